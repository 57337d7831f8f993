"""Errors, optional imports, parameter checks, type aliases and running sums."""
