"""The Cox model: its fit, its predicted and adjusted curves, competing risks, and its checks."""
