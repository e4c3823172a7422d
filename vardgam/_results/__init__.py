"""The fitted model as plain data, the tables computed from it, and its file format."""
