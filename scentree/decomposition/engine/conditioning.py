"""Units and tolerances in which HiGHS can solve a model's programs, and whether there are any.

A method of cutting planes cannot repair each of its solves, so this is settled once, beforehand.
Three sizes must stay apart: the dual tolerance (1e-9), the tie-break (2e-6) and the least real
cost, which the objective's weight lifts to 1e-3 or more.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...modelling.on_tree import TreeForm
from ...solvers.checking import RESCALE, rough_big_m, widest_row
from ...solvers.families import TIGHT_HIGHS, family_of
from ...solvers.layout import Place
from ...solvers.matrix_form import INFINITE, as_highs_reads, warn_of_scale
from ...solvers.scaling import (
    column_sizes,
    is_well_scaled,
    unit_near,
    units_for,
    without_loose_ceilings,
)
from .highs_models import SolverSetup

_TYPICAL_COST = 1024.0
"""The size of a typical cost for HiGHS, whatever the unit of money."""

_COST_SPREAD = 1e6
"""How far a cost may lie under the typical one, and still outweigh the tie-break."""

_CUT_SPREAD = 1e3
"""How far what a variable costs in all may lie under the unit of θ, and still tell in a cut."""

_COST_REACH = 1e10
"""Past this ratio of the usual costs to the least, no unit serves both."""

_LIKE_RATES = 16
"""Coefficients within this factor are as near to each other as fitted units would bring them."""

_FAR = 1e6
"""A cut at a state of so many units would lose the digits that tell near 1."""

_TIGHT_FROM = 1e3
"""An integer's term that outweighs the rest of its row by more calls for tighter tolerances."""


class Conditioning(NamedTuple):
    """How to hand the programs to HiGHS.

    Attributes:
        sizes: the unit of each period's variables, a power of 2; empty if the user's will do.
        cost: the unit of the objective and of θ, a power of 2.
        weight: what HiGHS's objective is multiplied by.
        tolerances: HiGHS's, for the integer solves.
        doubt: why even so no result is proven, if that is so.
    """

    sizes: dict[Place, float]
    cost: float
    weight: float
    tolerances: dict[str, float]
    doubt: str

    @property
    def far(self) -> float:
        """The size from which a limit is left out, until it is seen to bind."""
        return _FAR if self.sizes else INFINITE

    def units_of(self, places: Sequence[Place]) -> Floats:
        """Return the units of these variables, whose places have their periods for nodes."""
        return np.array([self.sizes.get(place, 1.0) for place in places])

    def setup(
        self, stop: Event, integer_gap: float, options: dict[str, Any] | None = None
    ) -> SolverSetup:
        """Return how to run HiGHS, with further `options` for the integer solves."""
        gaps = {"presolve": "on", "mip_rel_gap": integer_gap, "mip_abs_gap": 0.0}
        # What is missed by the usual tolerance, times a penalty, could rival the real costs.
        has_penalties = self.weight < _TYPICAL_COST
        return SolverSetup(
            stop=stop,
            weight=self.weight,
            integer_options=gaps | self.tolerances | (options or {}),
            far=self.far,
            primal_tolerance=1e-9 if has_penalties else 1e-7,
        )


def conditioning_of(form: TreeForm) -> Conditioning:
    """Return it for a model, given a tree with all its kinds of node, or with a fair sample."""
    form = replace(
        form,
        lower=as_highs_reads(form.lower),
        upper=as_highs_reads(form.upper),
        row_lower=as_highs_reads(form.row_lower),
        row_upper=as_highs_reads(form.row_upper),
        fixed=form.lower == form.upper,
    )
    sizes: dict[Place, float] = {}
    units = np.ones(len(form.cost))
    doubt = ""
    big_m = 0.0
    if not _suits_as_written(form):
        sizes, units = _fitted_units(form)
        big_m, row = widest_row(form, units)
        if big_m > family_of("highs").big_m[1]:
            doubt = f"{row.fault}; {row.cause}"

    costs = np.abs(form.costs.data * units[form.costs.indices])
    costs = costs[costs > 0] if costs.any() else np.ones(1)
    usual, least = np.median(costs), costs.min()
    if not doubt and usual > _COST_REACH * least:
        doubt = f"its costs lie {usual / least:.0e} times apart; lower its penalties, or {RESCALE}"
    if doubt:
        typical = of_theta = usual
    else:  # Where most costs are penalties, the few others are what is paid.
        typical = min(usual, _COST_SPREAD * least)
        quantity = 1.0 if sizes else _usual_limit(form)
        of_theta = min(typical, _CUT_SPREAD * least * quantity)
    return Conditioning(
        sizes=sizes,
        cost=float(unit_near(of_theta)),
        weight=_TYPICAL_COST * float(unit_near(of_theta) / unit_near(typical)),
        tolerances=TIGHT_HIGHS if big_m > _TIGHT_FROM else {},
        doubt=doubt,
    )


def _suits_as_written(form: TreeForm) -> bool:
    """Return whether the user's units will do. Others can slow HiGHS, so they must be needed."""
    if not is_well_scaled(replace(form, cost=0 * form.cost)):
        return False
    if rough_big_m(form) > family_of("highs").big_m[0]:
        return False
    if without_loose_ceilings(form, np.ones(len(form.cost))) is not form:
        return False
    # A state may be worth as little as the least cost times the least rate of exchange.
    costs = np.abs(form.costs.data[form.costs.data != 0])
    rates = np.abs(form.matrix.data[~form.integer[form.matrix.indices]])
    if not len(costs) or not len(rates) or rates.max() <= _LIKE_RATES * rates.min():
        return True  # Other units are no help with costs that alone lie far apart.
    return bool(np.median(costs) / costs.min() * rates.max() / rates.min() <= _COST_SPREAD)


def _fitted_units(form: TreeForm) -> tuple[dict[Place, float], Floats]:
    """Return one unit for each variable of each period, and the same by column."""
    units = column_sizes(form)
    tight = without_loose_ceilings(form, units)
    if tight is not form:
        units = column_sizes(tight)
    warn_of_scale(form, units_for(form, units).scaled(form).matrix.data)
    columns_at = defaultdict(list)
    for node, period in enumerate(form.tree.periods.tolist()):
        for name, column in form.columns_of(node).items():
            columns_at[Place(period, name)].append(column)
    sizes = {}
    for place, columns in columns_at.items():
        is_integer = form.integer[columns].any()
        sizes[place] = 1.0 if is_integer else float(unit_near(np.median(units[columns])))
        units[columns] = sizes[place]
    return sizes, units


def _usual_limit(form: TreeForm) -> float:
    limits = np.abs(np.concatenate((form.lower, form.upper, form.row_lower, form.row_upper)))
    limits = np.unique(limits[(limits > 0) & (limits < INFINITE)])
    return float(np.quantile(limits, 0.5, method="lower")) if len(limits) else 1.0
