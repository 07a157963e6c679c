"""What a unit in store is worth, by season, level and the weather that came before.

The *water value* of state i after period t is minus the slope of the cost-to-go,

    −∂V_t(s) / ∂s_i / d^t,

where d is the rule's discount for one period, so that it is in the money of period t. The other
states are at their median in that season, under the policy. V_t also depends on what has been
observed: on the memory, or on the lattice's node. A *spell* is the mean memory, or the node, of the
paths whose last values were among the lowest, the middling or the highest.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Bools, Floats
from ..decomposition.engine.cuts import Cuts
from ..decomposition.engine.pipeline import Pipeline
from ..decomposition.sddp.forward import Walk, forward_pass
from ..decomposition.sddp.lattice_model import LatticeModel
from ..decomposition.sddp.live_graph import LiveGraph
from ..decomposition.sddp.memory_model import MemoryModel
from ..decomposition.sddp.result import TrainingResult
from ..scenarios.calendar import Calendar
from ..solvers.layout import Place
from .trained_cuts import at_memory

SPELLS = {"dry": (0.0, 0.2), "usual": (0.4, 0.6), "wet": (0.8, 1.0)}
"""The quantiles between which the paths of each spell lie."""

_SPELL = 1 / 6
"""Its length, as a share of the year: two months, or nine weeks."""

_NEAR = 0.05
"""A level was visited if a cut was made within this share of the range from it."""

_PATHS, _LAPS, _LEAST_STEPS = 40, 3, 24
"""What is simulated to see where the policy keeps the states."""

_COLUMNS = ["state", "period", "season", "spell", "level", "value", "visited"]


class Simulation(NamedTuple):
    """The states that a policy leaves on some of its lattice's paths.

    Attributes:
        states: for each period, by path and state, in the user's units.
    """

    model: LatticeModel
    states: list[Floats]

    def of(self, name: str) -> pd.DataFrame:
        """Return a variable's values by period and path, in the periods in which it is a state."""
        rows = {
            t: values[:, self.model.state_after(t).index(Place(t, name))]
            for t, values in enumerate(self.states)
            if Place(t, name) in self.model.state_after(t)
        }
        return pd.DataFrame(rows).T

    def median(self, period: int) -> Floats:
        """Return the median state after a period; on a cycle, over its later laps."""
        cycle = self.model.cycle
        if cycle is None or period < cycle.first:
            return np.asarray(np.median(self.states[period], axis=0))
        later = self.states[period + cycle.length :: cycle.length]
        return np.asarray(np.median(np.vstack(later), axis=0))


def simulation_of(model: LatticeModel, result: TrainingResult) -> Simulation:
    """Follow the policy to the end, or for a few laps."""
    steps = len(model.layers)
    if cycle := model.cycle:
        steps = cycle.first + max(_LAPS * cycle.length, _LEAST_STEPS)
    cuts = [
        [Cuts(model.scaled_cuts(period, table)) for table in tables]
        for period, tables in enumerate(result.cuts)
    ]
    walk = Walk()
    with Pipeline(1) as pipeline:
        graph = LiveGraph(model.graph(), cuts, None, model.conditioning.setup(pipeline.stop, 1e-4))
        uniforms = np.random.default_rng(0).random((_PATHS, steps))
        pipeline.run([forward_pass(graph, walk, uniforms)])
    return Simulation(model, [model.users_states(x.layer, x.outgoing) for x in walk.steps])


def state_names(model: LatticeModel) -> list[str]:
    """Return the variables that are a state in their own period."""
    own = (name for t, state in enumerate(model.states) for source, name in state if source == t)
    return list(dict.fromkeys(own))


def levels_of(
    model: LatticeModel, columns: dict[int, int], largest_seen: float, count: int
) -> Floats:
    """Return levels for a state that has these columns, by period, in the outgoing state."""
    ends = []
    for period, column in columns.items():
        family = model.families[model.layer_of(period + 1)]
        family = family.without_limits_past(model.conditioning.far)
        ends += [x[0, column] * family.units[column] for x in (family.lower, family.upper)]
    low, high = min(ends), max(ends)
    reach = 2 * largest_seen or 1.0
    if not np.isfinite(low):
        low = min(high, 0) - reach
    if not np.isfinite(high):
        high = max(low, 0) + reach
    return np.linspace(low, high, count)


def values_along(cuts: Floats, state: Floats, column: int, levels: Floats) -> Floats:
    """Return minus the slope by one state at these levels, with the others as in `state`."""
    table = cuts[:, [0, 1, 2 + column]]
    table[:, 1] += np.delete(cuts[:, 2:], column, axis=1) @ np.delete(state, column)
    return np.array([0.0 - Cuts(table).at(level)[1][0] for level in levels[:, np.newaxis]])


def discount_of(model: LatticeModel) -> float | None:
    """Return the rule's discount for one period, if its costs show one."""
    if model.cycle:
        return float(model.cycle.discount ** (1 / model.cycle.length))
    # The root and the last period are often special.
    costs = [x.cost for x in model.written[1:-1]]
    if len(costs) < 2 or not costs[0].any():
        return None
    discount = float(np.abs(costs[1][0]).sum() / np.abs(costs[0][0]).sum())
    is_steady = all(
        cost.shape[1] == costs[0].shape[1] and np.allclose(cost, discount**t * costs[0][0], 1e-9, 0)
        for t, cost in enumerate(costs)
    )
    return discount if is_steady and 0 < discount <= 1 else None


def seasonal_values(
    result: TrainingResult, simulation: Simulation, calendar: Calendar | None, count: int
) -> pd.DataFrame:
    """Return the table of `TrainedPolicy.seasonal_water_values`, with `count` levels."""
    model = simulation.model
    periods = range(model.cycle.first if model.cycle else 0, len(model.layers))
    discount = discount_of(model) or 1.0
    spells = _cuts_after_spells(model, result, periods)
    parts = []
    for name in state_names(model):
        places = {t: Place(t, name) for t in periods if Place(t, name) in model.states[t]}
        columns = {t: model.states[t].index(place) for t, place in places.items()}
        if not columns:
            continue
        levels = levels_of(model, columns, np.abs(simulation.of(name).to_numpy()).max(), count)
        for t, column in columns.items():
            visited = _are_near(levels, result.visited[t][:, column])
            for spell, cuts in spells[t].items():
                values = values_along(cuts, simulation.median(t), column, levels) / discount**t
                season = calendar.label(t) if calendar else str(t)
                cells = name, t, season, spell, levels, values, visited
                parts.append(pd.DataFrame(dict(zip(_COLUMNS, cells, strict=True))))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_COLUMNS)


def _are_near(levels: Floats, visits: Floats) -> Bools:
    distances = np.abs(levels[:, np.newaxis] - visits).min(axis=1, initial=np.inf)
    return np.asarray(distances <= _NEAR * np.ptp(levels))


def _cuts_after_spells(
    model: LatticeModel, result: TrainingResult, periods: range
) -> dict[int, dict[str, Floats]]:
    """Return the cuts on the rule's state by period and spell."""
    if not isinstance(model, MemoryModel):
        return {t: _at_nodes(model, result, t) for t in periods}
    recursion = model.recursion
    years = recursion.settled_years(2)
    totals = np.array([recursion.values(x, t).sum(axis=1) for t, x in enumerate(years)])
    length = max(round(_SPELL * recursion.seasons), 1)
    found: dict[int, dict[str, Floats]] = {}
    for t in periods:
        now = recursion.seasons + t % recursion.seasons
        ranked = years[now, totals[now - length + 1 : now + 1].sum(axis=0).argsort()]
        found[t] = {}
        for spell, (low, high) in SPELLS.items():
            memory = ranked[round(low * len(ranked)) : round(high * len(ranked))].mean(axis=0)
            found[t][spell] = at_memory(result.cuts[t][0], memory)
    return found


def _at_nodes(model: LatticeModel, result: TrainingResult, period: int) -> dict[str, Floats]:
    """If the nodes all have one future, there is only the usual spell."""
    layer, by_group = model.layers[period], result.cuts[period]
    if len(by_group) == 1:
        return {"usual": by_group[0]}
    lattice = model.lattice.unrolled(period + 1)
    nodes = layer.nodes[:, -1]
    ranked = lattice.values[period][nodes].sum(axis=1).argsort()
    chances = (lattice.probabilities[period][nodes] / np.bincount(nodes)[nodes])[ranked]
    middles = {spell: np.mean(ends) for spell, ends in SPELLS.items()}
    chosen = {spell: ranked[np.searchsorted(chances.cumsum(), x)] for spell, x in middles.items()}
    return {spell: by_group[layer.group_of[node]] for spell, node in chosen.items()}
