"""The policy that SDDP trains: solve today's period, with cuts for all that comes after."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import choice, counted, whole_number
from ..core.errors import InputError, warn
from ..core.estimate import Estimate
from ..core.notebook import summary
from ..decomposition.engine.cuts import Cuts
from ..decomposition.sddp.lattice_model import LatticeModel
from ..decomposition.sddp.memory_model import MemoryModel
from ..decomposition.sddp.result import LOG, STATUSES, TrainingResult
from ..modelling.compilers import CompilingRule
from ..modelling.deterministic.model import DeterministicModel
from ..modelling.risk import NestedCVaR
from ..problem import Problem, compiler_of, overrides, tidy_of, warn_if_untraced
from ..scenarios.calendar import common_calendar
from ..scenarios.lattice import Lattice
from ..scenarios.memory_lattice import MemoryLattice
from ..solvers.layout import Place
from ..solvers.solution import Settings
from .policy import Planner, reported
from .stepping import Stepper, Trajectory
from .trained_cuts import CutsAlongPath
from .trained_steps import TrainedSteps
from .water_values import levels_of, seasonal_values, simulation_of, state_names, values_along

_LEVELS = 201
"""The rows of a table of water values."""


class TrainedPolicy(Planner):
    """The `Policy` that `train` returns. Its figures are about the lattice: `backtest` it too.

    On values that are not on the lattice, it solves the period with those values, and takes the
    cost-to-go of the nearest node. With memory, it takes that of the observed past itself.

    Attributes:
        lattice: what it was trained on. That of a path model simulates paths with its memory.
        periods: the length of a path, or None if there is no last period.
        discount: without a last period, what a cycle multiplies the rule's costs by.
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
        self.periods = None if stages.cycle else self.lattice.periods
        self.discount = stages.cycle.discount if stages.cycle else None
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
        if not hasattr(decisions, "items"):
            raise InputError("decisions must be numbers by name, such as {'level': 40}")
        history, by_period = self._placed(observed, decisions, through_today=True)
        t = len(history) - 1
        is_table = isinstance(decisions, pd.DataFrame)
        decisions = by_period if is_table else pd.DataFrame([dict(decisions)], [t])
        if stray := [period for period in decisions.index if period not in range(t + 1)]:
            raise InputError(f"decisions has a row {stray[0]!r}; index it by period, from 0 to {t}")
        taken = reported(decisions, t + 1).taken
        state = {}
        for period, name in self.stages.state_after(t):
            label = name if period == t and name != "value" else f"{name} of period {period}"
            state[label] = taken[period or 0].get(name, math.nan)
            if not math.isfinite(state[label]):
                raise InputError(
                    f"decisions lacks {name} of period {period}, which a later period reads; add it"
                    + ("" if period == t else ", in a table with a row for each period")
                )
        cuts = Cuts(CutsAlongPath(self.stages, self.outcome.cuts).after(history))
        value, slopes = cuts.at(np.array(list(state.values())))
        factor = np.sign(self.stages.unit) * self.stages.discount_since_first_lap(t)
        signed = np.append(value, slopes) * factor + 0.0
        return pd.Series(signed, ["value", *state], name=t)

    def water_values(self, state: str, observed: Any = None) -> pd.DataFrame:
        """Return what one more unit of a state is worth: by its level, with a column per period.

        The other states are as the policy leaves them along `observed`, by default the lattice's
        mean path. The levels span the state's bounds, or else twice those of that path. The values
        are in the objective's money; `seasonal_water_values` has them in each period's own.
        """
        model = self.stages
        choice("state", state, state_names(model))
        if observed is None:
            history = self.usual_path(len(model.layers))
        else:
            history, _ = self._placed(observed, None)
        periods = [t for t in range(len(history)) if Place(t, state) in model.state_after(t)]
        if not periods:
            raise InputError(f"{state} is no state in the periods observed; give more of them")
        history = history[: periods[-1] + 1]
        stepper = Stepper(self.problem, Settings())
        taken = self.advance(stepper, history, Trajectory(), goes_on=False).taken
        columns = {t: model.state_after(t).index(Place(t, state)) for t in periods}
        levels = levels_of(model, columns, max(abs(taken[t][state]) for t in periods), _LEVELS)
        table = pd.DataFrame(index=pd.Index(levels, name=state), columns=periods, dtype=float)
        cuts = CutsAlongPath(model, self.outcome.cuts)
        for t, column in columns.items():
            as_left = np.array([taken[source or 0][name] for source, name in model.state_after(t)])
            values = values_along(cuts.after(history[: t + 1]), as_left, column, levels)
            table[t] = values * model.discount_since_first_lap(t)
        return table.rename_axis(columns="period")

    def seasonal_water_values(self, levels: int = 21) -> pd.DataFrame:
        """Return what one more unit of each state is worth, in the money of each period.

        There is a row for each ``state``, ``period`` (with its ``season``), ``spell`` and
        ``level`` at the period's end. Without a last period, the periods are those of one cycle.
        The spells are ``"dry"``, ``"usual"`` and ``"wet"``, by the sum of the last values; only the
        second, if these tell nothing of the future. The other states are at their median under
        the policy. The ``value`` is to be trusted only where ``visited`` says that training made
        a cut nearby; see `spread` of `train`.
        """
        levels = whole_number("levels", levels, 2, _LEVELS)
        simulation = simulation_of(self.stages, self.outcome)
        return seasonal_values(self.outcome, simulation, self.calendar, levels)

    def usual_path(self, periods: int) -> Floats:
        return self.lattice.usual_path(periods)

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
    calendar = common_calendar({"the problem": problem, "the lattice": lattice})
    if isinstance(problem.rule, DeterministicModel):
        problem.rule.warn_of_other_seasons(calendar, lattice.periods)
    if lattice.cycle and isinstance(problem.rule, CompilingRule):
        raise InputError(
            "SDDP without end needs a rule for any period, but this model has a fixed number of "
            "periods; write it as a rule for one node, or give the horizon an end with periods="
        )
    risk = problem.risk
    if risk is not None and type(risk) is not NestedCVaR:
        raise InputError(
            f"SDDP cannot take risk={risk}: it needs a measure that is applied period by period "
            "and only reweighs the outcomes; use NestedCVaR, or solve on a tree"
        )
    if risk and risk.periods and not lattice.cycle and max(risk.periods) >= lattice.periods - 1:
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
    maximise = problem.sense == "max"
    # A risk measure that names periods makes them unlike all the later ones.
    earliest_cycle = 1 + max(risk.periods) if risk and risk.periods else 1
    model: LatticeModel
    if isinstance(lattice, MemoryLattice):
        model = MemoryModel(compiler, maximise, lattice, problem.check_tree, earliest_cycle)
    else:
        model = LatticeModel(compiler, maximise, lattice, problem.check_tree, earliest_cycle)
    warn_if_untraced(problem, compiler)
    return model
