"""The resampling engine, which finds the null distribution of a band's statistic.

All resampling goes through this package, which owns the seeds, batches and threads (`_run`).
`_calibration` chooses among three routes to the same distribution: resampling every step
(`_statistics`), a shortcut for large samples (`_shortcut`), and numerical integration (`_exact`).
"""
