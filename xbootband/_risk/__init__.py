"""Risk sets and what is built on them: windows, risk tables, likelihoods and rank tests."""
