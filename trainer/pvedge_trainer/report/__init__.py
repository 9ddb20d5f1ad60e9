"""All wording and HTML about models and their evaluation."""
