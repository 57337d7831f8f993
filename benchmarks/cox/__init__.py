"""Coverage of the Cox bands, and their agreement with R."""
