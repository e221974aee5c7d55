"""R sources: the bridge's entry points and the plain-R reference functions."""
