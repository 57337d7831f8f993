"""The scikit-learn classes for one curve, the comparison of groups, and their shared bases."""
