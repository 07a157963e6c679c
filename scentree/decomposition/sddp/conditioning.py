"""Units and tolerances in which HiGHS can solve a lattice's programs, and whether there are any.

SDDP cannot check and repair each of its solves, so this is settled once, beforehand.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...modelling.on_tree import TreeForm
from ...solvers.checking import RESCALE, rough_big_m, widest_row
from ...solvers.families import TIGHT_HIGHS, family_of
from ...solvers.layout import Place
from ...solvers.matrix_form import INFINITE, warn_of_scale
from ...solvers.scaling import (
    column_sizes,
    is_well_scaled,
    unit_near,
    units_for,
    without_loose_ceilings,
)

_COST_SPREAD = 1e6
"""How far a cost may lie under the typical one, and still outweigh the tie-break."""

_CUT_SPREAD = 1e3
"""How far what a variable costs in all may lie under the unit of θ, and still tell in a cut."""

_TYPICAL_COST = 1024.0
"""The size of a typical cost for HiGHS, whatever the unit of money."""

_LIKE_RATES = 16
"""Coefficients within this factor are as near to each other as fitted units would bring them."""

_FAR = 1e6
"""A cut at a state of so many units would lose the digits that tell near 1."""

_COST_REACH = 1e10
"""Past this ratio of the usual costs to the least, no unit serves both."""


class Conditioning(NamedTuple):
    """How to hand the programs to HiGHS.

    Attributes:
        sizes: the unit of each period's variables, a power of 2; empty if the user's will do.
        cost: the objective's unit.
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


def conditioning_of(form: TreeForm) -> Conditioning:
    """Return it for the model of all the lattice's nodes."""
    form = replace(form, fixed=form.lower == form.upper)
    sizes, units, big_m = dict[Place, float](), np.ones(len(form.cost)), family_of("highs").big_m
    if not _suits_as_written(form):
        units = column_sizes(form)
        tight = without_loose_ceilings(form, units)
        if tight is not form:
            units = column_sizes(tight)
        warn_of_scale(form, units_for(form, units).scaled(form).matrix.data)
        columns = defaultdict(list)
        for node, period in enumerate(form.tree.periods.tolist()):
            for name, column in form.columns_of(node).items():
                columns[Place(period, name)].append(column)
        for place, own in columns.items():
            whole = form.integer[own].any()
            units[own] = sizes[place] = 1.0 if whole else float(unit_near(np.median(units[own])))
    costs = np.abs(form.costs.data * units[form.costs.indices])
    usual, least = (f(costs[costs > 0]) if costs.any() else 1.0 for f in (np.median, np.min))
    width, row = widest_row(form, units) if sizes else (0.0, None)
    doubt = ""
    if row and width > big_m[1]:
        doubt = f"{row.fault}; {row.cause}"
    elif usual > _COST_REACH * least:
        doubt = f"its costs lie {usual / least:.0e} times apart; lower its penalties, or {RESCALE}"
    # Where most costs are penalties, the few others are what is paid.
    typical = usual if doubt else min(usual, _COST_SPREAD * least)
    quantity = 1.0 if sizes else _usual_limit(form)
    cost = float(unit_near(typical if doubt else min(typical, _CUT_SPREAD * least * quantity)))
    weight = _TYPICAL_COST * cost / float(unit_near(typical))
    return Conditioning(sizes, cost, weight, TIGHT_HIGHS if width > 1e3 else {}, doubt)


def _usual_limit(form: TreeForm) -> float:
    limits = np.abs(np.concatenate((form.lower, form.upper, form.row_lower, form.row_upper)))
    limits = np.unique(limits[(limits > 0) & (limits < INFINITE)])
    return float(np.quantile(limits, 0.5, method="lower")) if len(limits) else 1.0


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
