"""The report's pictures, drawn small so that their text can be read on a phone."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...scenarios.fan import Fan
from ...scenarios.tree import Graph
from ..canvas import MAIN, tidy
from ..path_plots import plot_fan, plot_tree
from ..sweep_plot import kinds_of, plot_sweep

_WIDTH = 5.6
_DPI = 160
_MOST_PANELS = 4


def of_optima(table: pd.DataFrame, currency: str | None) -> str:
    """Return the optima and their bounds, as the address of an image."""
    return drawn(partial(draw_optima, table, currency), 1, 4.8 if "backtest" in table else 3.9)


def draw_optima(table: pd.DataFrame, currency: str | None, ax: Axes) -> None:
    """Plot a sweep, with the model's unit of money on its axis."""
    plot_sweep(table, ax)
    if currency:
        ax.set_ylabel(f"objective in {currency}", parse_math=False)


def of_effort(table: pd.DataFrame) -> str:
    """Return the nodes and the seconds against the distance."""

    def draw(panels: Sequence[Any]) -> None:
        for ax, name in zip(panels, ("nodes", "seconds"), strict=True):
            for kind, rows, style in kinds_of(table):
                own = rows.sort_values("relative_distance")
                ax.plot(own["relative_distance"], own[name], color=MAIN, label=kind, **style)
            ax.set_ylim(0, 1.12 * np.nanmax([*table[name], 1e-3]))
            tidy(ax, "relative distance (finer to the right)" if name == "seconds" else "", name)
        if len(panels[0].lines) > 1:
            panels[0].legend(frameon=False)
        panels[0].invert_xaxis()
        panels[0].set_title("Size of each tree, and time to solve", loc="left")

    return drawn(draw, 2, 4.8 if "backtest" in table else 3.9)


def of_paths(fan: Fan, tree: "Graph | None" = None) -> str:
    """Return the fan, or a tree of it on the fan's scales."""
    names = fan.components[:_MOST_PANELS]

    def draw(axes: Any) -> None:
        if tree is None:
            plot_fan(fan, axes, components=names)
        else:
            plot_tree(tree, axes, components=names)
        for ax, values in zip(np.ravel(axes), fan.values.T, strict=False):
            if margin := 0.04 * np.ptp(values):
                ax.set_ylim(values.min() - margin, values.max() + margin)

    height = 1.0 + 1.4 * len(names)
    if len(names) == 1:
        height += 0.6
    return drawn(draw, len(names), height)


def drawn(draw: Callable[[Any], object], panels: int, height: float) -> str:
    """Return what `draw` puts on so many panels, as the address of an image."""
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    draw(figure.subplots(panels, sharex=True))
    for ax in figure.axes:
        ax.set_title(ax.get_title("left"), loc="left", fontsize="medium", wrap=True)
        if legend := ax.get_legend():
            for text in legend.get_texts():
                text.set_fontsize("small")
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The page's own text has every name whole.
        figure.savefig(picture, format="png", dpi=_DPI)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode("ascii")
