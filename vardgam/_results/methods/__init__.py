"""The methods of `GAMResults`, by topic. The class in `results.py` lists them."""
