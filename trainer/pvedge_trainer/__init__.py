"""Reading logs, the model and its file, fitting, baselines, evaluation and reports."""
