"""A fitted model as tidy tables: for the caller, and for summaries and plots."""
