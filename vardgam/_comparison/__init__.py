"""`compare`: several models of one response, refitted on the same folds."""
