"""Response families: the protocol, one file a family, and statsmodels' objects behind it."""
