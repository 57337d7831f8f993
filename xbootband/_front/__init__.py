"""The functions that choose among the model families, and so stand above them all."""
