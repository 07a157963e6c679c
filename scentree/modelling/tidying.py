"""Letting a model choose among equally good decisions, after a solver has picked any of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import pandas as pd

from ..scenarios.tree import IndexedTree
from .blocks import node_at
from .node import Node

Values: TypeAlias = Mapping[str, float]
Tidy: TypeAlias = Callable[[Values, Node, Values | None], Values]
"""See `Problem.choose_among_equals`."""


def tidied_table(tidy: Tidy, tree: IndexedTree, decisions: pd.DataFrame) -> pd.DataFrame:
    """Return a solution's decisions, tidied from the root down."""
    names = decisions.columns.tolist()
    rows: list[Values] = []
    for index, values in enumerate(decisions.to_numpy().tolist()):
        own = dict(zip(names, values, strict=True))
        before = rows[tree.parents[index]] if index else None
        rows.append(_tidied(tidy, own, node_at(tree, index), before, None))
    return pd.DataFrame([list(row.values()) for row in rows], decisions.index, decisions.columns)


def tidied_steps(
    tidy: Tidy,
    tree: IndexedTree,
    earlier: Sequence[Values],
    taken: Sequence[Values],
    fixed: Values | None = None,
) -> list[dict[str, float]]:
    """Return the decisions that a policy has just `taken`, tidied.

    The first nodes of `tree` are a chain, with those decided `earlier` in front. The `fixed`
    decisions of the first new node stay.
    """
    before = earlier[-1] if earlier else None
    rows = []
    for index, own in enumerate(taken, start=len(earlier)):
        before = _tidied(tidy, own, node_at(tree, index), before, fixed)
        rows.append(before)
        fixed = None
    return rows


def _tidied(
    tidy: Tidy, own: Values, node: Node, before: Values | None, fixed: Values | None
) -> dict[str, float]:
    tidied = {**own, **tidy(own, node, before)}
    held = [name for name, value in (fixed or {}).items() if name in own and not math.isnan(value)]
    if any(tidied[name] != own[name] for name in held):
        return dict(own)
    return tidied
