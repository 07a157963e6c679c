"""The penalty of progressive hedging, which draws each tied variable x to its mean x̄ at the node.

    penalty = ρ/2 · (x − x̄)²

HiGHS's quadratic solver cycles on these problems, and takes no integers. So the parabola is
replaced by chords of doubling width, which are equally good at every distance from the mean. For a
binary x² = x, so its penalty is linear as it stands.

Each variable starts with ρ = c / σ². Here σ is its spread over the paths solved alone, and c makes
the sum of ρ · (x − x̄)² about as large as the spread of the paths' objectives. So no unit matters.
All ρ are then doubled or halved together, to balance two residuals:

    primal² = Σ p · ρ · (x − x̄)²            how far the paths disagree
    dual²   = Σ p · ρ · (x̄ − x̄ before)²     how far their mean has moved

The sums run over the paths, with their probabilities p, and over the tied variables.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...core.arrays import Floats

_KNOTS = np.r_[0, 2.0 ** np.arange(-16, 4)]
"""The ends of the chords, as distances from the mean in units of σ."""

_WIDTHS = [*np.diff(_KNOTS).tolist(), math.inf]
_SLOPES = [*((_KNOTS[1:] + _KNOTS[:-1]) / 2).tolist(), 100 * float(_KNOTS[-1])]
"""Those of the chords of d²/2. The last piece has no end, and is steep to keep a path bounded."""

_WINDOW = 5
"""Iterations over which the residuals are summed, since those of one are erratic."""

_IMBALANCE = 3.0
"""ρ changes once one residual is so many times the other."""

_RHO_STEP = 2.0
_RHO_RANGE = 1e3
"""ρ stays within this factor of where it began."""

_LEAST_VARIANCE = 0.01
"""As a share of a variable's mean square: paths that agree at first may part later."""

_LEAST_OBJECTIVE_SPREAD = 1e-3
"""As a share of the mean objective, for the same reason."""

_ZERO = 1e-12


class _Tied(NamedTuple):
    """One tied variable of one path. mpi-sppy keeps its ρ and x̄ in `parameters`, under `index`."""

    probability: float
    variable: Any
    parameters: Any
    index: Any


class Penalty:
    """Sets ρ from the paths solved alone, then balances it; a `fixed` ρ is left as it is."""

    def __init__(self, engine: Any, fixed: float | None) -> None:
        self._engine = engine
        self._is_fixed = fixed is not None
        self._tied = [
            _Tied(
                probability=model._mpisppy_probability,
                variable=variable,
                parameters=model._mpisppy_model,
                index=index,
            )
            for model in engine.local_scenarios.values()
            for index, variable in model._mpisppy_data.nonant_indices.items()
        ]
        self._probabilities = np.array([tied.probability for tied in self._tied])
        engine.Compute_Xbar()
        self._means_before = self._means()

        spreads, disagreement = self._spreads()
        scale = self._objective_spread() / max(disagreement, 1.0)
        self._first_rho = scale / spreads**2 if fixed is None else np.full(len(spreads), fixed)
        self._rho_factor = 1.0
        self._shortest_chords = _KNOTS[1] * spreads
        self._squared_residuals: list[Any] = []
        self._write_rho()

        remaining = iter(spreads.tolist())
        for name, model in engine.local_scenarios.items():
            own = {index: next(remaining) for index in model._mpisppy_data.nonant_indices}
            objective = engine.saved_objectives[name]
            objective.expr += int(objective.sense) * _chords(model, own)

    def balance(self) -> None:
        """Raise ρ if the paths disagree by far more than their mean moves; lower it if less."""
        if self._is_fixed:
            return
        means = self._means()
        changes = np.c_[self._values() - means, means - self._means_before, self._shortest_chords]
        self._squared_residuals.append((self._probabilities * self._first_rho) @ changes**2)
        self._means_before = means
        if len(self._squared_residuals) < _WINDOW:
            return

        by_rank = self._engine.mpicomm.allgather(sum(self._squared_residuals))
        primal, dual, resolution = np.sqrt(sum(by_rank))
        self._squared_residuals.clear()
        # Once the paths agree to the shortest chord, a high ρ only blurs the bound.
        if dual > _IMBALANCE * primal or primal < _IMBALANCE * resolution:
            self._rho_factor = max(self._rho_factor / _RHO_STEP, 1 / _RHO_RANGE)
        elif primal > _IMBALANCE * dual:
            self._rho_factor = min(self._rho_factor * _RHO_STEP, _RHO_RANGE)
        self._write_rho()

    def _spreads(self) -> tuple[Floats, float]:
        """Return each tied variable's σ, and the sum of p · (x − x̄)² / σ² over all ranks.

        Variables of one name share their σ, whatever their node.
        """
        names = [tied.variable.getname() for tied in self._tied]
        own_sums: dict[str, Any] = defaultdict(float)
        for name, probability, value, mean in zip(
            names, self._probabilities, self._values(), self._means(), strict=True
        ):
            own_sums[name] += probability * np.array([1, (value - mean) ** 2, value**2])
        sums: dict[str, Any] = defaultdict(float)
        for of_rank in self._engine.mpicomm.allgather(dict(own_sums)):
            for name, moments in of_rank.items():
                sums[name] += moments

        variances = {}
        disagreement = 0.0
        for name, (weight, deviations, squares) in sums.items():
            if squares > _ZERO:
                variances[name] = max(deviations, _LEAST_VARIANCE * squares) / weight
            else:
                variances[name] = 1.0
            disagreement += deviations / variances[name]
        return np.sqrt([variances[name] for name in names]), disagreement

    def _objective_spread(self) -> float:
        """Return the standard deviation of the objectives of the paths solved alone."""
        own = [
            (model._mpisppy_probability, model._mpisppy_data.inner_bound)
            for model in self._engine.local_scenarios.values()
        ]
        rows = [row for of_rank in self._engine.mpicomm.allgather(own) for row in of_rank]
        probabilities, objectives = np.array(rows).T
        mean = probabilities @ objectives
        spread = math.sqrt(probabilities @ (objectives - mean) ** 2)
        return float(max(spread, _LEAST_OBJECTIVE_SPREAD * abs(mean))) or 1.0

    def _values(self) -> Floats:
        return np.array([tied.variable.value for tied in self._tied], dtype=np.float64)

    def _means(self) -> Floats:
        means = [tied.parameters.xbars[tied.index].value for tied in self._tied]
        return np.array(means, dtype=np.float64)

    def _write_rho(self) -> None:
        for tied, rho in zip(self._tied, self._first_rho.tolist(), strict=True):
            tied.parameters.rho[tied.index] = self._rho_factor * rho


def _chords(model: Any, spreads: dict[Any, float]) -> Any:
    """Add the block ``model.penalty``, and return its term of an objective that is minimised.

    The distance x − x̄ is a sum of steps up, less one of steps down, with a step for each chord.
    The slopes rise, so a solver fills the steps in order.
    """
    parameters = model._mpisppy_model
    block = pyo.Block(concrete=True)
    model.penalty = block
    block.step = pyo.VarList()
    block.distance = pyo.ConstraintList()
    penalties = []
    for index, variable in model._mpisppy_data.nonant_indices.items():
        mean = parameters.xbars[index]
        rho = parameters.rho[index]
        if variable.is_binary():
            penalties.append(rho / 2 * ((1 - 2 * mean) * variable + mean**2))
        elif not variable.fixed:
            up = _steps(block, spreads[index])
            down = _steps(block, spreads[index])
            block.distance.add(variable + sum(down) == mean + sum(up))
            pieces = zip(_SLOPES + _SLOPES, up + down, strict=True)
            penalties.append(spreads[index] * rho * sum(slope * step for slope, step in pieces))
    return parameters.prox_on * pyo.quicksum(penalties)


def _steps(block: Any, spread: float) -> list[Any]:
    """Return a new variable for each chord, from 0 to its width."""
    steps = [block.step.add() for _ in _WIDTHS]
    for step, width in zip(steps, _WIDTHS, strict=True):
        step.bounds = 0, width * spread
    return steps
