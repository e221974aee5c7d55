"""Saving and loading results, and writing any file atomically."""
