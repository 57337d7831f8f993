"""Size, power and coverage of the comparisons."""
