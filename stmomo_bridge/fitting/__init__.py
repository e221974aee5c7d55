"""Fits, forecasts, simulations, bootstraps, joint models and ensembles."""
