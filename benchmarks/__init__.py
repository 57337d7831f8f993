"""Measurements behind the figures in the docs, one folder a topic.

Run a script as ``python -m benchmarks.<topic>.<script>``. It writes to its topic's ``results/``,
from which the topic's ``tables.py`` builds the tables of the docs.
"""
