"""From a log to a model: settings, rows, the families of estimator, forecasts and the monitor."""
