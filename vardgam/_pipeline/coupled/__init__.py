"""Models whose several predictors are not orthogonal, and so are fitted together."""
