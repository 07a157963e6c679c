"""Choosing k scenarios, and weights for them, from a Gram matrix.

Let each scenario be a vector of features, less their mean over the fan, and let K hold the inner
products of these vectors. With weights w, the kept scenarios miss the fan's mean by the *error*

    wᵀKw,    where w ≥ 0, Σ w = 1, and at most k of the weights are not 0.

A constant c > 0 added to every entry, A = K + c, adds c to every error. The sum of 1 can then be
dropped: the best w is v / Σ v for the v ≥ 0 that makes vᵀAv − 2 Σ v least, and its error is
1 / Σ v − c. So the task is to make the *mass* Σ v large, by non-negative least squares.

On a set S whose weights are all positive, v = B·1 with B = (A_SS)⁻¹. Each scenario j has a
*residual* r_j = 1 − A_jS v and a *pivot* s_j = A_jj − A_jS B A_Sj. If r_j > 0, adding j raises the
mass by r_j² / s_j, and removing a member i lowers it by v_i² / B_ii. The scenario that adds most is
added until there are k, and then members are exchanged. Each step changes B, r and s by a term of
rank one, so only the diagonal of K and the members' columns are ever read.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..core.arrays import Floats, Ints
from ..core.progress import progress

_ROUNDING = 1e-9
"""A residual, or a pivot's share of its diagonal entry, that is below this counts as 0."""

_TIE = 1e-7
"""Gains within this share of each other are equal, so that rounding does not decide a tie."""

_WORTH_A_PASS = 0.002
"""Exchanging stops after a pass over the members that lowers the error by less than this share."""

_MOST_SEARCHES = 8
"""A search is local. The best of so many gave decisions with about a tenth less excess cost."""

_ENTRIES_FOR_SEARCHES = 200_000
"""Searches are repeated only while all their members' columns have at most so many entries."""


@dataclass(frozen=True, eq=False)
class Gram:
    """A centred, positive semidefinite matrix: its diagonal, and a function for any one column."""

    diagonal: Floats
    column: Callable[[int], Floats]


class Choice(NamedTuple):
    """Scenarios in ascending order, their weights w, and the error wᵀKw."""

    kept: Ints
    weights: Floats
    error: float


def choose(gram: Gram, keep: int, start: Iterable[int] = (), pinned: Iterable[int] = ()) -> Choice:
    """Return `keep` scenarios whose error is small, with the best weights for them.

    The search begins at `start`, and ends no worse. The `pinned` scenarios are among those
    returned. The two together may hold at most `keep` scenarios. A weight may be 0: that of a
    pinned scenario, or where fewer scenarios do as well. The lowest index wins a tie.

    >>> features = np.array([-1.0, 1.0, 2.0, 3.0])
    >>> gram = Gram(diagonal=features**2, column=lambda j: features * features[j])
    >>> choice = choose(gram, keep=2, pinned=[3])
    >>> choice.kept.tolist(), choice.weights.round(6).tolist()
    ([0, 3], [0.75, 0.25])
    """
    fit = _Fit(gram, keep, set(map(int, pinned)))
    first = fit.pinned | set(map(int, start))
    if len(first) > keep:
        raise ValueError(f"{len(first)} scenarios to start from, but only {keep} to keep")
    while fit.grow(among=first):
        pass
    with progress("choosing scenarios", keep) as task:
        while fit.grow():
            task.advance(len(fit.members()) - task.done)
    with progress("exchanging scenarios") as task:
        while True:
            before = fit.error()
            for member in sorted(fit.members() - fit.pinned):
                fit.try_exchange(member)
                task.advance()
            if before - fit.error() <= _WORTH_A_PASS * before:
                break
    return fit.choice()


def searches(
    gram: Gram, keep: int, generator: np.random.Generator, pinned: Sequence[int] = ()
) -> list[Choice]:
    """Return what `choose` finds by itself, and then from as many random starts as are cheap."""
    count = len(gram.diagonal)
    choices = [choose(gram, keep, pinned=pinned)]
    for _ in range(1, min(_ENTRIES_FOR_SEARCHES // (keep * count), _MOST_SEARCHES)):
        start = generator.choice(count, keep - len(pinned), replace=False)
        choices.append(choose(gram, keep, start, pinned))
    return choices


def least_error(choices: Sequence[Choice]) -> Choice:
    """Return the first of the best choices."""
    least = min(choice.error for choice in choices)
    return next(choice for choice in choices if choice.error <= least * (1 + _TIE))


class _Fit:
    """The members, their columns of A, and B, r and s for them.

    Each member has a *slot*: a row of `columns`, and a row and a column of `inverse`, which is B.
    A free slot's entries of `inverse` are 0.
    """

    def __init__(self, gram: Gram, keep: int, pinned: set[int]) -> None:
        self.gram = gram
        self.keep = keep
        self.pinned = pinned
        # In units of the typical diagonal entry, c = 1 neither drowns K nor is lost beside it.
        self.unit = float(np.median(gram.diagonal) or gram.diagonal.max() or 1.0)
        self.diagonal = gram.diagonal / self.unit + 1
        self.slots: dict[int, int] = {}
        self.columns = np.zeros((keep, len(self.diagonal)))
        self.inverse = np.zeros((keep, keep))
        self.residuals = np.ones(len(self.diagonal))
        self.pivots = self.diagonal.copy()

    def members(self) -> set[int]:
        return set(self.slots)

    def mass(self) -> float:
        return float(self.inverse.sum())

    def error(self) -> float:
        """Return wᵀKw, in `unit`s."""
        return max(1 / self.mass() - 1, 0.0)

    def grow(self, among: set[int] | None = None) -> bool:
        """Add the scenario that gains most, of all or `among` some; return whether one gained."""
        gains = self._gains(self.residuals, self.pivots)
        if among is None and len(self.members() | self.pinned) >= self.keep:
            among = self.pinned  # They alone still have room.
        if among is not None:
            gains = np.where(np.isin(np.arange(len(gains)), list(among)), gains, 0.0)
        if not gains.any():
            return False
        before = self.mass()
        self._add(_first_best(gains))
        self._drop_negative_weights()
        return self.mass() > before

    def try_exchange(self, member: int) -> None:
        """Put the best other scenario in the place of `member`, if that lowers the error."""
        if member not in self.slots:  # An earlier exchange has left it without weight.
            return
        row = self.inverse[self.slots[member]]
        loss = row.sum() ** 2 / row[self.slots[member]]
        gains = self._gains(*self._without(member))
        if gains.max() <= loss * (1 + _TIE):
            return
        members = self.members()
        mass = self.mass()
        self._remove(member)
        self._add(_first_best(gains))
        self._drop_negative_weights()
        while len(self.slots) < self.keep and self.grow():
            pass
        if self.mass() <= mass:  # The gain had counted on a negative weight.
            self._move_to(members)

    def choice(self) -> Choice:
        """Return the members and the pinned, filled up to `keep`, with weights fitted afresh."""
        chosen = self.members() | self.pinned
        others = [j for j in range(len(self.diagonal)) if j not in chosen]
        kept = np.array(sorted([*chosen, *others[: self.keep - len(chosen)]]))
        best = self._best_weights()
        weights = np.array([best.get(scenario, 0.0) for scenario in kept.tolist()])
        error = max(1 / weights.sum() - 1, 0.0) * self.unit
        return Choice(kept=kept, weights=weights / weights.sum(), error=float(error))

    def _gains(self, residuals: Floats, pivots: Floats) -> Floats:
        """Return r² / s for each scenario that can join, and 0 for the others."""
        can_join = (residuals > _ROUNDING) & (pivots > _ROUNDING * self.diagonal)
        can_join[list(self.slots)] = False
        return np.asarray(np.divide(residuals**2, pivots, np.zeros(len(pivots)), where=can_join))

    def _move_to(self, members: set[int]) -> None:
        for scenario in sorted(self.members() - members):
            self._remove(scenario)
        for scenario in sorted(members - self.members()):
            self._add(scenario)

    def _add(self, scenario: int) -> None:
        column = self.gram.column(scenario) / self.unit + 1
        regression = self.inverse @ self.columns[:, scenario]
        unexplained = column - regression @ self.columns
        pivot = unexplained[scenario]
        self.residuals = self.residuals - unexplained * (self.residuals[scenario] / pivot)
        self.pivots = self.pivots - unexplained**2 / pivot
        slot = min(set(range(len(self.inverse))) - set(self.slots.values()))
        regression[slot] = -1.0
        self.inverse += np.outer(regression, regression / pivot)
        self.columns[slot] = column
        self.slots[scenario] = slot

    def _without(self, member: int) -> tuple[Floats, Floats]:
        """Return the residuals and the pivots as they would be without `member`."""
        slot = self.slots[member]
        row = self.inverse[slot]
        reliance = row @ self.columns
        residuals = self.residuals + reliance * (row.sum() / row[slot])
        return residuals, self.pivots + reliance**2 / row[slot]

    def _remove(self, member: int) -> None:
        self.residuals, self.pivots = self._without(member)
        slot = self.slots.pop(member)
        row = self.inverse[slot].copy()
        self.inverse -= np.outer(row, row / row[slot])
        self.inverse[slot, :] = 0.0
        self.inverse[:, slot] = 0.0

    def _drop_negative_weights(self) -> None:
        if self.inverse.sum(axis=1).min() < 0:
            self._move_to(set(self._best_weights()))

    def _best_weights(self) -> dict[int, float]:
        """Return the positive entries of the best v ≥ 0 on the members.

        With K = FᵀF, the objective vᵀAv − 2 Σ v + 1 is ‖Fv‖² + (Σ v − 1)².
        """
        order = sorted(self.slots)
        block = self.columns[np.ix_([self.slots[member] for member in order], order)] - 1
        eigenvalues, eigenvectors = np.linalg.eigh(block)
        features = (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0.0))).T
        matrix = np.vstack([features, np.ones(len(order))])
        target = np.append(np.zeros(len(order)), 1.0)
        solution = nnls(matrix, target, maxiter=30 * len(order))[0]
        return {scenario: v for scenario, v in zip(order, solution.tolist(), strict=True) if v > 0}


def _first_best(gains: Floats) -> int:
    return int(np.argmax(gains >= gains.max() * (1 - _TIE)))
