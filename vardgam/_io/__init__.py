"""The model file: its records, their migrations, and the archive."""
