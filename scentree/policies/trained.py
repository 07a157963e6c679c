"""The policy that SDDP trains: solve today's period, with cuts for all that comes after."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import choice, counted
from ..core.errors import InputError, SolveError
from ..core.estimate import Estimate
from ..core.notebook import summary
from ..decomposition.sddp.crew import Crew
from ..decomposition.sddp.passes import weight_of
from ..decomposition.sddp.stages import Programs, Stages
from ..decomposition.sddp.subproblem import Answer, Cuts, Subproblem
from ..decomposition.sddp.training import LOG, STATUSES, Outcome
from ..modelling.on_tree import TreeForm
from ..modelling.risk import NestedCVaR
from ..modelling.tidying import tidied_steps
from ..problem import Problem, compiler_of, overrides, tidy_of, warn_if_untraced
from ..scenarios.calendar import common_calendar
from ..scenarios.lattice import Lattice
from ..solvers.checking import violation_of
from ..solvers.conflict import infeasible
from ..solvers.layout import Place
from ..solvers.repair import refuse_or_warn
from ..solvers.solution import Settings, unbounded
from .policy import Planner, checked_observed, reported
from .stepping import Stepper, Trajectory, held_value

_LEVELS = 201


class TrainedPolicy(Planner):
    """The `Policy` that `train` returns. Its figures are about the lattice: `backtest` it too.

    On values that are not on the lattice, it solves the period with those values, and takes the
    cost-to-go of the nearest node.

    Attributes:
        lattice: what it was trained on.
        bound: no policy does better on the lattice.
        estimate: what this one costs or earns there: on every path if they are few, else by
            simulation. A simulated path's value is its total less a control variate of mean 0,
            which narrows the interval.
        gap: between the bound and the far end of the estimate's 95 % interval, as a share of that
            end. It is NaN under a risk measure, of which a mean says nothing.
        status: ``"optimal"`` if the gap asked for holds. Else why training ended: ``"stalled"``,
            ``"iterations"``, ``"time_limit"`` or ``"interrupted"``.
        log: a row for each ``iteration``, with the ``bound`` and the ``seconds`` so far; and where
            the policy was simulated, its ``estimate`` and the interval from ``low`` to ``high``.
    """

    def __init__(self, problem: Problem, stages: Stages, outcome: Outcome) -> None:
        self.problem, self.stages, self.outcome = problem, stages, outcome
        self.lattice: Lattice = stages.lattice
        self.components, self.periods = self.lattice.components, self.lattice.periods
        self.calendar = common_calendar({"the problem": problem, "the lattice": self.lattice})
        self.start = self.calendar.start if self.calendar else None
        self.status, self.bound, self.gap = outcome.status, outcome.bound, outcome.gap
        self.estimate: Estimate = outcome.estimate
        self.log = pd.DataFrame(outcome.log.copy(), columns=list(LOG)).astype({"iteration": int})

    def cost_to_go(self, observed: Any, decisions: Any) -> "pd.Series[float]":
        """Return the expected ``value`` of the later periods, and its slope by each state.

        That is a cost or a reward, as the problem's objective is. In a problem of cost, the value
        of water is minus the slope by the level. Both come from the cuts, so they are best near the
        states that training visited. The value is infinitely bad where a later period is known to
        be infeasible.

        Args:
            observed: as for `decide`.
            decisions: the last observed period's, by name, of which only the state is needed. If
                later periods read earlier ones too, give a table by period. Their slopes are named
                like ``"order of period 3"``.
        """
        observed = self._in_order(observed)
        history = checked_observed(observed, self.components, self.periods)
        t = len(history) - 1
        if not isinstance(decisions, pd.DataFrame):
            if not hasattr(decisions, "items"):
                raise InputError("decisions must be numbers by name, such as {'level': 40}")
            decisions = pd.DataFrame([dict(decisions)], [t])
        decisions = self._by_period(decisions, observed, t)
        if stray := [period for period in decisions.index if period not in range(t + 1)]:
            raise InputError(f"decisions has a row {stray[0]!r}; index it by period, from 0 to {t}")
        taken, state = reported(decisions, t + 1).taken, {}
        for period, name in self.stages.states[t]:
            label = name if period == t and name != "value" else f"{name} of period {period}"
            state[label] = taken[period or 0].get(name, math.nan)
            if not math.isfinite(state[label]):
                raise InputError(
                    f"decisions lacks {name} of period {period}, which a later period reads; add it"
                    + ("" if period == t else ", in a table with a row for each period")
                )
        value, slopes = Cuts(self._cuts(self.lattice.nearest(history))).at(
            np.array(list(state.values()))
        )
        signed = np.append(value, slopes) * np.sign(self.stages.unit) + 0.0
        return pd.Series(signed, ["value", *state], name=t)

    def water_values(self, state: str, observed: Any = None) -> pd.DataFrame:
        """Return what one more unit of a state is worth: by its level, with a column per period.

        The other states are as the policy leaves them along `observed`, by default the lattice's
        mean path. The levels span the state's bounds, or else twice those of that path.
        """
        lattice, stages = self.lattice, self.stages
        own = [[name for t, name in x if t == k] for k, x in enumerate(stages.states)]
        choice("state", state, dict.fromkeys(name for names in own for name in names))
        mean = [p @ x for p, x in zip(lattice.probabilities, lattice.values, strict=True)]
        history = checked_observed(
            mean if observed is None else self._in_order(observed), self.components, self.periods
        )
        periods = [t for t in range(len(history)) if state in own[t]]
        if not periods:
            raise InputError(f"{state} is no state in the periods observed; give more of them")
        path = Trajectory()
        stepper = Stepper(self.problem, Settings())
        for t in range(periods[-1] + 1):
            path = self._step(history[: t + 1], path, stepper)
        places = {t: stages.states[t].index(Place(t, state)) for t in periods}
        reach = 2 * max(abs(path.taken[t][state]) for t in periods) or 1.0
        low = min(stages.written[t + 1].lower[0, k] for t, k in places.items())
        high = max(stages.written[t + 1].upper[0, k] for t, k in places.items())
        low = low if math.isfinite(low) else min(high, 0) - reach
        levels = np.linspace(low, high if math.isfinite(high) else max(low, 0) + reach, _LEVELS)
        table = pd.DataFrame(index=pd.Index(levels, name=state), columns=periods, dtype=float)
        for t, k in places.items():
            points = np.tile([path.taken[s or 0][x] for s, x in stages.states[t]], (_LEVELS, 1))
            points[:, k], cuts = levels, Cuts(self._cuts(lattice.nearest(history[: t + 1])))
            table[t] = [0.0 - cuts.at(point)[1][k] for point in points]
        return table.rename_axis(columns="period")

    def advance(
        self, stepper: Stepper, history: Floats, before: Trajectory, goes_on: bool
    ) -> Trajectory:
        for end in range(len(before.taken) + 1, len(history) + 1):
            before = self._step(history[:end], before, stepper)
        return before

    def forks(self) -> Sequence[int]:
        return ()  # It decides period by period, whatever the step.

    def _cuts(self, nearest: Sequence[int]) -> Floats:
        layer = self.stages.layers[len(nearest) - 1]
        return self.outcome.cuts[len(nearest) - 1][layer.group_of.item(layer.nearest(nearest))]

    def _step(self, history: Floats, before: Trajectory, stepper: Stepper) -> Trajectory:
        settings = stepper.settings
        nearest = self.lattice.nearest(history)
        form, programs = self.stages.at(stepper.compiler.by_period(), history)
        programs.integer[:] &= not settings.relax
        bounds = zip(programs.incoming, programs.lower[0], programs.upper[0], strict=False)
        held = list(before.taken)
        state = np.array([held_value(x, held, ends, form.tree, before) for x, *ends in bounds])
        cuts = Cuts(self.stages.cuts_for(len(history) - 1, self._cuts(nearest)))
        own = programs.in_units(self.stages.conditioning.sizes)
        answer = _decided(own, cuts, state / own.units[: len(state)], self.stages, settings)
        if not math.isfinite(answer.value):
            raise _failure(answer, form, state, settings)
        point = np.clip(answer.point[:-1] * own.units, programs.lower[0], programs.upper[0])
        point = np.where(programs.integer[0], point.round(), point) + 0.0
        read = np.r_[: len(form.state), len(state) : len(point)]
        refuse_or_warn(violation_of(form, point[read], own.units[read], settings.relax))
        point[: len(state)] = state
        earned = float((programs.cost[0] @ point + programs.constant[0]) * self.stages.unit)
        taken = dict(zip(programs.columns, point[len(state) :].tolist(), strict=True))
        if tidy := tidy_of(self.problem):
            [taken] = tidied_steps(tidy, form.tree, before.taken, [taken])
        return replace(before, taken=(*before.taken, taken), earned=(*before.earned, earned))

    def facts(self) -> dict[str, str]:
        """Return the lines of a summary."""
        unknown = "none: a mean bounds no risk measure" if self.problem.risk else "unknown"
        seconds = max(self.log["seconds"], default=0)
        return {
            "status": f"{self.status}: {STATUSES[self.status]}",
            "bound": f"{self.bound:,.10g}",
            "estimate": str(self.estimate),
            "gap": unknown if math.isnan(self.gap) else f"{self.gap:.3%}, on the lattice",
            "training": f"{counted(len(self.log), 'iteration')}, {seconds:.1f} s",
        }

    def __repr__(self) -> str:
        facts = self.facts() | {"status": self.status}
        return f"TrainedPolicy({'; '.join(f'{name} {x}' for name, x in facts.items())})"

    def _repr_html_(self) -> str:
        return summary(f"A policy for {self.lattice}", self.facts())


def stages_for(problem: Problem, lattice: Lattice) -> Stages:
    """Return the problem's programs on the lattice, or say why SDDP cannot take it."""
    common_calendar({"the problem": problem, "the lattice": lattice})
    risk = problem.risk
    if risk is not None and type(risk) is not NestedCVaR:
        raise InputError(
            f"SDDP cannot take risk={risk}: it needs a measure that is applied period by period "
            "and only reweighs the outcomes; use NestedCVaR, or solve on a tree"
        )
    if risk and risk.periods and max(risk.periods) >= lattice.periods - 1:
        raise InputError(
            f"the risk measure names period {max(risk.periods)}, but a node applies it to its "
            f"children; name periods from 0 to {lattice.periods - 2}"
        )
    for method in ("extensive_form", "solve_model"):
        if overrides(problem, method):
            raise InputError(
                f"SDDP works from the rule alone, and would pass by this problem's own {method}; "
                "move what that adds into the rule"
            )
    compiler = compiler_of(problem).by_period()
    stages = Stages(compiler, problem.sense == "max", lattice, problem.check_tree)
    warn_if_untraced(problem, compiler)
    return stages


def _decided(
    programs: Programs, cuts: Cuts, state: Floats, stages: Stages, settings: Settings
) -> Answer:
    answers: list[Answer] = []
    options = {"presolve": "on", "mip_rel_gap": settings.gap / 100, "mip_abs_gap": 0.0}
    options |= stages.conditioning.tolerances
    options |= {"time_limit": settings.time_limit or math.inf, **(settings.options or {})}

    def decide() -> Iterator[None]:
        subproblem = Subproblem(programs, cuts, weight_of(stages), crew.stop, options)
        answers.extend(subproblem.decide([0], [state]))
        if answers[0].value == math.inf:  # Off the lattice, today may be all that can be saved.
            subproblem.give_way(0, state)
            answers.extend(subproblem.decide([0], [state]))
        yield

    with Crew(1) as crew:
        crew.run([decide()])
    return answers[-1]


def _failure(answer: Answer, form: TreeForm, state: Floats, settings: Settings) -> SolveError:
    if answer.value == -math.inf:
        return unbounded()
    if answer.value != math.inf:
        return SolveError("HiGHS found no decisions; allow more time, or check the model's units")
    lower, upper, fixed = form.lower.copy(), form.upper.copy(), form.fixed.copy()
    read = slice(len(form.state))
    lower[read], upper[read], fixed[read] = state[read], state[read], True
    return infeasible(replace(form, lower=lower, upper=upper, fixed=fixed), settings.diagnose)
