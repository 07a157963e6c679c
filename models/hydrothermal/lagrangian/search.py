"""The whole method: rounds of raising the bound and then finding a schedule from its prices.

A schedule comes from a *dive*. While the prices keep moving, the units are drawn ever harder to
whole commitments, the largest first, so that the smaller ones and the storage make up for them.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain, cycle

import numpy as np

from scentree.extend import clock, progress, status_for

from .arrays import Bools, Floats
from .instance import Instance
from .levels import LOOSE, STRICT
from .prices import PriceSearch
from .ramping import best_trajectory, new_program, set_prices
from .schedule import PlantSchedule
from .thermal import commit, commitment_workspace

# For each round: steps of ascent, steps of the dive, and the share that is rounded up. Rounding
# leans to "on", since a unit too many costs less than a unit too few.
_OPENING = ((25, 25, 0.35), (90, 150, 0.4), (150, 400, 0.42))
_LATER = ((300, 900, 0.3), (300, 900, 0.45), (300, 900, 0.2))

_WORTHWHILE = 0.02
"""After the opening, a round must close this share of the gap for another to follow."""

_DIVE_STEP = 2.0
_DIVE_FORGETTING = 0.15
_DIVE_CALM = 0.7
_RAMP = 0.3
"""The share of a dive over which one unit's pull grows."""

_WEAKEST_PULL = 0.004
_STRONGEST_PULL = 0.6
"""As shares of what the unit earns in an hour at full load and a usual price."""


class LagrangianSearch:
    """Finds a `schedule` with its `cost`, a lower `bound`, and the `prices` that prove it."""

    def __init__(self, instance: Instance, gap: float, time_limit: float | None) -> None:
        self._instance = instance
        self._gap = gap
        self._dual = PriceSearch(instance)
        self.bound = -math.inf
        self.cost = math.inf
        self.prices = self._dual.prices.copy()
        self.seconds = {"bound": 0.0, "schedule": 0.0}
        self._began = clock()
        self._time_limit = time_limit or math.inf
        self.schedule: PlantSchedule

    def run(self) -> None:
        """Go on until the gap is proven, the time is up, or a round gains too little."""
        with progress("Lagrangian relaxation") as self._task:
            for number, (ascent, dive, threshold) in enumerate(chain(_OPENING, cycle(_LATER))):
                before = self.cost - self.bound
                began = clock()
                self._ascend(ascent, 0.3 if number else 1.0, 0.03 / 3 ** min(number, 5))
                ascended = clock()
                if number == 0 or not self._is_done():
                    self._settle(self._dive(dive, threshold), dive // 10)
                self.seconds["bound"] += ascended - began
                self.seconds["schedule"] += clock() - ascended
                stalled = self.cost - self.bound >= (1 - _WORTHWHILE) * before
                if self._is_done() or (stalled and number >= len(_OPENING)):
                    break
        # Rounding may put a tight bound a hair past the schedule that meets it.
        self.bound = min(self.bound, self.cost) if self._is_tight() else self.bound

    def bounds_if_flipped(self) -> Floats:
        """Return by node and unit a bound on the cost of any schedule that differs from ours there.

        For a simple unit that is just `bound`. The work grows with the square of the nodes.
        """
        nodes = self._instance.nodes
        units = self._instance.units
        levels = self._instance.levels
        bounds = np.full(self.schedule.on.shape, self.bound)
        program = new_program(levels)
        for unit in levels.units.tolist():
            best = partial(best_trajectory, nodes, units, levels, unit, LOOSE, program)
            set_prices(units, levels, unit, self.prices, program)
            free = best()
            for node, is_on in enumerate(self.schedule.on[:, unit]):
                # A fine and not a ban, since the unit may have no other choice.
                fined = program.at_level if is_on else program.if_off
                usual = fined[node].copy()
                fined[node] += 2 * (self.cost - self.bound) / nodes.weight[node]
                bounds[node, unit] += best() - free
                fined[node] = usual
        return bounds

    def _ascend(self, steps: int, first_size: float, last_size: float) -> None:
        dual = self._dual
        dual.restart(self.prices)
        for step, done in self._steps(steps, until=0.5 if self.cost == math.inf else 1.0):
            tried = dual.prices.copy()
            value = dual.step(first_size * (last_size / first_size) ** done, 4 / (step + 4), done)
            if value > self.bound:
                self.bound = value
                self.prices = tried

    def _dive(self, steps: int, threshold: float) -> Bools:
        nodes = self._instance.nodes
        units = self._instance.units
        dual = self._dual
        rank = np.argsort(np.argsort(-units.max_mw, kind="stable"))
        begins = rank / max(len(rank) - 1, 1) * (1 - _RAMP)
        weakest = _WEAKEST_PULL * dual.price_scale * units.max_mw
        dual.threshold = threshold
        for _, done in self._steps(steps if len(rank) else 0, until=0.85):
            grown = (1.05 * done - begins) / _RAMP
            growth = (_STRONGEST_PULL / _WEAKEST_PULL) ** np.minimum(grown, 1)
            dual.pull[:] = np.where(grown < 0, 0.0, weakest * growth)
            dual.step(_DIVE_STEP, _DIVE_FORGETTING, _DIVE_CALM)
        on = np.empty(self._instance.shape, dtype=bool)
        levels = self._instance.levels
        work = commitment_workspace(on.shape[1])
        program = new_program(levels)
        free_starts = levels._replace(
            restart_cost=np.where(levels.restart_cost < np.inf, 0.0, np.inf),
            first_start_cost=np.where(levels.first_start_cost < np.inf, 0.0, np.inf),
        )
        for unit, share in enumerate(dual.share_on):
            if unit in levels.units:
                program.if_off[:] = share - threshold
                best_trajectory(nodes, units, free_starts, unit, STRICT, program)
                on[unit] = program.on
            else:
                commit(nodes, units, unit, threshold - share, 0.0, work, on[unit])
        return on

    def _settle(self, on: Bools, steps: int) -> None:
        """Dispatch the storage for these commitments, mend them, and keep the best schedule."""
        for attempt in range(3):
            # One plant at a time gets stuck where several must move together; prices do not.
            self._dual.frozen = on
            for step, _ in self._steps(15 + steps, until=0.9):
                self._dual.step(0.7, 4 / (step + 4), calm=1.0)
            schedule = PlantSchedule(
                instance=self._instance,
                on=on.T,
                net=self._dual.mean_net,
                output=self._dual.mean_output.T,
            )
            if attempt == 0 and len(self._instance.levels.units):
                schedule.mend(self._dual.price_scale)
            schedule.improve_dispatch()
            schedule.improve_units()
            schedule.improve_dispatch()
            if (cost := schedule.cost()) < self.cost:
                self.schedule = schedule
                self.cost = cost
                if profit := abs(self._instance.revenue - cost):
                    self._task.note = f"gap {max(cost - self.bound, 0) / profit:.3%}"
            if (on == schedule.on.T).all() or self._is_done():
                return
            on = schedule.on.T.copy()

    def _steps(self, count: int, until: float) -> Iterator[tuple[int, float]]:
        """Yield each step and the share done, which also grows as the time for it runs out."""
        start, end = self._time_used(), until
        for step in range(count):
            done = max(step / count, (self._time_used() - start) / max(end - start, 1e-12))
            if step and done >= 1:
                return
            yield step, min(done, 1.0)

    def _time_used(self) -> float:
        return (clock() - self._began) / self._time_limit

    def _is_tight(self) -> bool:
        return math.isclose(self.cost, self.bound, rel_tol=1e-10)

    def _is_done(self) -> bool:
        revenue = self._instance.revenue
        proven = status_for(revenue - self.cost, revenue - self.bound, self._gap) == "optimal"
        return proven or self._is_tight() or self._time_used() >= 0.85
