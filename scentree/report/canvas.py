"""What all plots share: axes, colours, numbers and plain text."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

MAIN = "#1f5fa8"
SECOND = "#d1701c"
THIRD = "#2c8a5a"
FAINT = "#9aa3ad"


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(7.5, 4.2), layout="constrained")[1]
    return ax


def tidy(ax: Axes, xlabel: str, ylabel: str) -> None:
    """Label the axes, and write their numbers in full."""
    ax.set_xlabel(xlabel)
    ax.set_ylabel(ylabel, parse_math=False)  # A user's "$" is no formula.
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value + 0.0:,.12g}"))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.25)


def new_figure(panels: int = 1) -> tuple[Figure, Any]:
    """Return a figure that pyplot does not know, so it needs no screen, and its axes."""
    height = 1.4 + 2.3 * panels
    if panels == 1:
        height += 0.5
    figure = Figure(figsize=(8, height), layout="constrained")
    return figure, figure.subplots(panels, sharex=True)
