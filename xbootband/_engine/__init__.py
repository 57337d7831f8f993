"""The one place that resamples: seeds, batches, threads, and the law of a statistic."""
