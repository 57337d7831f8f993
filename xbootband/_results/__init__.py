"""The results of a fit: bands, comparisons, quantiles, checks, summaries and their text."""
