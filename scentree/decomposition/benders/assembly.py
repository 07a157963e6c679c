"""From the trunk's values and the branches' points to the tables of a `Solution`.

The decisions are checked, and their costs worked out again, in the user's own numbers. That is done
on the extensive form of one chunk at a time, so the whole of it never exists.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...modelling.on_tree import TreeForm
from ...solvers.checking import Violation, violation_of
from ...solvers.solution import earnings, per_probability
from ..engine.pipeline import Pipeline
from .branches import Branches, Chunk
from .split import Split


class Plan(NamedTuple):
    """Decisions for some nodes, what each of those earns or costs, and what the check found."""

    decisions: pd.DataFrame
    duals: pd.DataFrame | None
    own: Floats
    violation: Violation
    size: dict[str, int]

    def tables(self, split: Split) -> dict[str, Any]:
        """Return the keywords of a `Solution` for a plan of the whole tree."""
        tables = earnings(split.tree, self.own) | {"decisions": self.decisions}
        if self.duals is not None:
            tables["duals"] = per_probability(self.duals, split.tree)
        return tables


def trunk_plan(
    split: Split, form: TreeForm, values: Floats, duals: Floats | None, relax: bool
) -> Plan:
    """Return the trunk's plan, given its form, and its values and duals in the user's units."""
    return _checked(form, values, duals, split.units(form, split.trunk), relax)


def chunk_plan(
    split: Split, chunk: Chunk, points: Floats, duals: Floats | None, state: Floats, relax: bool
) -> Plan:
    """Return the plan of a chunk's nodes. Only the `state` is given in the user's units."""
    family = chunk.family
    form = split.form(chunk.branches, trunk_is_decided=True)
    own = slice(family.states, None)
    values = family.cleaned(np.arange(len(family)), points)[:, own] * family.units[own]
    typical = np.append(family.units[: family.states], np.tile(family.units[own], len(family)))
    if duals is not None:
        duals = (duals * split.unit / family.row_units).ravel()
    return _checked(form, np.append(state, values), duals, typical, relax)


def whole_plan(
    branches: Branches,
    pipeline: Pipeline,
    trunk: Plan,
    points: Sequence[Floats],
    duals: Sequence[Floats] | None,
    relax: bool,
) -> Plan:
    """Return the plan of the whole tree, given the trunk's and each chunk's points and duals."""
    split = branches.split
    column_of = {name: k for k, name in enumerate(trunk.decisions.columns)}
    decided = trunk.decisions.to_numpy()

    def of_chunk(number: int) -> Plan:
        chunk = branches.chunks[number]
        state = np.array([decided[node, column_of[name]] for node, name in chunk.state])
        own_duals = None if duals is None else duals[number]
        return chunk_plan(split, chunk, points[number], own_duals, state, relax)

    tasks = [partial(of_chunk, number) for number in range(len(branches.chunks))]
    plans = [trunk, *pipeline.side_by_side(tasks)]
    nodes = [split.nodes(()), *(split.nodes(x.branches)[split.trunk :] for x in branches.chunks)]

    def joined(tables: list[Any]) -> pd.DataFrame:
        header = pd.Index(dict.fromkeys(name for table in tables for name in table.columns))
        whole = np.full((len(split.tree), len(header)), np.nan)
        for rows, table in zip(nodes, tables, strict=True):
            whole[np.ix_(rows, header.get_indexer(table.columns))] = table.to_numpy()
        return pd.DataFrame(whole, split.tree.index(), header, copy=False)

    own = np.empty(len(split.tree))
    own[np.concatenate(nodes)] = np.concatenate([plan.own for plan in plans])
    return Plan(
        decisions=joined([plan.decisions for plan in plans]),
        duals=None if duals is None else joined([plan.duals for plan in plans]),
        own=own,
        violation=max((plan.violation for plan in plans), key=lambda found: found.size),
        size={name: sum(plan.size[name] for plan in plans) for name in trunk.size},
    )


def _checked(
    form: TreeForm, values: Floats, duals: Floats | None, typical: Floats, relax: bool
) -> Plan:
    """Return the plan of a form's open nodes."""
    values = values + 0.0
    is_own = np.arange(len(values)) >= len(form.state)
    integers = 0 if relax else int((form.integer & is_own).sum())
    return Plan(
        decisions=form.decisions(values).iloc[form.decided :],
        duals=None if duals is None else form.duals(duals).iloc[form.decided :],
        own=form.node_objectives(values),
        violation=violation_of(form, values, typical, relax),
        size={
            "binaries": integers,
            "continuous": int((~form.fixed & is_own).sum()) - integers,
            "nonzeros": form.size()["nonzeros"],
        },
    )
