"""The penalty ρ/2 · (x − mean)² of progressive hedging, which draws the paths together.

HiGHS's quadratic solver cycles on these problems, and takes no integers. So the parabola is
replaced by chords of doubling width, which are equally good at every distance from the mean.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

_KNOTS = np.r_[0, 2.0 ** np.arange(-16, 4)]
"""In units of a variable's spread over the paths."""

_WIDTHS = [*np.diff(_KNOTS).tolist(), None]
_SLOPES = [*((_KNOTS[1:] + _KNOTS[:-1]) / 2).tolist(), 100 * float(_KNOTS[-1])]
_IMBALANCE = 3.0
_STEP = 2.0
_WINDOW = 5
_WIDEST = 1e3
"""ρ stays within this factor of where it began."""


class Penalty:
    """Sets ρ from the paths solved alone, then balances it; a `fixed` ρ is left as it is."""

    def __init__(self, engine: Any, fixed: float | None) -> None:
        self._engine = engine
        self._fixed = fixed
        self._cells = [
            (model._mpisppy_probability, variable, model._mpisppy_model, index)
            for model in engine.local_scenarios.values()
            for index, variable in model._mpisppy_data.nonant_indices.items()
        ]
        self._weights = np.array([cell[0] for cell in self._cells])
        engine.Compute_Xbar()
        self._means = self._read()[1]
        spreads, worth = self._scales()
        self._first = worth / spreads**2 if fixed is None else np.full(len(spreads), fixed)
        self._finest = _KNOTS[1] * spreads
        self._level = 1.0
        self._residuals: list[Any] = []
        self._write()
        remaining = iter(spreads.tolist())
        for name, model in engine.local_scenarios.items():
            own = {index: next(remaining) for index in model._mpisppy_data.nonant_indices}
            objective = engine.saved_objectives[name]
            objective.expr += int(objective.sense) * _chords(model, own)

    def balance(self) -> None:
        """Raise ρ if the paths disagree by far more than their mean moves; lower it if less."""
        values, means = self._read()
        changes = np.c_[values - means, means - self._means, self._finest]
        self._residuals.append((self._weights * self._first) @ changes**2)
        self._means = means
        if self._fixed is None and len(self._residuals) == _WINDOW:
            apart, moved, finest = np.sqrt(
                sum(self._engine.mpicomm.allgather(sum(self._residuals)))
            )
            self._residuals.clear()
            # Once the paths agree to the shortest chord, a high ρ only blurs the bound.
            if moved > _IMBALANCE * apart or apart < _IMBALANCE * finest:
                self._level = max(self._level / _STEP, 1 / _WIDEST)
            elif apart > _IMBALANCE * moved:
                self._level = min(self._level * _STEP, _WIDEST)
            self._write()

    def _scales(self) -> tuple[Any, float]:
        """Return each variable's spread, and the share of the objective's that falls to one."""
        values, means = self._read()
        kinds = [variable.getname() for _, variable, *_ in self._cells]
        sums: dict[str, Any] = defaultdict(float)
        for kind, weight, value, mean in zip(kinds, self._weights, values, means, strict=True):
            sums[kind] += weight * np.array([1, (value - mean) ** 2, value**2])
        results = [
            (model._mpisppy_probability, model._mpisppy_data.inner_bound)
            for model in self._engine.local_scenarios.values()
        ]
        gathered = self._engine.mpicomm.allgather((dict(sums), results))
        sums.clear()
        for kind, own in (item for part, _ in gathered for item in part.items()):
            sums[kind] += own
        variances = {
            kind: max(apart, 0.01 * size) / count if size > 1e-12 else 1.0
            for kind, (count, apart, size) in sums.items()
        }
        disagreement = sum(apart / variances[kind] for kind, (_, apart, _) in sums.items())
        weights, objectives = np.array([row for _, part in gathered for row in part]).T
        mean = weights @ objectives
        spread = max(math.sqrt(weights @ (objectives - mean) ** 2), 1e-3 * abs(mean)) or 1.0
        return np.sqrt([variances[kind] for kind in kinds]), spread / max(disagreement, 1.0)

    def _read(self) -> Any:
        pairs = [(x.value, terms.xbars[index].value) for _, x, terms, index in self._cells]
        return np.array(pairs, dtype=np.float64).T

    def _write(self) -> None:
        for (*_, terms, index), rho in zip(self._cells, self._first.tolist(), strict=True):
            terms.rho[index] = self._level * rho


def _chords(model: Any, spreads: dict[Any, float]) -> Any:
    """Add the block ``model.penalty``, and return its term of an objective that is minimised."""
    terms = model._mpisppy_model
    block = pyo.Block(concrete=True)
    model.penalty = block
    block.step = pyo.VarList()
    block.distance = pyo.ConstraintList()
    parts = []
    for index, variable in model._mpisppy_data.nonant_indices.items():
        mean = terms.xbars[index]
        spread = spreads[index]
        if variable.is_binary():
            parts.append(terms.rho[index] / 2 * ((1 - 2 * mean) * variable + mean**2))
        elif not variable.fixed:
            up, down = ([block.step.add() for _ in _WIDTHS] for _ in range(2))
            for step, width in zip(up + down, 2 * _WIDTHS, strict=True):
                step.bounds = 0, width and width * spread
            block.distance.add(variable + sum(down) == mean + sum(up))
            area = sum(slope * step for slope, step in zip(2 * _SLOPES, up + down, strict=True))
            parts.append(spread * terms.rho[index] * area)
    return terms.prox_on * pyo.quicksum(parts)
