"""A `Solution` of a split tree: by the L-shaped method, or for a state that is given.

If the state ŝ is given, the problem falls apart. Its optimum is that of the trunk alone, plus
ρ(Q(ŝ)), and each Q_k(ŝ) is one small solve, with integers or without.
"""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.checks import whole_number
from ...core.errors import SolveError, warn
from ...core.progress import is_in_a_study, progress
from ...modelling.on_tree import TreeForm
from ...scenarios.tree import TreeLike
from ...solvers.checking import RESCALE
from ...solvers.conflict import infeasible
from ...solvers.highs_setup import new_highs
from ...solvers.highs_solver import solve_with_highs
from ...solvers.layout import Place
from ...solvers.repair import refuse_or_warn
from ...solvers.solution import TOLERANCE, Answer, Settings, Solution, out_of_time
from ..engine.highs_models import SolverSetup
from ..engine.pipeline import Pipeline, StoppedError
from .assembly import Plan, trunk_plan, whole_plan
from .branches import Branches
from .failures import Failures
from .holding import held_form
from .lshaped import LShaped, Round
from .master import Master
from .measure import Measure
from .split import Split
from .start import sampled_start

_NO_GAP = 2e-9
"""In the families' units, a bound this close differs from the cost by rounding alone."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """A split tree, and all that the user has said about its solve.

    Attributes:
        source: the tree as it was given.
        fix: the root's decisions that are held.
        start: a table of decisions, whose first rows are where the search begins.
        began: the ``time.perf_counter`` at which the call began.
    """

    split: Split
    source: TreeLike
    measure: Measure
    settings: Settings
    threads: int
    fix: Mapping[str, float]
    start: pd.DataFrame | None
    began: float

    @property
    def deadline(self) -> float:
        """When the time is up."""
        return self.began + (self.settings.time_limit or math.inf)

    def held(self, form: TreeForm) -> TreeForm:
        """Return a form with the root's decisions held."""
        return held_form(form, self.fix, self.settings.relax)

    def failures(self) -> Failures:
        """Return what makes the errors."""
        return Failures(self.split, self.source, self.settings.diagnose, self.held)

    def setup(self, pipeline: Pipeline, integer_gap: float) -> SolverSetup:
        """Return how HiGHS is run."""
        options = dict(self.settings.options or {})
        new_highs(options)  # Refuses a bad option, even if no integer solve would.
        return self.split.conditioning.setup(pipeline.stop, integer_gap, options)


def thread_count(threads: object) -> int:
    """Return the number that the user gave; by default, one for each core."""
    if threads is not None:
        return whole_number("threads", threads, 1)
    import numba

    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def has_given_state(request: Request) -> bool:
    """Return whether all that the branches read of the trunk is held."""
    form = request.held(request.split.form())
    is_held = form.lower == form.upper
    places = request.split.read_by_branches()
    return all(is_held[form.columns_of(node or 0)[name]] for node, name in places)


def solve_given_state(request: Request) -> Solution:
    """Solve the trunk, and then each branch by itself."""
    settings = request.settings
    solution = _priced_once(request, settings.gap)
    if solution.status == "feasible" and settings.gap and math.isfinite(solution.bound):
        # Where costs and rewards cancel, small gaps in the parts are a large one in the whole.
        with suppress(SolveError):
            return _priced_once(request, 0.0)
    return solution


def solve_by_benders(request: Request) -> Solution:
    """Solve by the L-shaped method."""
    split, settings = request.split, request.settings
    form = request.held(split.form())
    if (form.lower > form.upper).any():
        raise infeasible(form, settings.diagnose)
    trunk = split.family(form, np.ones(split.trunk), 1)
    if settings.relax:
        trunk = replace(trunk, integer=np.zeros_like(trunk.integer))
    # Duals are those of a vertex, and say little while any gap is left.
    gap = 0.0 if settings.duals and not trunk.has_integers else settings.gap

    with Pipeline(request.threads) as pipeline:
        setup = request.setup(pipeline, gap / 2)
        with progress("the L-shaped method") as task:
            start = _given_start(request, form)
            branches = Branches(
                split,
                pipeline,
                setup,
                relax=True,
                duals=settings.duals,
                meanwhile=partial(_fill_in_start, start, request, setup),
            )
            built = time.perf_counter()
            state = np.array(_columns_at(form, branches.state), dtype=np.int64)
            master = Master(trunk, state, request.measure, setup)
            method = LShaped(
                master,
                branches,
                request.measure,
                pipeline=pipeline,
                failures=request.failures(),
                task=task,
                began=request.began,
            )
            pipeline.deadline = request.deadline
            has_duals = _run(method, start / trunk.units, gap, settings.duals)
        assert method.best is not None
        solved = time.perf_counter()

        pipeline.deadline = math.inf
        of_trunk = of_chunks = None
        if has_duals:
            of_trunk, of_chunks = master.duals(split.chunks)
            of_trunk = of_trunk * split.unit / trunk.row_units
        values = trunk.cleaned(np.zeros(1, dtype=np.int64), method.best.point[np.newaxis])[0]
        plan = trunk_plan(split, form, values * trunk.units, of_trunk, settings.relax)
        points = method.best.prices.points
        plan = whole_plan(branches, pipeline, plan, points, of_chunks, settings.relax)
    seconds = {"build": built - request.began, "solve": solved - built}
    solution = _solution(request, plan, method.bound, seconds)
    last = Round(len(method.log), solution.bound, solution.objective, solved - request.began)
    log = pd.DataFrame([*method.log[:-1], last._replace(iteration=max(last.iteration, 1))])
    return replace(solution, method="benders", log=log)


def _run(method: LShaped, start: Floats, gap: float, wants_duals: bool) -> bool:
    """Run until the gap is closed, the time is up or Ctrl-C comes. Return whether it has duals."""
    has_duals = False
    try:
        method.run(start, gap)
        has_duals = wants_duals and method.best is not None and method.settle_duals()
    except StoppedError:
        if method.best is None:
            raise out_of_time("the L-shaped method") from None
    except KeyboardInterrupt:
        if method.best is None or is_in_a_study.get():
            raise
        warn("the L-shaped method was interrupted; these are its best decisions so far")
    if method.best is None:
        raise SolveError(
            "the L-shaped method found no decisions that all scenarios allow, and no proof that "
            "there are none; use method='extensive'"
        )
    if wants_duals and not has_duals:
        warn("the L-shaped method stopped before the optimum, so there are no duals")
    return has_duals


def _given_start(request: Request, form: TreeForm) -> Floats:
    """Return the trunk's values that the user wants to start from, and NaN for the others."""
    if request.start is not None:
        return form.values_in(request.start.iloc[: request.split.trunk])
    return form.start() if request.settings.start else np.full(len(form.cost), np.nan)


def _fill_in_start(start: Floats, request: Request, setup: SolverSetup) -> None:
    """A sample without an optimum proves little, and the search then starts near 0."""
    lacking = ~np.isfinite(start)
    if lacking.any():
        half_the_time = (request.deadline - time.perf_counter()) / 2
        sampled = sampled_start(request.split, request.held, setup, half_the_time)
        start[lacking] = 0.0 if sampled is None else sampled[lacking]


def _priced_once(request: Request, integer_gap: float) -> Solution:
    split, settings = request.split, request.settings
    form = request.held(split.form())
    trunk = solve_with_highs(form, replace(settings, gap=integer_gap, bound=None))
    with Pipeline(request.threads) as pipeline, progress("solving the branches"):
        setup = request.setup(pipeline, integer_gap)
        branches = Branches(split, pipeline, setup, relax=settings.relax, duals=settings.duals)
        built = time.perf_counter()
        pipeline.deadline = request.deadline
        try:
            state = trunk.values[_columns_at(form, branches.state)] / branches.units
            prices = branches.price(state)
        except StoppedError:
            raise out_of_time("HiGHS") from None
        _raise_unless_solved(prices.costs, request.failures())
        solved = time.perf_counter()

        pipeline.deadline = math.inf
        duals = None
        if settings.duals:
            shares = request.measure.shares(prices.costs)[:, np.newaxis]
            duals = [shares[x] * own for x, own in zip(split.chunks, prices.duals, strict=True)]
        of_trunk = trunk.duals if settings.duals else None
        plan = trunk_plan(split, form, trunk.values, of_trunk, settings.relax)
        plan = whole_plan(branches, pipeline, plan, prices.points, duals, settings.relax)
    bound = trunk.bound / split.unit + request.measure.of(prices.costs - prices.gaps)
    seconds = {"build": built - request.began, "solve": solved - built}
    return replace(_solution(request, plan, bound, seconds), method="branches")


def _raise_unless_solved(costs: Floats, failures: Failures) -> None:
    if (costs == math.inf).any():
        raise failures.infeasible(np.flatnonzero(costs == math.inf))
    if np.isnan(costs).any():
        raise failures.unsolved(np.flatnonzero(np.isnan(costs)))
    if (costs == -math.inf).any():
        raise failures.unbounded(np.flatnonzero(costs == -math.inf))


def _columns_at(trunk: TreeForm, places: list[Place]) -> list[int]:
    by_node = [trunk.columns_of(node) for node in range(len(trunk.tree))]
    return [by_node[node or 0][name] for node, name in places]


def _solution(request: Request, plan: Plan, bound: float, seconds: dict[str, float]) -> Solution:
    """Return the solution of a checked plan, given a `bound` in the families' units."""
    split = request.split
    refuse_or_warn(plan.violation)
    own = plan.own / split.unit
    weighted = split.weights_within(np.arange(len(split)))
    nodes = split.nodes(range(len(split)))[split.trunk :]
    costs = np.bincount(split.branch_of[nodes], weighted * own[nodes]).astype(float)
    cost = float(own[: split.trunk].sum()) + request.measure.of(costs)
    doubt = split.conditioning.doubt
    if bound > cost + TOLERANCE * (1 + abs(cost)):
        doubt = f"the cuts rose above the cost of these decisions; {RESCALE}"
    if doubt:
        warn(f"the decisions may not be optimal, and no bound is proven: {doubt}")
    if doubt or plan.violation.fault:
        bound = -math.inf
    if bound > cost - _NO_GAP - 1e-10 * abs(cost):
        bound = cost
    answer = Answer(
        objective=cost * split.unit + 0.0,
        bound=bound * split.unit + 0.0,
        maximise=split.maximise,
        size=plan.size,
        seconds=seconds,
        violation=plan.violation.size,
    )
    solution = answer.solution(request.settings, lambda: plan.tables(split))
    read = time.perf_counter() - request.began - sum(seconds.values())
    return replace(solution, seconds=seconds | {"read": read})
