"""Figures, with matplotlib. They read results, never estimators."""
