"""The methods of `PartsResults`, by topic. The class in `results.py` lists them."""
