"""What a solve is given, and what it gives back."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import listed, number, positive, shown, suggestion
from ..core.errors import InputError, SolveError, UnboundedError, warn
from ..core.notebook import summary
from ..scenarios.tree import IndexedTree
from .families import found_solver


@dataclass(frozen=True)
class Settings:
    """The keywords of `scentree.solve`, with their defaults."""

    solver: Any = "highs"
    gap: float = 1e-4
    time_limit: float | None = None
    relax: bool = False
    options: Mapping[str, Any] | None = None
    start: bool = False
    bound: float | None = None
    duals: bool = False
    diagnose: float = 5.0


def checked_settings(given: Mapping[str, Any]) -> Settings:
    """Return the settings in `given`, or refuse a name or a value that `solve` would not take."""
    known = [field.name for field in fields(Settings)]
    for name in given:
        if name not in known:
            raise InputError(
                f"this problem's solve has no option {name!r}; it takes {listed(known)}, and the "
                "solver's own go in options={...}" + suggestion(name, known)
            )
    settings = Settings(**given)
    number("gap", settings.gap, 0)
    if settings.time_limit not in (None, float("inf")):
        positive("time_limit", settings.time_limit)
    if settings.bound is not None:
        number("bound", settings.bound)
    if not isinstance(settings.options, Mapping | None):
        raise InputError(f"options is {shown(settings.options)}, but must be a dict")
    number("diagnose", settings.diagnose, 0)
    for name in ("relax", "start", "duals"):
        if getattr(settings, name) not in (True, False, None):
            raise InputError(f"{name} is {shown(given[name])}, but must be True or False")
    if settings.solver != "highs":
        found_solver(settings.solver)
    return settings


TOLERANCE = 1e-6
"""The largest relative violation of decisions that are called feasible."""

_NEGLIGIBLE = 1e-9
_REFUTED = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """Decisions, what they earn or cost, and how far from the optimum they can be.

    Attributes:
        status: ``"optimal"`` if the gap asked for is proven, else ``"feasible"``; but
            ``"infeasible"`` if `violation` is over 1e-6, which comes with a warning.
        objective: the value of these decisions.
        bound: no decisions do better than this.
        decisions: a row for each node, under the tree's labels, and a column for each variable,
            such as ``level`` or ``on[coal]``; NaN where a node has no such variable.
        seconds: the time that each phase took.
        size: the counts ``binaries`` (integer variables), ``continuous`` and ``nonzeros``.
        method: the method that ran.
        prices: the prices by node of a model that has some of its own.
        duals: with ``duals=True``, a row for each node and a column for each constraint: the
            objective's change per unit of the right-hand side, over the node's probability.
        node_objectives: what each node itself costs or earns, unweighted.
        totals: a row for each path, under its leaf's label: the sum of its nodes' objectives as
            ``total``, and its ``probability``.
        violation: the most by which the decisions break a constraint or a bound, as a share of
            the size of its terms; NaN if that is not known.
        log: of the L-shaped method, a row for each round: ``iteration``, ``bound``, the best
            ``objective`` so far, and ``seconds``.
    """

    status: str
    objective: float
    bound: float
    decisions: pd.DataFrame
    seconds: Mapping[str, float] = field(default_factory=dict)
    size: Mapping[str, int] = field(default_factory=dict)
    method: str = "extensive"
    prices: pd.DataFrame | None = None
    duals: pd.DataFrame | None = None
    node_objectives: "pd.Series[float] | None" = None
    totals: pd.DataFrame | None = None
    violation: float = math.nan
    log: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        if self.violation > TOLERANCE:  # Here, so that no method can claim more.
            object.__setattr__(self, "status", "infeasible")

    @property
    def gap(self) -> float:
        """``|bound − objective| / |objective|``."""
        return relative_gap(self.objective, self.bound)

    def __repr__(self) -> str:
        rows, columns = self.decisions.shape
        return (
            f"Solution({self.status}, objective {self.objective:,.10g}, bound {self.bound:,.10g}, "
            f"gap {self.gap:.3%}, {self.method}, {sum(self.seconds.values()):.2f} s, "
            f"decisions {rows:,} × {columns:,})"
        )

    def _repr_html_(self) -> str:
        facts = {
            "objective": f"{self.objective:,.10g}",
            "bound": f"{self.bound:,.10g}",
            "gap": f"{self.gap:.3%}",
            "method": self.method,
            "seconds": f"{sum(self.seconds.values()):.2f}",
        }
        return summary(f"Solution: {self.status}", facts, self.decisions)


def earnings(tree: IndexedTree, own: Floats) -> dict[str, Any]:
    """Return a `Solution`'s ``node_objectives`` and ``totals``, given each node's own objective."""
    index = tree.index()
    so_far = tree.accumulated(own)
    by_node = pd.DataFrame({"total": so_far, "probability": tree.probabilities}, index)
    return {
        "node_objectives": pd.Series(own, index, name="objective"),
        "totals": by_node.iloc[tree.leaves].rename_axis("leaf"),
    }


def relative_gap(objective: float, bound: float) -> float:
    """Return ``|bound − objective| / |objective|``; 0 where both are 0 but for rounding."""
    distance = abs(bound - objective)
    if abs(objective) <= _NEGLIGIBLE:
        return 0.0 if distance <= _NEGLIGIBLE else math.inf
    return distance / abs(objective)


def status_for(objective: float, bound: float, gap: float) -> str:
    """Return ``"optimal"`` if `bound` proves `objective` to within `gap`, else ``"feasible"``."""
    return "optimal" if relative_gap(objective, bound) <= gap + _NEGLIGIBLE else "feasible"


def best_bound(cost: float, proven: float, claimed: float | None) -> float:
    """Return the better of two lower bounds on `cost`, unless the user's is refuted by it."""
    if claimed is None:
        return min(proven, cost)
    if claimed > cost + _REFUTED * max(abs(cost), 1):
        warn("a solution is better than bound= allows, so that is no bound; it was not counted")
        return min(proven, cost)
    return min(max(proven, claimed), cost)


@dataclass(frozen=True)
class Answer:
    """What a solver found.

    For arrays, `values` and `duals` go by column and by row. For a Pyomo model the values are in
    the model, and `duals` go by the `id` of a constraint, with Pyomo's signs. An answer that
    failed its check has no finite `bound`.
    """

    objective: float
    bound: float
    maximise: bool
    size: dict[str, int]
    seconds: dict[str, float]
    values: Any = None
    duals: Any = None
    violation: float = math.nan

    def valued(self, objective: float) -> "Answer":
        """Return this answer with an objective that differs by rounding, and the same gap."""
        bound = objective + (self.bound - self.objective)
        return replace(self, objective=objective, bound=bound)

    def priced(self, held: "Answer") -> "Answer":
        """Return this answer with the duals of a second solve, in which its integers were held."""
        seconds = self.seconds | {"duals": sum(held.seconds.values())}
        bound = self.bound if math.isfinite(held.bound) else held.bound
        return replace(held, bound=bound, size=self.size, seconds=seconds)

    def solution(self, settings: Settings, tables: Callable[[], dict[str, Any]]) -> Solution:
        """Return the `Solution`, with the keywords that `tables` reads."""
        began = time.perf_counter()
        sign = -1 if self.maximise else 1
        bound = self.bound
        read = tables()
        if settings.bound is not None and not self.violation > TOLERANCE:
            bound = sign * best_bound(sign * self.objective, sign * bound, sign * settings.bound)
        return Solution(
            status=status_for(self.objective, bound, settings.gap),
            objective=self.objective,
            bound=bound,
            seconds={**self.seconds, "read": time.perf_counter() - began},
            size=self.size,
            violation=self.violation,
            **read,
        )


def per_probability(duals: pd.DataFrame, tree: IndexedTree | None) -> pd.DataFrame:
    """Return duals as prices at their nodes."""
    if tree:
        duals = duals.div(np.where(tree.probabilities > 0, tree.probabilities, np.nan), axis=0)
    return duals + 0.0


class NumericalError(SolveError):
    """A solver gave up on the numbers, and may do better in other units."""


def unbounded() -> UnboundedError:
    """Return the error for a model without an optimum."""
    return UnboundedError(
        "the model is unbounded: its objective improves without end; "
        "check the sense, and give the variables bounds"
    )


def out_of_time(solver: str) -> SolveError:
    """Return the error for a time limit that came before any solution."""
    return SolveError(
        f"{solver} reached the time limit before it found a solution; allow more time"
    )
