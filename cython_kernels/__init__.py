"""Compiled kernels of stmomo_bridge. Private: they trust their arguments."""
