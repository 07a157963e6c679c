"""SDDP's iterations, and when to end them.

An iteration is a forward pass along one trial path, and a backward pass along the same. It gives a
bound L on the optimum. Now and then the policy is followed along many paths, which gives a 95 %
interval for its cost, with the far end U. Training is *optimal* once

    (U − L) / |U| ≤ gap.

Using the far end keeps a wide interval from ending the training early (Shapiro 2011).

Without a last period, a path is followed until costs count for only w. The cuts then stand for the
rest, which gives a total T that is still too low. The policy is taken to exceed its cuts from there
on as it did from the start, so the estimate is L + (T − L) / (1 − w).
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ...core.arrays import Floats
from ...core.errors import UnboundedError, warn
from ...core.estimate import Census, Estimate, figure
from ...core.progress import Task, progress
from ...modelling.risk import NestedCVaR
from ...solvers.checking import RESCALE
from ...solvers.solution import relative_gap
from ..engine.cuts import Cuts
from ..engine.pipeline import Pipeline, StoppedError
from .backward import backward_pass, floor_pass
from .first_cut import first_cut_pass
from .forward import FarLimitError, Jump, Walk, exact_value, forward_pass
from .jumps import Jumps
from .lattice_model import LatticeModel
from .live_graph import LiveGraph
from .result import LOG, TrainingResult

Value = TypeVar("Value")

_MOST_PASSES = 8
"""Side by side. They do not see each other's cuts on their way forward, so the first are fewer."""

_RECENT, _SLOW = 16, 1e-4
"""If so many iterations have moved the bound by less than this share, a pass solves every node."""

_STRATA = 100
"""So many iterations in a row meet each period's nodes in proportion, the rare ones too."""

_FIRST_CHECK, _LEAST_BETWEEN_CHECKS = 6, 8
"""The iterations before the gap is first looked at, and at least between two looks."""

_SOLVES = 20_000
"""About as many solves as a full simulation takes; a twentieth of them with integers."""

_LEAST_PATHS, _MOST_PATHS = 200, 1000
"""Those of a full simulation."""

_LEAST_ENDLESS_PATHS = 48
"""The same without a last period. Each then has many years in which to meet a rare cost."""

_TAIL_WEIGHT, _MOST_STEPS = 0.05, 3000
"""A path without end is followed until costs count for so little, or else for so many steps."""

_QUICK_PATHS, _PATHS_AT_ONCE = 16, 50
"""The paths of a simulation that only shows how far there is to go, and of a piece of any other."""

_SHORT_STALL, _LONG_STALL = 40, 1000
"""The iterations before a training can stall: if its gap may never close, and if it can."""

_GRACE = 1.0
"""The seconds that the first bound and the last estimate get, even past the time limit."""

_SHARE_FOR_ITERATIONS = 0.9
"""Of the time limit. The rest is for the last estimate."""

_SAVE_EVERY = 60.0

_NEGLIGIBLE, _ROUNDING = 1e-9, 1e-5
"""The gap that counts as none, and the share by which a policy may beat its bound by rounding."""

_BEYOND_CHANCE = 3
"""Half-widths of the 95 % interval, about six standard errors."""


class _Stream(IntEnum):
    """The purposes of random numbers. Each has its own, so that none disturbs another."""

    SOLVED_NODES = 0
    QUICK_ESTIMATE = 1
    FULL_ESTIMATE = 2
    TRIAL_PATHS = 3
    JUMPS = 4


@dataclass(frozen=True, kw_only=True)
class TrainingOptions:
    """The keywords of `scentree.train`, with a ``time.perf_counter`` for the time limit."""

    gap: float
    iterations: int | None
    deadline: float
    seed: int
    threads: int
    spread: float


class Training:
    """One call of `train`. Nothing in it depends on the clock or the threads, but when it ends."""

    def __init__(
        self,
        model: LatticeModel,
        risk: NestedCVaR | None,
        start: TrainingResult,
        options: TrainingOptions,
    ) -> None:
        self._model = model
        self._risk = risk
        self._options = options
        self._pipeline = Pipeline(options.threads)
        self._cuts = [
            [Cuts(model.scaled_cuts(period, table)) for table in tables]
            for period, tables in enumerate(start.cuts)
        ]
        self._setup = model.conditioning.setup(self._pipeline.stop, min(options.gap / 10, 1e-4))
        self._graph = LiveGraph(model.graph(), self._cuts, risk, self._setup, self._setup.far)
        self._jumps = Jumps(model, options.spread)
        self._visited = [[states] for states in start.visited]
        self._path_length = len(model.layers)
        least_paths = _LEAST_PATHS
        if cycle := model.cycle:
            laps = min(cycle.laps_until(_TAIL_WEIGHT), 1 + _MOST_STEPS // cycle.length)
            self._path_length = cycle.first + laps * cycle.length
            least_paths = _LEAST_ENDLESS_PATHS

        self._has_integers = any(family.has_integers for family in model.families)
        solves = _SOLVES // 20 if self._has_integers else _SOLVES
        self._full_paths = int(np.clip(solves // self._path_length, least_paths, _MOST_PATHS))
        self._tree_size = model.lattice.tree_size()
        self._is_small = self._tree_size <= solves / 2  # Every path can be followed.

        self._log = [dict(zip(LOG, row, strict=True)) for row in start.log.tolist()]
        self._earlier_iterations = len(self._log)
        self._began = time.perf_counter() - (self._log[-1]["seconds"] if self._log else 0.0)
        self._bound = start.bound
        self._estimate = start.estimate
        self._gap = math.nan
        self._gap_holds = False
        self._judged_after = -1
        self._doubt = model.conditioning.doubt
        self._is_refuted = False

    def run(self, save: Callable[[TrainingResult], None]) -> TrainingResult:
        """Train until the options say to end, and `save` now and then."""
        options, pipeline = self._options, self._pipeline
        # BLAS's own threads would spin beside ours, for products of a few numbers.
        one_thread = threadpool_limits(1, "blas")
        with pipeline, one_thread, progress("training", options.iterations) as task:
            try:
                now = time.perf_counter()
                pipeline.deadline = max(options.deadline, now + _GRACE)
                pipeline.run([first_cut_pass(self._graph, self._setup)])
                pipeline.run([floor_pass(self._graph, self._raise_bound)])
                pipeline.deadline = now + _SHARE_FOR_ITERATIONS * (options.deadline - now)
                status = self._with_needed_limits(lambda: self._iterate(task, save))
            except StoppedError:
                status = "time_limit"
            except KeyboardInterrupt:
                status = "interrupted"
            try:
                deadline = 0.0 if status == "interrupted" else options.deadline
                pipeline.deadline = max(deadline, time.perf_counter() + _GRACE)
                if self._judged_after < len(self._log) and math.isfinite(self._bound):
                    self._with_needed_limits(self._estimate_final_policy)
            except StoppedError:
                pass
            except KeyboardInterrupt:
                status = "interrupted"
        return self._checked_result(status)

    def _with_needed_limits(self, work: Callable[[], Value]) -> Value:
        """Return `work()`. If it shows that far limits matter, put them back and go on."""
        try:
            return work()
        except (FarLimitError, UnboundedError):
            if not any(live.lacks_limits for live in self._graph.layers):
                raise
        self._graph = LiveGraph(self._graph.policy_graph, self._cuts, self._risk, self._setup)
        self._pipeline.run([floor_pass(self._graph, self._raise_bound)])
        return work()

    def _checked_result(self, status: str) -> TrainingResult:
        failures = sum(live.failures for live in self._graph.layers)
        if failures:
            warn(
                f"HiGHS failed on {failures:,} solves, which gave no cuts; check the model's units"
            )
        doubt = self._doubt
        for live in self._graph.layers:
            if live.broken_row and not doubt:
                where = f"{live.broken_row} in period {live.layer.period}"
                doubt = f"its decisions break the constraint {where}; {RESCALE}"
        if self._is_refuted and not doubt:
            doubt = f"it beats the bound that its cuts give; {RESCALE}"
        if doubt:
            warn(f"the policy may not be optimal, and has no bound: {doubt}")
            return replace(self._result(status), bound=-math.inf * self._model.unit, gap=math.nan)
        return self._result("optimal" if self._gap_holds and not self._risk else status)

    def _result(self, status: str) -> TrainingResult:
        return TrainingResult(
            cuts=[
                [self._model.unscaled_cuts(period, cuts.table) for cuts in groups]
                for period, groups in enumerate(self._cuts)
            ],
            log=np.array([[row[name] for name in LOG] for row in self._log]).reshape(-1, len(LOG)),
            bound=self._bound,
            visited=[np.vstack(states) for states in self._visited],
            status=status,
            estimate=self._estimate,
            gap=self._gap,
        )

    # The iterations.

    def _iterate(self, task: Task, save: Callable[[TrainingResult], None]) -> str:
        """Return why the iterations ended. If the gap holds, `run` says "optimal" in its place."""
        log = self._log
        last = self._earlier_iterations + (self._options.iterations or math.inf)
        next_check = len(log) + _FIRST_CHECK
        saved_at = time.perf_counter()
        while len(log) < last:
            self._iterate_side_by_side(
                int(min(2 + len(log) // 8 * 2, _MOST_PASSES, last - len(log)))
            )
            if next_check <= len(log) < last and math.isfinite(self._bound):
                next_check = len(log) + max(_LEAST_BETWEEN_CHECKS, len(log) // 2)
                if self._may_gap_hold():
                    self._judge()
                if self._gap_holds or self._is_refuted or self._has_stalled():
                    return "stalled"
            task.done = len(log) - self._earlier_iterations
            task.note = f"bound {figure(self._bound)}"
            if math.isfinite(self._estimate.mean):
                task.note += f"; the policy's {self._estimate}"
            if time.perf_counter() > saved_at + _SAVE_EVERY:
                save(self._result("interrupted"))
                saved_at = time.perf_counter()
        return "iterations"

    def _iterate_side_by_side(self, count: int) -> None:
        """Take `count` trial paths forward, and then a backward pass along each."""
        done = len(self._log)
        self._gap = math.nan
        self._gap_holds = False
        trials = self._trial_uniforms(range(done, done + count))
        parts = np.array_split(np.arange(count), min(count, 2))
        random = self._random(_Stream.JUMPS, done)
        jumps = [self._jumps.of_paths(part.tolist(), random) for part in parts]
        walks = self._forward([trials[part] for part in parts], jumps)
        self._jumps.note_ends(walks)
        if any(walk.met_unbounded() for walk in walks):
            self._graph.widen_reach(count)

        is_slow = done > _RECENT and self._movement_since(done - _RECENT) < _SLOW
        uniforms = self._random(_Stream.SOLVED_NODES, done).random(trials.shape)
        paths = [(walk, path) for walk in walks for path in range(walk.paths)]
        passes = [
            backward_pass(
                self._graph, walk, path, own, solve_all=is_slow, report_bound=self._log_bound
            )
            for (walk, path), own in zip(paths, uniforms, strict=True)
        ]
        self._pipeline.run(passes, self._graph.policy_graph.lap)
        for walk in walks:
            self._note_visits(walk)

    def _note_visits(self, walk: Walk) -> None:
        for step, following in pairwise(walk.steps):
            states = self._model.users_states(step.layer, following.incoming)
            self._visited[step.layer].append(states)

    def _forward(self, parts: list[Floats], jumps: list[list[Jump]] | None = None) -> list[Walk]:
        """Return a walk for each array of random numbers. They follow each other on the threads.

        Those that are given `jumps`, even none, are trial paths.
        """
        walks = [Walk() for _ in parts]
        passes = [
            forward_pass(self._graph, walk, uniforms, trial=jumps is not None, jumps=own)
            for walk, uniforms, own in zip(walks, parts, jumps or [[]] * len(parts), strict=True)
        ]
        self._pipeline.run(passes, self._graph.policy_graph.lap)
        return walks

    def _trial_uniforms(self, iterations: range) -> Floats:
        """Return the random numbers of these iterations' paths, from Latin hypercubes."""
        first, last = iterations[0] // _STRATA, iterations[-1] // _STRATA
        blocks = []
        for block in range(first, last + 1):
            random = self._random(_Stream.TRIAL_PATHS, block)
            strata = random.random((_STRATA, self._jumps.length)).argsort(axis=0)
            blocks.append((strata + random.random(strata.shape)) / _STRATA)
        return np.vstack(blocks)[iterations[0] - first * _STRATA :][: len(iterations)]

    def _random(self, stream: _Stream, turn: int) -> np.random.Generator:
        seeds = np.random.SeedSequence(self._options.seed, spawn_key=[2, int(stream), turn])
        return np.random.default_rng(seeds)

    def _raise_bound(self, bound: float) -> None:
        """Rounding and the gaps of integer solves could let it fall a little."""
        unit = self._model.unit
        self._bound = max(bound, self._bound / unit) * unit + 0.0

    def _log_bound(self, bound: float) -> None:
        self._raise_bound(bound)
        row = dict.fromkeys(LOG, math.nan)
        row["iteration"] = len(self._log) + 1
        row["bound"] = self._bound
        row["seconds"] = time.perf_counter() - self._began
        self._log.append(row)

    def _has_stalled(self) -> bool:
        """Where the gap can close, only a bound that has long stood still ends the training."""
        if self._has_integers or (self._risk and not self._is_small):
            return len(self._log) >= _SHORT_STALL and self._is_flat(self._options.gap / 10)
        return len(self._log) >= _LONG_STALL and self._is_flat(0.0)

    def _is_flat(self, tolerance: float) -> bool:
        """Return whether the later half of the iterations has moved the bound by less."""
        return self._movement_since(len(self._log) // 2 - 1) <= tolerance + _NEGLIGIBLE

    def _movement_since(self, row: int) -> float:
        return relative_gap(self._log[-1]["bound"], self._log[row]["bound"])

    # The estimates.

    def _may_gap_hold(self) -> bool:
        """Follow a few paths, and return whether it is worth following many."""
        if self._is_small and self._tree_size <= 4 * _QUICK_PATHS * self._path_length:
            return True  # All paths cost hardly more than a few.
        if self._model.cycle and self._movement_since(len(self._log) * 3 // 4) > self._options.gap:
            return False  # The bound is still climbing, and paths without end take long.
        self._simulate(_QUICK_PATHS, _Stream.QUICK_ESTIMATE)
        if self._is_small and self._is_flat(self._options.gap):
            return True
        return not self._risk and self._is_within_gap(self._estimate.mean)

    def _estimate_final_policy(self) -> None:
        """The effort suits that of the training."""
        if self._model.cycle:
            paths = max(_QUICK_PATHS, len(self._log) // 4)
            self._simulate(min(self._full_paths, paths), _Stream.QUICK_ESTIMATE)
        elif not self._is_small:
            self._simulate(min(self._full_paths, 100 + 2 * len(self._log)), _Stream.QUICK_ESTIMATE)
        elif self._pipeline.deadline < math.inf:
            self._simulate(_QUICK_PATHS, _Stream.QUICK_ESTIMATE)  # All paths may take too long.
        if self._is_small or self._gap <= self._options.gap + _NEGLIGIBLE:
            self._judge()

    def _judge(self) -> None:
        """See whether the gap holds: on all paths, or on enough fresh ones to meet rare costs."""
        if self._is_small:
            self._judge_on_all_paths()
        else:
            self._judge_by_simulation()
        self._judged_after = len(self._log)

    def _judge_on_all_paths(self) -> None:
        unit, walk = self._model.unit, Walk()
        self._pipeline.run([forward_pass(self._graph, walk, None)])
        exact = exact_value(self._graph, walk)
        self._record(Census(exact.totals * unit, exact.probabilities))
        self._gap_holds = self._is_within_gap(exact.objective * unit)
        self._is_refuted |= self._bound / unit - exact.objective > _rounding_of(exact.totals)

    def _judge_by_simulation(self) -> None:
        self._simulate(self._full_paths, _Stream.FULL_ESTIMATE)
        self._gap_holds = self._gap <= self._options.gap + _NEGLIGIBLE
        estimate, unit = self._estimate, self._model.unit
        if self._risk or not math.isfinite(estimate.mean):
            return
        half_width = (estimate.interval[1] - estimate.mean) / abs(unit)
        beats_by = (self._bound - estimate.mean) / unit - _rounding_of(estimate.values / unit)
        if beats_by > half_width:  # That may be chance, so a later simulation decides.
            self._gap_holds = False
        self._is_refuted |= beats_by > _BEYOND_CHANCE * half_width

    def _simulate(self, count: int, stream: _Stream) -> None:
        """Estimate by random paths. Each piece is recorded, since the time may end at any."""
        uniforms = self._random(stream, len(self._log)).random((count, self._path_length))
        totals = np.empty(0)
        size = _QUICK_PATHS // 2
        while len(totals) < count:
            piece = uniforms[len(totals) :][: 2 * size]
            walks = self._forward([piece[k : k + size] for k in range(0, len(piece), size)])
            totals = np.hstack([totals, *map(self._totals, walks)])
            self._record(Estimate(totals * self._model.unit, np.full(len(totals), 1 / len(totals))))
            size = min(2 * size, _PATHS_AT_ONCE) if self._model.cycle else _PATHS_AT_ONCE

    def _totals(self, walk: Walk) -> Floats:
        """Return what each path costs, with all that comes after it if there is no last period."""
        if not self._model.cycle:
            return walk.totals()
        last = walk.steps[-1]
        live = self._graph.layers[last.layer]
        weight = last.discount * live.layer.discount
        if self._risk:  # The cuts are about the risk, so the rest is taken to cost as all before.
            return walk.totals() / (1 - weight)
        rest = [
            live.subproblems[group].cuts.at(state)[0]
            for group, state in zip(live.layer.group_of[last.nodes], last.outgoing, strict=True)
        ]
        bound = self._bound / self._model.unit
        totals = walk.totals() + last.discount * np.array(rest)
        return np.asarray(bound + (totals - bound) / (1 - weight))

    def _record(self, estimate: Estimate) -> None:
        low, high = estimate.interval
        self._estimate = estimate
        if self._risk:
            self._gap = math.nan  # A mean says nothing of a risk measure.
        elif math.isinf(estimate.mean):
            self._gap = math.inf
        else:
            is_minimising = self._model.unit > 0
            self._gap = relative_gap(high if is_minimising else low, self._bound)
        if self._log:
            self._log[-1].update(estimate=estimate.mean, low=low, high=high)

    def _is_within_gap(self, value: float) -> bool:
        return relative_gap(value, self._bound) <= self._options.gap + _NEGLIGIBLE


def _rounding_of(totals: Floats) -> float:
    """Return how far rounding may move the mean of these totals, in the programs' units."""
    return _ROUNDING * max(float(np.abs(totals).max()), 1e-2)
