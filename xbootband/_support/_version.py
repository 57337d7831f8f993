"""The package version, which the build reads and the descriptions of results quote."""

__version__ = "0.4.0"
