"""Figures drawn with matplotlib.

A result describes its curves as a `Scene`, which `draw_scene` draws. Model checks use `Panel`.
"""
