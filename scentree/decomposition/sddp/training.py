"""SDDP's iterations, and when to end them."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...core.arrays import Floats
from ...core.errors import UnboundedError, warn
from ...core.estimate import Census, Estimate, figure
from ...core.progress import Task, progress
from ...modelling.risk import NestedCVaR
from ...solvers.checking import RESCALE
from ...solvers.matrix_form import INFINITE
from ...solvers.solution import relative_gap
from .crew import Crew
from .limits import FarLimitError
from .passes import Passes, Walk
from .stages import Stages
from .subproblem import Cuts, StoppedError

LOG = ("iteration", "bound", "seconds", "estimate", "low", "high")
STATUSES = {
    "optimal": "the gap holds on the lattice",
    "stalled": "the bound has stopped moving",
    "iterations": "the iterations are done",
    "time_limit": "the time is up",
    "interrupted": "training was cut short",
}

_MOST_PASSES = 8
"""Side by side. They do not see each other's cuts on their way forward, so the first go alone."""

_RECENT, _SLOW = 16, 1e-4
"""If so many iterations have moved the bound by less than this share, a pass solves every node."""

_STRATA = 100
"""So many iterations in a row meet each period's nodes in proportion, the rare ones too."""

_SOLVES = 20_000
"""About as many solves as a full simulation takes; a twentieth of them with integers."""

_GLANCE, _CHUNK = 16, 50
"""The paths of a simulation that only shows how far there is to go, and of a piece of any other."""

_GRACE = 1.0
"""The seconds that the first bound and the last estimate get, even past the time limit."""

_SAVE_EVERY = 60.0
_NEGLIGIBLE, _ROUNDING = 1e-9, 1e-5


@dataclass(frozen=True)
class Goal:
    """The keywords of `scentree.train`."""

    gap: float
    iterations: int | None
    deadline: float
    seed: int
    threads: int


@dataclass(frozen=True)
class Outcome:
    """What training has come to.

    Attributes:
        cuts: for each period and group, a table as in `Cuts`, in the problem's unit and minimised.
        log: a row of `LOG` for each iteration.
    """

    cuts: list[list[Floats]]
    log: Floats
    bound: float
    status: str = "interrupted"
    estimate: Estimate = Estimate(np.full(1, np.nan), np.ones(1))  # noqa: RUF009
    gap: float = math.nan

    @classmethod
    def untrained(cls, stages: Stages) -> "Outcome":
        """Return the outcome without any cut, but the last period's θ ≥ 0."""
        cuts = [
            [np.empty((0, 2 + len(state)))] * len(layer.transitions)
            for state, layer in zip(stages.states[:-1], stages.layers, strict=False)
        ]
        return cls(
            [*cuts, [np.array([[1.0, 0.0]])]], np.empty((0, len(LOG))), -math.inf * stages.unit
        )


class Training:
    """One call of `train`. Nothing in it depends on the clock or the threads, but when it ends."""

    def __init__(self, stages: Stages, risk: NestedCVaR | None, start: Outcome, goal: Goal) -> None:
        self._stages, self._risk, self._goal = stages, risk, goal
        self._log: list[list[float]] = start.log.tolist()
        self._first, self._began = len(self._log), time.perf_counter()
        self._began -= self._log[-1][2] if self._log else 0.0
        self._crew, self._doubt = Crew(goal.threads), stages.conditioning.doubt
        self._cuts = [
            [Cuts(stages.cuts_for(t, x)) for x in own] for t, own in enumerate(start.cuts)
        ]
        options = {"presolve": "on", "mip_rel_gap": min(goal.gap / 10, 1e-4), "mip_abs_gap": 0.0}
        options |= stages.conditioning.tolerances
        self._new_passes = partial(Passes, stages, self._cuts, risk, self._crew.stop, options)
        self._passes = self._new_passes(stages.conditioning.far)
        self._is_integer = any((x.integer & (x.lower < x.upper)).any() for x in stages.programs)
        solves = _SOLVES // 20 if self._is_integer else _SOLVES
        self._paths = int(np.clip(solves // len(stages.layers), 200, 1000))
        self._is_small = stages.lattice.tree_size() <= solves / 2
        self._outcome, self._judged, self._holds = replace(start, gap=math.nan), -1, False
        self._bound = start.bound

    def run(self, save: Callable[[Outcome], None]) -> Outcome:
        """Train until the goal is met, and `save` now and then."""
        goal, crew, now = self._goal, self._crew, time.perf_counter()
        # BLAS's own threads would spin beside ours, for products of a few numbers.
        with crew, threadpool_limits(1, "blas"), progress("training", goal.iterations) as task:
            try:
                crew.deadline = max(goal.deadline, now + _GRACE)
                crew.run([self._passes.floors(self._raise_bound)])
                crew.deadline = now + 0.9 * (goal.deadline - now)  # The rest is for the estimate.
                status = self._with_limits(lambda: self._iterate(task, save))
            except StoppedError:
                status = "time_limit"
            except KeyboardInterrupt:
                status = "interrupted"
            try:
                deadline = 0.0 if status == "interrupted" else goal.deadline
                crew.deadline = max(deadline, time.perf_counter() + _GRACE)
                if self._judged < len(self._log) and math.isfinite(self._bound):
                    self._with_limits(self._conclude)
            except StoppedError:
                pass
            except KeyboardInterrupt:
                status = "interrupted"
        if failures := self._passes.failures:
            warn(
                f"HiGHS failed on {failures:,} solves, which gave no cuts; check the model's units"
            )
        if self._passes.fault:
            self._doubt = self._doubt or f"{self._passes.fault}; {RESCALE}"
        if self._doubt:
            warn(f"the policy may not be optimal, and has no bound: {self._doubt}")
            return replace(self._so_far(status), bound=-math.inf * self._stages.unit, gap=math.nan)
        return self._so_far("optimal" if self._holds and not self._risk else status)

    def _with_limits(self, work: Callable[[], Any]) -> Any:
        try:
            return work()
        except (FarLimitError, UnboundedError):
            if not self._passes.lacks_limits:
                raise
        self._passes = self._new_passes(INFINITE)
        return work()

    def _iterate(self, task: Task, save: Callable[[Outcome], None]) -> str:
        goal, log, saved = self._goal, self._log, time.perf_counter()
        last = math.inf if goal.iterations is None else self._first + goal.iterations
        check = len(log) + 6
        while len(log) < last:
            self._batch(int(min(2 + len(log) // 8 * 2, _MOST_PASSES, last - len(log))))
            if check <= len(log) < last and math.isfinite(self._bound):
                check = len(log) + max(8, len(log) // 2)
                if self._is_promising():
                    self._judge()
                if self._holds or self._has_stalled():
                    return "stalled"
            task.done, task.note = len(log) - self._first, f"bound {figure(self._bound)}"
            if math.isfinite(self._outcome.estimate.mean):
                task.note += f"; the policy's {self._outcome.estimate}"
            if time.perf_counter() > saved + _SAVE_EVERY:
                save(self._so_far("interrupted"))
                saved = time.perf_counter()
        return "iterations"

    def _batch(self, count: int) -> None:
        passes, log = self._passes, self._log
        self._outcome, self._holds = replace(self._outcome, gap=math.nan), False
        uniforms = self._random(0, len(log)).random((count, len(self._cuts)))
        parts = np.array_split(self._trials(range(len(log), len(log) + count)), min(count, 2))
        walks = [Walk() for _ in parts]
        self._crew.run([passes.forward(*pair, True) for pair in zip(walks, parts, strict=True)])
        passes.widen(walks)
        thorough = len(log) > _RECENT and relative_gap(log[-1][1], log[-_RECENT][1]) < _SLOW
        paths = [(walk, k) for walk in walks for k in range(len(walk.nodes[0]))]
        self._crew.run(
            [
                passes.backward(*path, own, thorough, self._note)
                for path, own in zip(paths, uniforms, strict=True)
            ]
        )

    def _trials(self, iterations: range) -> Floats:
        """Return the uniform numbers of these iterations' paths, from Latin hypercubes."""
        first, last = iterations[0] // _STRATA, iterations[-1] // _STRATA
        blocks = []
        for random in (self._random(3, block) for block in range(first, last + 1)):
            strata = random.random((_STRATA, len(self._cuts))).argsort(axis=0)
            blocks.append((strata + random.random(strata.shape)) / _STRATA)
        return np.vstack(blocks)[iterations[0] - first * _STRATA :][: len(iterations)]

    def _raise_bound(self, bound: float) -> None:
        """Rounding and the gaps of integer solves could let it fall a little."""
        unit = self._stages.unit
        self._bound = max(bound, self._bound / unit) * unit + 0.0

    def _note(self, bound: float) -> None:
        self._raise_bound(bound)
        seconds = time.perf_counter() - self._began
        self._log.append([len(self._log) + 1, self._bound, seconds, *[math.nan] * 3])

    def _is_promising(self) -> bool:
        """Follow a few paths, and return whether the gap may hold."""
        if self._is_small and self._stages.lattice.tree_size() <= 4 * _GLANCE * len(self._cuts):
            return True
        self._simulate(_GLANCE, 1)
        if self._is_small and self._is_flat(self._goal.gap):
            return True
        return not self._risk and self._is_near(self._outcome.estimate.mean)

    def _conclude(self) -> None:
        """Estimate the final policy, with an effort that suits the training's."""
        if not self._is_small:
            self._simulate(min(self._paths, 100 + 2 * len(self._log)), 1)
        elif self._crew.deadline < math.inf:
            self._simulate(_GLANCE, 1)  # There may be no time for all paths.
        if self._is_small or self._outcome.gap <= self._goal.gap + _NEGLIGIBLE:
            self._judge()

    def _judge(self) -> None:
        """See whether the gap holds: on all paths, or on enough fresh ones to meet rare costs."""
        unit = self._stages.unit
        if self._is_small:
            self._crew.run([self._passes.forward(walk := Walk(), None)])
            value, totals, chances = self._passes.value_of(walk)
            self._record(Census(totals * unit, chances))
            self._holds = self._is_near(value * unit)
            if self._bound / unit - value > _ROUNDING * max(abs(value), np.abs(totals).max(), 1e-2):
                self._holds, self._doubt = True, f"it beats the bound that its cuts give; {RESCALE}"
        else:
            self._simulate(self._paths, 2)
            self._holds = self._outcome.gap <= self._goal.gap + _NEGLIGIBLE
            self._check_bound()
        self._judged = len(self._log)

    def _check_bound(self) -> None:
        """A simulated policy that beats its bound is not optimal; if by far, the bound is false."""
        estimate, unit = self._outcome.estimate, self._stages.unit
        if self._risk or not math.isfinite(estimate.mean):
            return
        margin = (estimate.interval[1] - estimate.mean) / abs(unit)
        lead = (self._bound - estimate.mean) / unit
        lead -= _ROUNDING * max(np.abs(estimate.values / unit).max(), 1e-2)
        if lead > margin:
            self._holds = False
        if lead > 3 * margin:
            self._holds, self._doubt = True, f"it beats the bound that its cuts give; {RESCALE}"

    def _simulate(self, count: int, purpose: int) -> None:
        """Record the totals of random paths, each less its luck, piece by piece as they come."""
        uniforms = self._random(purpose, len(self._log)).random((count, len(self._cuts)))
        size, totals = _GLANCE // 2, np.empty(0)
        while (done := len(totals)) < count:
            parts = [uniforms[k : k + size] for k in range(done, min(count, done + 2 * size), size)]
            walks = [Walk() for _ in parts]
            self._crew.run([self._passes.forward(*pair) for pair in zip(walks, parts, strict=True)])
            totals, size = np.hstack([totals, *(walk.totals() for walk in walks)]), _CHUNK
            chances = np.full(len(totals), 1 / len(totals))
            self._record(Estimate(totals * self._stages.unit, chances))

    def _record(self, estimate: Estimate) -> None:
        gap = relative_gap(estimate.interval[self._stages.unit > 0], self._bound)
        gap = math.nan if self._risk else math.inf if math.isinf(estimate.mean) else gap
        self._outcome = replace(self._outcome, estimate=estimate, gap=gap)
        for row in self._log[-1:]:
            row[3:] = estimate.mean, *estimate.interval

    def _is_near(self, value: float) -> bool:
        return relative_gap(value, self._bound) <= self._goal.gap + _NEGLIGIBLE

    def _has_stalled(self) -> bool:
        """Where the gap can close, only a bound that has long stood still ends the training."""
        if self._is_integer or (self._risk and not self._is_small):
            return len(self._log) >= 40 and self._is_flat(self._goal.gap / 10)
        return len(self._log) >= 1000 and self._is_flat(0.0)

    def _is_flat(self, tolerance: float) -> bool:
        """Return whether the later half of the iterations has moved the bound by less."""
        earlier = self._log[len(self._log) // 2 - 1][1]
        return relative_gap(self._log[-1][1], earlier) <= tolerance + _NEGLIGIBLE

    def _random(self, purpose: int, turn: int) -> np.random.Generator:
        seeds = np.random.SeedSequence(self._goal.seed, spawn_key=[2, purpose, turn])
        return np.random.default_rng(seeds)

    def _so_far(self, status: str) -> Outcome:
        cuts = [
            [self._stages.cuts_for(t, x.table, -1) for x in own] for t, own in enumerate(self._cuts)
        ]
        log = np.array(self._log).reshape(-1, len(LOG))
        return replace(self._outcome, cuts=cuts, log=log, bound=self._bound, status=status)
