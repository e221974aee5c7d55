"""What other packages may ask of a capital, beyond what its users can."""

from ..lsmc._distribution import Distribution
from ._capital import LongevityCapital


def before_refit(capital: LongevityCapital) -> Distribution:
    """The value in a year on the scenarios' own paths, which is the one that is validated."""
    return capital._on_paths
