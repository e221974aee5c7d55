"""Longevity indexes."""
