"""Where the L-shaped method starts: at the solution of a small sample of the branches.

The sample's extensive form is solved without whole numbers. Its solution is a vertex, at which the
branches' slopes differ, and so it also shows which branches are alike.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, Ints
from ...modelling.on_tree import TreeForm
from ...solvers.highs_setup import hand_over, new_highs
from ...solvers.matrix_form import refuse_bad_numbers
from ...solvers.scaling import units_for
from ..engine.highs_models import SolverSetup, Status
from .split import Split

_SAMPLE = 30
"""The sample has at most so many branches, and at most a quarter of them all."""

_MOST_ENTRIES = 150_000
"""A sample with more coefficients would cost more than the rounds that it saves."""


def sampled_start(
    split: Split, held: Callable[[TreeForm], TreeForm], setup: SolverSetup, seconds: float
) -> Floats | None:
    """Return the trunk's values in the user's units, if the sample has an optimum in time."""
    entries = max(split.form([0], trunk_is_decided=True).matrix.nnz, 1)
    count = min(_SAMPLE, -(-len(split) // 4), _MOST_ENTRIES // entries)
    if not count:
        return None
    form = held(_sample_form(split, split.sample(count)))
    refuse_bad_numbers(form)
    sizes = np.ones(len(form.cost))
    if split.conditioning.sizes:
        sizes = split.units(form, len(form.tree))
    units = units_for(form, sizes, sparing=True)
    highs = new_highs({"threads": 1, "time_limit": max(seconds, 0.0)})
    hand_over(highs, units.scaled(form), -1 if form.maximise else 1, relax=True)
    if setup.solve(highs) != Status.kOptimal:
        return None
    values: Floats = np.array(highs.getSolution().col_value) * units.columns
    return values[: form.first_column[split.trunk]]


def _sample_form(split: Split, drawn: Ints) -> TreeForm:
    """Return the extensive form in which each branch counts as often as it was drawn."""
    branches, times = np.unique(drawn, return_counts=True)
    form = split.form(branches)
    nodes = split.nodes(branches)[split.trunk :]
    shares = times[np.searchsorted(branches, split.branch_of[nodes])] / len(drawn)
    weights = np.append(np.ones(split.trunk), shares * split.weights_within(branches))
    return replace(form, cost=weights @ form.costs)
