"""Mortality data, life tables, yield curves and their readers."""
