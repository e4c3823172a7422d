"""Tidy tables in, summaries and plots out."""
