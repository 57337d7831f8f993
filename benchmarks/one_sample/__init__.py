"""Coverage of the bands for one sample."""
