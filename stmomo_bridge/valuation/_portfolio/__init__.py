"""A whole book of policies at a future date (Viviano's thesis, chapter 4)."""
