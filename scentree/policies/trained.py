"""The policy that SDDP trains: solve today's period, with cuts for all that comes after."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import choice, counted
from ..core.errors import InputError, warn
from ..core.estimate import Estimate
from ..core.notebook import summary
from ..decomposition.engine.cuts import Cuts
from ..decomposition.sddp.lattice_model import LatticeModel
from ..decomposition.sddp.result import LOG, STATUSES, TrainingResult
from ..modelling.risk import NestedCVaR
from ..problem import Problem, compiler_of, overrides, tidy_of, warn_if_untraced
from ..scenarios.calendar import common_calendar
from ..scenarios.lattice import Lattice
from ..solvers.layout import Place
from ..solvers.solution import Settings
from .policy import Planner, checked_observed, reported
from .stepping import Stepper, Trajectory
from .trained_steps import TrainedSteps

_LEVELS = 201
"""The rows of a table of water values."""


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

    def __init__(self, problem: Problem, stages: LatticeModel, outcome: TrainingResult) -> None:
        self.problem = problem
        self.stages = stages
        self.outcome = outcome
        self.lattice: Lattice = stages.lattice
        self.components = self.lattice.components
        self.periods = self.lattice.periods
        self.calendar = common_calendar({"the problem": problem, "the lattice": self.lattice})
        self.start = self.calendar.start if self.calendar else None
        self.status = outcome.status
        self.bound = outcome.bound
        self.gap = outcome.gap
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
        taken = reported(decisions, t + 1).taken
        state = {}
        for period, name in self.stages.states[t]:
            label = name if period == t and name != "value" else f"{name} of period {period}"
            state[label] = taken[period or 0].get(name, math.nan)
            if not math.isfinite(state[label]):
                raise InputError(
                    f"decisions lacks {name} of period {period}, which a later period reads; add it"
                    + ("" if period == t else ", in a table with a row for each period")
                )
        cuts = self._cuts_after(self.lattice.nearest(history))
        value, slopes = cuts.at(np.array(list(state.values())))
        signed = np.append(value, slopes) * np.sign(self.stages.unit) + 0.0
        return pd.Series(signed, ["value", *state], name=t)

    def water_values(self, state: str, observed: Any = None) -> pd.DataFrame:
        """Return what one more unit of a state is worth: by its level, with a column per period.

        The other states are as the policy leaves them along `observed`, by default the lattice's
        mean path. The levels span the state's bounds, or else twice those of that path.
        """
        lattice, states = self.lattice, self.stages.states
        own = [[name for source, name in x if source == t] for t, x in enumerate(states)]
        choice("state", state, dict.fromkeys(name for names in own for name in names))
        mean = [p @ x for p, x in zip(lattice.probabilities, lattice.values, strict=True)]
        history = checked_observed(
            mean if observed is None else self._in_order(observed), self.components, self.periods
        )
        periods = [t for t in range(len(history)) if state in own[t]]
        if not periods:
            raise InputError(f"{state} is no state in the periods observed; give more of them")
        history = history[: periods[-1] + 1]
        stepper = Stepper(self.problem, Settings())
        taken = self.advance(stepper, history, Trajectory(), goes_on=False).taken
        nearest = lattice.nearest(history)
        columns = {t: states[t].index(Place(t, state)) for t in periods}
        levels = self._levels(columns, max(abs(taken[t][state]) for t in periods))
        table = pd.DataFrame(index=pd.Index(levels, name=state), columns=periods, dtype=float)
        for t, column in columns.items():
            as_left = [taken[source or 0][name] for source, name in states[t]]
            points = np.tile(as_left, (_LEVELS, 1))
            points[:, column] = levels
            cuts = self._cuts_after(nearest[: t + 1])
            table[t] = [0.0 - cuts.at(point)[1][column] for point in points]
        return table.rename_axis(columns="period")

    def advance(
        self, stepper: Stepper, history: Floats, before: Trajectory, goes_on: bool
    ) -> Trajectory:
        if stepper.kept is None:
            if self.log.empty:
                warn(
                    "the policy has had no iterations, so it decides with no regard to later "
                    "periods; train it for longer, with train(..., start=policy)"
                )
            stepper.kept = TrainedSteps(
                self.stages,
                self.outcome.cuts,
                stepper.compiler.by_period(),
                stepper.settings,
                tidy_of(self.problem),
            )
        for end in range(len(before.taken) + 1, len(history) + 1):
            before = stepper.kept.step(history[:end], before)
        return before

    def forks(self) -> Sequence[int]:
        return ()  # It decides period by period, whatever the step.

    def _cuts_after(self, nearest: Sequence[int]) -> Cuts:
        """Return the cost-to-go at the end of a path of the lattice's nodes."""
        period = len(nearest) - 1
        return Cuts(self.outcome.cuts[period][self.stages.layers[period].group_along(nearest)])

    def _levels(self, columns: dict[int, int], largest_seen: float) -> Floats:
        """Return levels for a state that has these columns, by period, in the outgoing state."""
        ends = []
        for period, column in columns.items():
            family = self.stages.families[period + 1].without_limits_past(
                self.stages.conditioning.far
            )
            ends += [x[0, column] * family.units[column] for x in (family.lower, family.upper)]
        low, high = min(ends), max(ends)
        reach = 2 * largest_seen or 1.0
        if not math.isfinite(low):
            low = min(high, 0) - reach
        if not math.isfinite(high):
            high = max(low, 0) + reach
        return np.linspace(low, high, _LEVELS)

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


def model_on(problem: Problem, lattice: Lattice) -> LatticeModel:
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
    model = LatticeModel(compiler, problem.sense == "max", lattice, problem.check_tree)
    warn_if_untraced(problem, compiler)
    return model
