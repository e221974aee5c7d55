"""What a model is, the dynamics of its indexes, and the native fitter."""
