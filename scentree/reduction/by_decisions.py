"""Choosing scenarios by what they cost at the decisions that matter.

Let f_k(x) be the total cost of the root's decisions x in scenario k. The kept scenarios give good
decisions if their weighted sum of the f_k has the shape of the fan's near its minimum: the same
slope there, and the same differences to the other decisions that might be taken. (Compare Zhang,
Wang, Jacquillat and Wang 2023.)

Each *round* solves the kept scenarios, and prices the root's decisions on every scenario of the
fan. The costs and slopes of all rounds so far are the features of a Gram matrix, from which
`choose` takes the next set. The first set is that of the energy distance, and the answer is the
round whose decisions were best on the whole fan.

With a CVaR, a scenario adds (1 − weight) · f + weight · (f − η)⁺ / tail to the objective, where η
is the value at risk. That takes the place of f. Its slope in η is a feature too, which gives the
kept tail the probability of the fan's.

A scenario that the decisions cannot serve has no cost. The worst of those are *pinned*: they stay
in every later set, with a weight above 0.
"""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.cvar import cvar, tail_weights
from ..core.errors import UnboundedError
from ..core.progress import progress
from .gram import Gram, least_error, searches

Decisions = dict[str, float]

_SHARES = {"slopes": 1.0, "mean slopes": 1.0, "differences": 1.0, "costs": 0.2, "tail": 1.0}
"""The trace that each kind of feature has in the Gram matrix."""

_ENERGY_SHARE = 0.1
"""The energy distance's trace. It decides among scenarios that the costs do not tell apart."""

_LEAST_SHARE = 0.01
"""A pinned scenario gets at least this share of an equal weight, or else its own probability."""

_SAME_FAULT = 0.5
"""Two violations whose slopes have a larger cosine are mended by much the same change."""

_ROUNDING = 1e-9
"""A feature that varies by less than this share of its size is the same in all scenarios."""


class OutOfTimeError(Exception):
    """The time limit has come in the middle of a round."""


class Prices(NamedTuple):
    """What some decisions come to in each scenario.

    Attributes:
        costs: lower is better. Infinite if the scenario is infeasible.
        slopes: by scenario and decision: of the cost, or else of the violation. NaN if unknown.
        violations: by how much an infeasible scenario's constraints are broken. NaN if unknown.
    """

    costs: Floats
    slopes: Floats
    violations: Floats


class Model(Protocol):
    """What the rounds ask of a problem. Each call raises `OutOfTimeError` past the `deadline`."""

    deadline: float

    def solve(self, kept: Ints, weights: Floats) -> Decisions:
        """Return the root's best decisions for these scenarios alone."""

    def price(self, decisions: Decisions) -> Prices:
        """Solve every scenario of the fan after these decisions."""

    def serves(self, decisions: Decisions, scenario: int) -> bool:
        """Return whether one scenario is feasible after these decisions."""


class Tail(NamedTuple):
    """The objective is ``(1 − weight) · mean + weight · (mean of the dearest share)``."""

    share: float = 1.0
    weight: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Round:
    """A set of scenarios, its decisions, and what they come to on the whole fan.

    Attributes:
        unserved: the probability of the scenarios that are infeasible after the decisions.
        objective: a cost; that of the other scenarios, if some are infeasible.
    """

    kept: Ints
    weights: Floats
    decisions: Decisions
    prices: Prices
    unserved: float
    objective: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Search:
    """The rounds for one fan, all of whose `probabilities` are above 0."""

    model: Model
    probabilities: Floats
    energy: Gram
    tail: Tail
    keep: int
    generator: np.random.Generator

    def best_round(self, rounds: int, deadline: float) -> Round:
        """Return the best of so many rounds. The first is finished whatever the `deadline`.

        Up to `keep` rounds whose decisions are infeasible do not count.
        """
        if self.keep == len(self.probabilities):
            return self._play(np.arange(self.keep), self.probabilities)
        with progress("reducing for the problem", rounds) as task:
            first = least_error(searches(self.energy, self.keep, self.generator))
            played = [self._play(first.kept, first.weights)]
            self.model.deadline = deadline
            pinned: list[int] = []
            unbounded = 0
            while True:
                best = _best(played)
                spared = min(sum(1 for past in played if past.unserved), self.keep)
                counted = len(played) + unbounded - spared
                note = f"round {played.index(best) + 1} is the best so far"
                task.advance(counted - task.done, note)
                if counted >= rounds or time.perf_counter() >= deadline:
                    return best
                try:
                    pinned = self._pins(pinned, played[-1])
                    played.append(self._play(*self._next_set(played, pinned)))
                except UnboundedError:  # This set lacks the scenarios that hold the root back.
                    unbounded += 1
                except OutOfTimeError:
                    return best

    def _play(self, kept: Ints, weights: Floats) -> Round:
        decisions = self.model.solve(kept, weights)
        prices = self.model.price(decisions)
        costs = _as_if_served(prices).costs
        in_tail = cvar(costs, self.probabilities, self.tail.share)
        mean = float(self.probabilities @ costs)
        return Round(
            kept=kept,
            weights=weights,
            decisions=decisions,
            prices=prices,
            unserved=float(self.probabilities[np.isinf(prices.costs)].sum()),
            objective=(1 - self.tail.weight) * mean + self.tail.weight * in_tail,
        )

    def _next_set(self, played: list[Round], pinned: list[int]) -> tuple[Ints, Floats]:
        """Return the set of least error that several searches find; a new one, if there is one."""
        choices = searches(self._gram(played), self.keep, self.generator, pinned)
        tried = {tuple(past.kept) for past in played}
        untried = [choice for choice in choices if tuple(choice.kept) not in tried]
        kept, weights, _ = least_error(untried or choices)
        least = np.minimum(self.probabilities[kept], _LEAST_SHARE / self.keep)
        weights = np.where(np.isin(kept, pinned), np.maximum(weights, least), weights)
        return kept, weights / weights.sum()

    def _gram(self, played: list[Round]) -> Gram:
        """Return the sum of the features' Gram matrices and the energy distance's."""
        terms = [self._terms(past) for past in played]
        best = terms[played.index(_best(played))]
        kinds = {
            "slopes": best.slopes,
            "mean slopes": np.mean([term.slopes for term in terms], axis=0),
            "differences": np.column_stack([term.costs - best.costs for term in terms]),
            "costs": best.costs[:, np.newaxis],
            "tail": best.factors[:, np.newaxis],
        }
        features = np.hstack(
            [math.sqrt(_SHARES[kind]) * self._standardised(kinds[kind]) for kind in kinds]
        )
        factor = _ENERGY_SHARE / (float(self.probabilities @ self.energy.diagonal) or 1.0)
        return Gram(
            diagonal=(features**2).sum(axis=1) + factor * self.energy.diagonal,
            column=lambda j: features @ features[j] + factor * self.energy.column(j),
        )

    def _terms(self, past: Round) -> "_Terms":
        costs, slopes, _ = _as_if_served(past.prices)
        share, weight = self.tail
        in_tail = tail_weights(costs, self.probabilities, share) / self.probabilities
        threshold = costs[in_tail > 0].min()
        factors = 1 - weight + weight * in_tail
        return _Terms(
            costs=(1 - weight) * costs + weight * in_tail * (costs - threshold),
            slopes=self._unitless(factors[:, np.newaxis] * np.nan_to_num(slopes)),
            factors=factors,
        )

    def _unitless(self, slopes: Floats) -> Floats:
        """Return each decision's slopes over their deviation, so that its unit does not matter."""
        centred = slopes - self.probabilities @ slopes
        deviations = np.sqrt(self.probabilities @ centred**2)
        varies = deviations > _ROUNDING * np.abs(slopes).max(axis=0)
        return np.asarray(np.divide(centred, deviations, np.zeros(slopes.shape), where=varies))

    def _standardised(self, features: Floats) -> Floats:
        """Return the features less their mean, with a mean square of 1 for all together."""
        centred = features - self.probabilities @ features
        size = math.sqrt(self.probabilities @ (centred**2).sum(axis=1))
        if size <= _ROUNDING * np.abs(features).max(initial=0.0):
            return np.zeros((len(features), 0))
        return np.asarray(centred / size)

    def _pins(self, pinned: list[int], last: Round) -> list[int]:
        """Return the scenarios to pin after the `last` round, the oldest first."""
        if last.unserved:
            worst = _worst_served(last.prices, most=max(self.keep // 2, 1))
        else:
            worst = self._lone_tail(last)
        new = [scenario for scenario in worst if scenario not in pinned]
        if last.unserved and len(pinned) + len(new) > self.keep // 2:
            pinned = self._still_needed(pinned, new, last)
        return [*pinned, *new][-self.keep :]

    def _lone_tail(self, last: Round) -> list[int]:
        """Return the dearest scenario, if it is the whole tail: then no other can stand for it."""
        dearest = int(np.argmax(last.prices.costs))
        is_alone = self.tail.weight > 0 and self.tail.share <= self.probabilities[dearest]
        return [dearest] if is_alone else []

    def _still_needed(self, pinned: list[int], new: list[int], last: Round) -> list[int]:
        """Return the pinned scenarios, less those that get served without being in the set."""
        weights = dict(zip(last.kept.tolist(), last.weights.tolist(), strict=True))
        for scenario in [*pinned, *new]:
            weights[scenario] = weights.get(scenario) or _LEAST_SHARE / self.keep
        needed = []
        for scenario in pinned:
            others = {other: weight for other, weight in weights.items() if other != scenario}
            if self._is_served_by(others, scenario):
                weights = others
            else:
                needed.append(scenario)
        return needed

    def _is_served_by(self, others: dict[int, float], scenario: int) -> bool:
        weights = np.array(list(others.values()))
        if not weights.any():
            return False
        try:
            decisions = self.model.solve(np.array(list(others)), weights / weights.sum())
        except UnboundedError:
            return False
        return self.model.serves(decisions, scenario)


class _Terms(NamedTuple):
    """What each scenario adds to the objective, that term's slopes, and the cost's factor in it."""

    costs: Floats
    slopes: Floats
    factors: Floats


def _best(played: list[Round]) -> Round:
    """Feasibility comes before cost, and the earlier round wins a tie."""
    return min(played, key=lambda past: (past.unserved, past.objective))


def _as_if_served(prices: Prices) -> Prices:
    """Return the prices with the dearest feasible scenario in the place of each infeasible one."""
    is_served = np.isfinite(prices.costs)
    dearest = np.argmax(np.where(is_served, prices.costs, -np.inf))
    rows = np.where(is_served, np.arange(len(is_served)), dearest)
    costs = np.nan_to_num(prices.costs[rows], posinf=0.0)
    return prices._replace(costs=costs, slopes=prices.slopes[rows])


def _worst_served(prices: Prices, most: int) -> list[int]:
    """Return the infeasible scenarios of the largest violations, one for each kind of fault."""
    infeasible = np.flatnonzero(np.isinf(prices.costs))
    violations = np.nan_to_num(prices.violations[infeasible])
    worst: list[int] = []
    faults = np.empty((0, prices.slopes.shape[1]))
    for scenario in infeasible[np.argsort(-violations, kind="stable")].tolist():
        slopes = np.nan_to_num(prices.slopes[scenario])
        fault = slopes / (np.linalg.norm(slopes) or 1.0)
        if (faults @ fault <= _SAME_FAULT).all():
            worst.append(scenario)
            faults = np.vstack([faults, fault])
        if len(worst) == most:
            break
    return worst
