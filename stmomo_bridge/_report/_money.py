"""Sums of money as a client reads them."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Money:
    """Writes sums in a currency, to so many decimal ``places``."""

    currency: str
    places: int

    @classmethod
    def beside(cls, whole: float, currency: str) -> "Money":
        """With the places that show a small share of the ``whole``, such as its capital."""
        return cls(currency, 0 if abs(whole) >= 10_000 else 2 if abs(whole) >= 100 else 4)

    def __call__(self, amount: float, sign: str = "") -> str:
        """A ``sign`` is shown before a sum above 0."""
        if math.isnan(amount):
            return "n/a"
        amount, space = round(amount, self.places), " " * self.currency[-1:].isalpha()
        sign = "-" if amount < 0 else sign * bool(amount)
        return f"{sign}{self.currency}{space}{abs(amount):,.{self.places}f}"

    def error(self, amount: float) -> str:
        """An error is itself an estimate, good to two digits or so."""
        return self(float(f"{amount:.2g}"))
