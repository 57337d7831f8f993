"""Top-level functions that choose among the model families, and so may import any of them."""
