"""Small helpers for the whole package: errors, parameter checks, text, types and running sums."""
