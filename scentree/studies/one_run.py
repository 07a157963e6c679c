"""Living through a fan's paths in one run, and telling the result path by path again.

The rule discounts, so path k of the run counts only ρ^k times as much as the first. Its figure is
divided by that, which puts it in the money of its own first period. Foresight makes the sum of
those figures as good as it can be, so it bounds their mean, though not each of them.
"""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from ..core.arrays import Floats
from ..core.errors import InputError
from ..parallel.worker import Options
from ..policies.ensemble import check_that_it_repeats
from ..policies.policy import open_path
from ..policies.stepping import Trajectory
from ..problem import Problem
from ..scenarios.fan import Fan
from ..scenarios.tree import IndexedTree
from .comparing import overlap

_LAPS = 3
"""The first may differ by its root, so ρ is read from the second and the third."""


def joined(fan: Fan) -> Fan:
    """Return the one path in which those of `fan` follow each other, or refuse them."""
    if len(fan) > 1:
        check_that_it_repeats(fan)
    if np.ptp(fan.probabilities) > 1e-9 * fan.probabilities.max():
        raise InputError(
            "paths of unequal probabilities are no run of years; leave out continuous="
        )
    if shared := overlap(fan):
        raise InputError(
            f"the test paths overlap by {shared:,} periods, so one does not follow the other; cut "
            f"them to a length of {fan.periods - shared:,}"
        )
    values = fan.values.reshape(1, -1, len(fan.components))
    return Fan(values, components=fan.components, calendar=fan.calendar)


def discount_per_path(problem: Problem, whole: IndexedTree, periods: int) -> float:
    """Return ρ: the factor between the rule's costs on the same data, so many periods apart.

    It is 1 if there is no one such factor. The figures are then as the rule returns them.
    """
    if len(whole) == periods:
        return 1.0
    repeated = open_path(np.tile(whole.values[:periods], (_LAPS, 1)), whole.components)
    try:
        model = problem.with_risk(None).extensive_form(repeated)
        for variable in model.component_data_objects(pyo.Var):
            variable.set_value(1.0, skip_validation=True)
        costs = np.array([pyo.value(x) for x in model.node_objective.values()], dtype=float)
    except (InputError, ValueError, ArithmeticError):
        return 1.0
    earlier, later = costs.reshape(_LAPS, periods)[-2:]
    size = float(np.abs(earlier).sum())
    factor = float(np.abs(later).sum()) / size if size else 1.0
    is_common = np.allclose(later, factor * earlier, rtol=1e-6, atol=0)
    return factor if is_common and 0 < factor < 1 else 1.0


def best_totals(
    whole: IndexedTree, periods: int, discount: float, problem: Problem, options: Options
) -> Floats:
    """Return each path's figure when the whole run is known in advance."""
    neutral = problem.with_risk(None)
    model = neutral.extensive_form(whole)
    for period, own in model.node_objective.items():
        own.expr = own.expr / discount ** (period // periods)
    plain = {name: value for name, value in options.items() if name != "method"}
    earned = neutral.solve_model(model, **plain).node_objectives
    totals: Floats = np.asarray(earned, dtype=np.float64).reshape(-1, periods).sum(axis=1)
    return totals


def by_path(run: Trajectory, fan: Fan, discount: float) -> list[Trajectory]:
    """Return the parts of a run. Those that it did not finish have its error."""
    parts = []
    for path in range(len(fan)):
        span = slice(path * fan.periods, (path + 1) * fan.periods)
        taken = run.taken[span]
        earned = tuple(x / discount**path for x in run.earned[span])
        error = run.error if len(taken) < fan.periods else None
        parts.append(replace(run, taken=taken, earned=earned, error=error))
    return parts
