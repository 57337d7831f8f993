"""Doubly robust adjusted curves: the learners, cross-fitting and the one-step estimate."""
