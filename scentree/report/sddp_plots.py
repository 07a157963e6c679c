"""Plots of a lattice, of a policy's training, and of its water values."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..core.checks import as_list, counted, listed
from ..core.errors import InputError
from ..scenarios.lattice import Lattice, checked_lattice
from .canvas import FAINT, MAIN, SECOND, axes_or_new, tidy
from .path_plots import _finished, _panels, chosen_components

if TYPE_CHECKING:
    from ..policies.trained import TrainedPolicy
    from ..solvers.solution import Solution

_MOST_MOVES = 150


def plot_lattice(
    lattice: Lattice, ax: Any = None, *, components: Sequence[str] | None = None
) -> Any:
    """Plot a lattice's nodes, and each period's 150 likeliest moves; likelier is larger.

    The arguments and the result are as for `plot_fan`.

    >>> plot_lattice(Lattice.independent([[0], [1, 2], [1, 3]])).get_title("left")
    '5 nodes in 3 periods'
    """
    names = chosen_components(checked_lattice(lattice).components, components)
    panels = _panels(ax, names)
    chances = lattice.probabilities
    values = lattice.values
    periods = np.repeat(np.arange(lattice.periods), list(map(len, values)))
    firsts = np.searchsorted(periods, range(lattice.periods))
    ends = [np.empty((0, 2), dtype=np.int64)]
    shares = [np.empty(0)]
    for t, rows in enumerate(lattice.transitions[: lattice.periods - 1]):
        some = np.argsort(-chances[t], kind="stable")[:_MOST_MOVES]
        flows = (chances[t][some, np.newaxis] * rows[some]).ravel()
        # Shuffled, so that equally likely moves do not all start from one node.
        moves = np.random.default_rng(0).permutation(np.flatnonzero(flows))
        moves = moves[np.argsort(-flows[moves], kind="stable")[:_MOST_MOVES]]
        start, end = np.divmod(moves, rows.shape[1])
        ends.append(np.c_[firsts[t] + some[start], firsts[t + 1] + end])
        shares.append(flows[moves])
    for name, panel in zip(names, panels, strict=True):
        points = np.c_[periods, np.vstack(values)[:, lattice.components.index(name)]]
        lines = points[np.vstack(ends)]
        widths = np.concatenate(shares)
        widths = 0.1 + 3.5 * widths**0.6
        panel.add_collection(LineCollection(list(lines), linewidths=widths, color=FAINT, alpha=0.6))
        sizes = 2 + 90 * np.concatenate(chances)
        panel.scatter(points[:, 0], points[:, 1], sizes, color=MAIN, linewidths=0, zorder=3)
    title = f"{counted(len(periods), 'node')} in {counted(lattice.periods, 'period')}"
    if lattice.simulated:
        title += " (simulated data)"
    return _finished(panels, names, lattice.periods, title, lattice.calendar)


def plot_training(policy: TrainedPolicy | Solution, ax: Axes | None = None) -> Axes:
    """Plot the bound by iteration, and the policy's estimates with their 95 % intervals.

    For a `Solution` of ``method="benders"``, plot the bound and the best objective so far.

    >>> import scentree as st
    >>> from scentree_models.classics import farmer
    >>> harvests = Lattice.independent([[1], [0.8, 1, 1.2]], components=["harvest"])
    >>> plot_training(st.train(farmer.problem(), harvests, gap=0)).get_title("left")
    'Optimal, with a gap of 0.00% on the lattice'
    """
    from ..solvers.solution import Solution

    if isinstance(policy, Solution):
        return _plot_rounds(policy, ax)
    log = _checked(policy).log
    ax = axes_or_new(ax)
    log = log.where(np.isfinite(log))
    tried = log.dropna(subset=["estimate"])
    marker = "." if len(log) < 30 else ""
    ax.plot(log["iteration"], log["bound"], color=MAIN, marker=marker, label="bound")
    reach = (tried["high"] - tried["low"]) / 2
    label = "the policy's mean, with its 95 % interval"
    ax.errorbar(tried["iteration"], tried["estimate"], reach, fmt="o", color=SECOND, label=label)
    tidy(ax, "iteration", "objective")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    title = policy.status.replace("_", " ").replace("iterations", "out of iterations").capitalize()
    gap = f", with a gap of {policy.gap:.2%} on the lattice" if np.isfinite(policy.gap) else ""
    ax.set_title(title + gap, loc="left")
    ax.legend(frameon=False)
    return ax


def _plot_rounds(solution: Solution, ax: Axes | None) -> Axes:
    if solution.log is None:
        raise InputError(
            f"a solution of the method {solution.method!r} has no log to plot; "
            "solve with method='benders'"
        )
    ax = axes_or_new(ax)
    log = solution.log.where(np.isfinite(solution.log))
    marker = "." if len(log) < 30 else ""
    ax.plot(log["iteration"], log["bound"], color=MAIN, marker=marker, label="bound")
    label = "the best decisions so far"
    ax.plot(log["iteration"], log["objective"], color=SECOND, marker=marker, label=label)
    tidy(ax, "iteration", "objective")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    gap = f", with a gap of {solution.gap:.3%}" if np.isfinite(solution.gap) else ""
    ax.set_title(solution.status.capitalize() + gap, loc="left")
    ax.legend(frameon=False)
    return ax


def plot_water_values(
    policy: TrainedPolicy,
    state: str,
    ax: Axes | None = None,
    *,
    periods: Iterable[int] | None = None,
    observed: Any = None,
) -> Axes:
    """Plot what one more unit of `state` is worth against its level, a line for each period.

    `periods` are by default the first twelve. The rest is as for `TrainedPolicy.water_values`.

    >>> import scentree as st
    >>> from scentree_models.classics import reservoir
    >>> rain = Lattice.independent([[0], *[[0, 50, 100]] * 3], components=["inflow"])
    >>> len(plot_water_values(st.train(reservoir.problem(), rain), "volume").lines)
    2
    """
    table = _checked(policy).water_values(state, observed)
    chosen: list[Any] = (
        list(table)[:12] if periods is None else as_list("periods", periods, "[0, 6]")
    )
    if not chosen or any(t not in table.columns for t in chosen):
        raise InputError(f"periods has {listed(chosen)}, but must be among {listed(table.columns)}")
    ax = axes_or_new(ax)
    colours = colormaps["turbo"](np.linspace(0.05, 0.95, len(chosen)))
    for t, colour in zip(chosen, colours, strict=True):
        season = policy.calendar.label(t) if policy.calendar else str(t)
        label = season if season == str(t) else f"{t}: {season}"
        ax.plot(table.index, table[t], color=colour, drawstyle="steps-mid", label=label)
    tidy(ax, "", "value of one more unit")
    ax.set_xlabel(f"{state} at the end of the period", parse_math=False)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value + 0.0:,.12g}"))
    ax.legend(
        title="period", frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small"
    )
    return ax


def _checked(policy: Any) -> TrainedPolicy:
    from ..policies.trained import TrainedPolicy

    if not isinstance(policy, TrainedPolicy):
        raise InputError(f"a policy from train is needed, but a {type(policy).__name__} was given")
    return policy
