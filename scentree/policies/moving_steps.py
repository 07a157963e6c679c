"""The steps of a horizon that moves: each solves a window, in the money of its own time.

A rule's costs carry a discount factor that tends to 0, so a solver would sooner or later take
every decision for optimal. Each step therefore brings its costs to one size, and leaves
out what was earned before, which no decision can change.
"""

import math
from dataclasses import replace

from ..core.arrays import Floats
from ..modelling.cvar_rows import with_cvar
from ..modelling.on_tree import TreeForm
from ..modelling.risk import CVaR, NestedCVaR
from ..modelling.windows import NarrowWindowError, WindowCompiler, unit_of, window_of
from ..problem import Problem, arrays_of, may_trace, overrides, warn_if_untraced
from ..scenarios.tree import IndexedTree
from ..solvers.solution import Settings
from .stepping import Stepper, Trajectory


class MovingSteps(Stepper):
    """Takes the steps along one path, on windows that are as wide as the rule needs."""

    compiler: WindowCompiler

    def __init__(self, problem: Problem, settings: Settings) -> None:
        # A measure of the user's own may depend on the unit of money.
        self._is_scaled = type(problem.risk) in (type(None), CVaR, NestedCVaR)
        in_pyomo = self._is_scaled and not overrides(problem, "extensive_form")
        compiler = WindowCompiler(problem.rule, may_trace(problem), may_scale=in_pyomo)
        super().__init__(problem, settings, compiler)
        self._neutral = problem.with_risk(None)
        self._width = 1
        self._unit: float | None = None

    def moved(self, history: Floats, future: IndexedTree, before: Trajectory) -> Trajectory:
        """Return `before` with the decisions up to today, which is the root of `future`."""
        while True:
            window = window_of(history, future, len(before.taken), self._width)
            recent = Trajectory(
                taken=before.taken[window.first :],
                earned=tuple(x if math.isnan(x) else 0.0 for x in before.earned[window.first :]),
            )
            try:
                after = self.step(window, recent, window.observed)
                break
            except NarrowWindowError:
                self._width *= 2
        warn_if_untraced(self.problem, self.compiler)
        unit = self._unit or self.compiler.unit
        return replace(
            before,
            taken=before.taken + after.taken[window.decided :],
            earned=before.earned + tuple(unit * x for x in after.earned[window.decided :]),
            optimum=unit * after.optimum,
            proven=before.proven and after.proven,
            gap=max(before.gap, after.gap),
        )

    def _form(self, tree: IndexedTree, decided: int) -> TreeForm | None:
        self._unit = None
        form = None
        if self._is_scaled:
            form = arrays_of(self._neutral, tree, self.settings, self.compiler, decided)
        if form is None:
            if tree.periods[0]:  # Pyomo's blocks go back to the root.
                raise NarrowWindowError
            return None
        self._unit = unit = unit_of(form.costs.data)
        form = replace(
            form,
            cost=form.cost / unit,
            offset=form.offset / unit,
            costs=form.costs * (1 / unit),
            constants=form.constants / unit,
        )
        risk = self.problem.risk
        return with_cvar(form, risk) if isinstance(risk, CVaR | NestedCVaR) else form
