"""From which tree on a sweep's optimum and first decision no longer change."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from .sweep_rows import Case, first_decisions

SAME_OPTIMUM = 0.005
"""Optima within this share of each other are the same, as are those within the solver's gap."""

SAME_DECISION = 0.01
"""A decision is the same while it varies by no more than this share of its own size."""

_NOISE = 1e-6
"""A solver leaves noise of up to this share of the largest decision in the others."""


@dataclass(frozen=True, eq=False)
class Drift:
    """How the solutions differ among some trees of one kind, which stand by size.

    Attributes:
        cases: the trees, which all have a solution.
        optimum: the range of their optima, as a share of the largest.
        gap: the largest of the solver's gaps.
        decisions: the first decisions, with a row for each tree.
    """

    cases: Sequence[Case]
    optimum: float
    gap: float
    decisions: pd.DataFrame

    @property
    def moved(self) -> list[str]:
        """The first decisions that are not the same, the one with the widest range first."""
        sizes = self.decisions.abs().max()
        ranges = self.decisions.max() - self.decisions.min()
        moves = ranges > SAME_DECISION * sizes + _NOISE * max(sizes.max(), 1e-3)
        return list(ranges[moves].sort_values(ascending=False, kind="stable").index)

    @property
    def same_optimum(self) -> bool:
        """Whether the optimum is the same on all these trees."""
        return self.optimum <= max(SAME_OPTIMUM, self.gap)

    @property
    def stable(self) -> bool:
        """Whether both the optimum and the first decision are."""
        return self.same_optimum and not self.moved


def drifts(cases: Iterable[Case]) -> list[Drift]:
    """Return the drift from each tree to the largest of its kind, the smallest trees first.

    A tree says nothing if none is larger, or if a larger one has no solution.
    """
    kinds: dict[tuple[str, ...], list[Case]] = {}
    for case in sorted(cases, key=lambda case: case.row["nodes"]):
        kinds.setdefault((case.target.kind, *case.target.variant.values()), []).append(case)
    found = []
    for trees in kinds.values():
        for place, first in enumerate(trees):
            onward = trees[place:]
            if first.row["nodes"] < trees[-1].row["nodes"] and all(x.solution for x in onward):
                found.append(_drift(onward))
    return sorted(found, key=lambda drift: drift.cases[0].row["nodes"])


def _drift(cases: Sequence[Case]) -> Drift:
    optima = [case.row["objective"] for case in cases]
    size = max(map(abs, optima))
    gaps = [case.row["gap"] for case in cases if math.isfinite(case.row["gap"])]
    return Drift(
        cases=cases,
        optimum=(max(optima) - min(optima)) / size if size else 0.0,
        gap=max(gaps, default=0.0),
        decisions=pd.DataFrame([first_decisions(case.solution) for case in cases]),
    )
