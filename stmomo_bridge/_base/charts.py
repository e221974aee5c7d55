"""Chart primitives on plain arrays. Each draws on the given axes, or new ones, and returns them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Literal, cast

import numpy as np

from .arrays import Floats, Ints, Numbers

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

INK = "#1f5a8c"
ACCENT = "#c0392b"

_SHOWN = ContextVar("shown", default=True)


@contextmanager
def unseen() -> Iterator[None]:
    """Keep the figures made inside from pyplot, and so from windows and notebooks."""
    token = _SHOWN.set(False)
    try:
        yield
    finally:
        _SHOWN.reset(token)


def literal(text: str) -> str:
    """Users' text, kept from being read as Matplotlib's mathematics."""
    return text.replace("$", r"\$")


def panels(rows: int = 1, columns: int = 1) -> list["Axes"]:
    """The axes of a new figure, row by row."""
    from .figure import new_figure

    size = (7.0, 4.2) if rows * columns == 1 else (4.2 * columns, 3.2 * rows)
    figure = new_figure(size, shown=_SHOWN.get())
    return list(figure.subplots(rows, columns, squeeze=False).flat)


def panels_for(count: int) -> list["Axes"]:
    """``count`` axes of a new figure, in a square of four or in rows of up to three."""
    columns = 2 if count == 4 else min(count, 3)
    axes = panels(-(-count // columns), columns)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def labelled(ax: "Axes | None", *, title: str = "", x: str = "", y: str = "") -> "Axes":
    """Axes in the house style. A title that they already have stays."""
    from .figure import plain_ticks

    ax = panels()[0] if ax is None else ax
    plain_ticks(ax)
    if not ax.get_title():
        ax.set_title(literal(title), fontsize="medium")
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def figure_of(ax: "Axes") -> "Figure":
    """The figure that ``panels`` made these axes in."""
    return cast("Figure", ax.figure)


def legend(
    ax: "Axes", lines: Sequence["Artist"] = (), names: Sequence[str] = (), *, outside: bool = False
) -> None:
    """A legend in the house style, within the axes or to their right; by default of all labels."""
    if not lines:
        lines, names = ax.get_legend_handles_labels()
    corner: Literal["upper left", "best"] = "upper left" if outside else "best"
    shown = ax.legend(lines, names, frameon=False, fontsize="small", loc=corner)
    if outside:
        shown.set_bbox_to_anchor((1, 1))


def whole_ticks(axis: "Axis") -> None:
    """Keep an axis of ages or years from showing fractions."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(nbins="auto", integer=True, steps=[1, 2, 5, 10]))


def histogram(
    ax: "Axes", values: Floats, bins: Numbers | str, marks: Mapping[str, float]
) -> "Axes":
    """A density histogram with labelled vertical lines."""
    ax.hist(values, bins=cast(int, bins), density=True, color=INK, alpha=0.75)
    if np.ptp(values) >= 10_000:  # The density of a sum of money is a number like 2e-7.
        ax.set_yticks([])
    for (label, position), style in zip(marks.items(), ("-", "--", ":", "-.")):
        ax.axvline(position, color=ACCENT, linestyle=style, linewidth=1.2, label=literal(label))
    if marks:
        legend(ax)
    return ax


def central_bands(values: Floats, levels: Iterable[float]) -> dict[float, Floats]:
    """For ``fan``: the bounds that hold each level, in percent, of every row's values."""
    return {v: np.percentile(values, [50 - v / 2, 50 + v / 2], axis=1) for v in levels}


def fan(
    ax: "Axes",
    years: Ints,
    centre: Floats,
    bands: Mapping[float, Floats | tuple[Floats, Floats]],
    *,
    label: str | None = None,
    color: str = INK,
) -> "Axes":
    """A central line inside bands, given as ``{level in percent: (lower, upper)}``."""
    for lower, upper in bands.values():
        ax.fill_between(years, lower, upper, color=color, alpha=0.6 / (1 + len(bands)), linewidth=0)
    marker = "o" if np.size(years) == 1 else None
    ax.plot(years, centre, color=color, marker=marker, label=label and literal(label))
    whole_ticks(ax.xaxis)
    return ax
