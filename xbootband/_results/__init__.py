"""What a fit hands back: bands, comparisons, quantiles, curve checks and summaries."""
