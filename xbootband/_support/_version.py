"""The version of the package, which accounts state and the build reads."""

__version__ = "0.4.0"
