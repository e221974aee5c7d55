"""Errors, argument checks, result conventions, charts and the spreading of work."""
