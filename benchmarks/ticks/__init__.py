"""Bands from rounded times."""
