"""The results object that the caller holds."""
