"""From a float model to integer tables, with the reference algorithm and its error."""
