"""Models with several predictors. Each is a `PartsModel`, and all share `PartsResults`."""
