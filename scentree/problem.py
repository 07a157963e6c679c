"""A multistage problem, given by the rule for one node: the front door to every method."""

import copy
import math
import time
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from .core.arrays import Floats
from .core.checks import choice, shown, whole_number
from .core.errors import InputError, warn
from .decomposition.benders.holding import checked_fix, held_form, hold_in_model
from .decomposition.benders.routing import Call, may_split, solve_split
from .decomposition.reducing import Solvable, reduce_for
from .modelling.blocks import Rule, add_nodes, empty_model, set_objective, warn_of_no_cost
from .modelling.charts import Chart, plain_charts
from .modelling.compilers import Compiler, RuleCompiler, new_compiler
from .modelling.cvar_rows import with_cvar
from .modelling.deterministic.model import DeterministicModel
from .modelling.formulas import UntraceableError
from .modelling.node import Node
from .modelling.on_tree import TreeForm, on_tree
from .modelling.program import NoProgramError, Program
from .modelling.risk import CVaR, NestedCVaR, RiskMeasure, checked_risk
from .modelling.risk_objective import objective_value, warn_if_idle
from .modelling.tidying import Tidy, tidied_table
from .reduction.reducing import Reduction
from .scenarios.fan import Fan
from .scenarios.metric import Metric
from .scenarios.tree import IndexedTree, TreeLike, index_tree
from .solvers.checking import Violation, nonlinear_violation, violation_of
from .solvers.highs_solver import solve_with_highs
from .solvers.layout import members, node_objectives
from .solvers.matrix_form import MatrixForm
from .solvers.pyomo_form import NotLinearError, matrix_form
from .solvers.solution import (
    Settings,
    Solution,
    checked_settings,
    earnings,
    per_probability,
    status_for,
)
from .solvers.solving import solve_model

_SLOW_BUILD = 5.0


class _Tracing:
    """The user's word that a rule may be traced. A problem's copies share it.

    Attributes:
        has_warned: whether the user has been told that it cannot be.
        kept: the one compiler of a rule whose attribute ``unchanging`` is true.
    """

    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.has_warned = False
        self.kept = new_compiler(rule, True) if getattr(rule, "unchanging", False) else None


class Problem:
    """Optimise the expected sum, over a tree's nodes, of what `rule` returns for each.

    Args:
        rule: ``rule(block, node, past)`` adds one node's variables and constraints to the Pyomo
            `block`, and returns that node's own cost or reward, unweighted (None is 0).
            ``past[k]`` is the block k + 1 periods back; `past` is empty at the root.
        sense: ``"min"`` or ``"max"``.
        risk: a `RiskMeasure`, such as ``CVaR(0.1)``, to optimise in place of the mean.
        trace: your word that a linear or integer `rule` depends on its arguments alone. It is then
            called once for each period, not for each node, which is many times faster and gives
            the same results.
        currency: the objective's unit of money, such as ``"EUR"``, for the reports to show.

    >>> from scentree import Fan
    >>> def newsvendor(b, node, past):
    ...     b.copies = pyo.Var(bounds=(0, node["demand"] if past else None))
    ...     if not past:
    ...         return -1 * b.copies
    ...     b.in_stock = pyo.Constraint(expr=b.copies <= past[0].copies)
    ...     return 3 * b.copies
    >>> fan = Fan([[0, 10], [0, 20]], components=["demand"])
    >>> Problem(newsvendor, sense="max").solve(fan).objective
    25.0
    """

    currency: str | None = None
    _trace: _Tracing | None = None
    _compiler: Compiler | None = None
    """Only a `snapshot` has one."""

    def __init__(
        self,
        rule: Rule,
        *,
        sense: str = "min",
        risk: RiskMeasure | None = None,
        trace: bool = False,
        currency: str | None = None,
    ) -> None:
        if not callable(rule):
            raise InputError(f"rule is {shown(rule)}, but must be a function (block, node, past)")
        if trace not in (True, False):
            raise InputError(f"trace is {shown(trace)}, but must be True or False")
        self.rule = rule
        self.sense = choice("sense", sense, ["min", "max"])
        self.risk = checked_risk(risk)
        if trace:
            self._trace = _Tracing(rule)
        if currency is not None:
            if not isinstance(currency, str):
                raise InputError(f"currency is {shown(currency)}, but must be a name such as 'EUR'")
            self.currency = currency
            self._has_currency_label = True

    @classmethod
    def from_model(
        cls,
        build: Callable[[pd.DataFrame], Any],
        data: pd.DataFrame,
        *,
        decide: Mapping[str, Any] | None = None,
        time: Mapping[str, int | None] | None = None,
        risk: RiskMeasure | None = None,
        currency: str | None = None,
    ) -> Self:
        """Make a deterministic Pyomo model multistage, as it is.

        Each variable is decided in its own period, once that period's data are known. A constraint
        or a cost belongs to the latest period of its variables and its data. A tree has a period
        for each row of `data`, or one more in front, whose values are not read: that root is
        period −1. ``print(problem)`` says what was understood.

        Args:
            build: ``build(data)`` returns the model, with one objective, whose sense is kept.
            data: a row for each period, indexed by the model's own times. A path's values replace
                the columns that are components, and the others stay.
            decide: maps a ``Var``'s name, or a pattern with ``*``, to ``"first"``, ``"last"``, a
                period, or a function from the variable's own period to that of its decision, such
                as ``lambda t: t - 1``. Periods count from 0. A variable without time needs one.
            time: maps a name or a pattern to the position of time in the index, where that is
                ambiguous; None says that it has no time.
            risk, currency: as for any `Problem`.

        >>> from scentree import Fan
        >>> def shop(data):
        ...     m = pyo.ConcreteModel()
        ...     m.order = pyo.Var(data.index, bounds=(0, None))
        ...     m.sold = pyo.Var(data.index, bounds=lambda m, t: (0, data.demand[t]))
        ...     m.in_stock = pyo.Constraint(data.index, rule=lambda m, t: m.sold[t] <= m.order[t])
        ...     profit = sum(3 * m.sold[t] - m.order[t] for t in data.index)
        ...     m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
        ...     return m
        >>> data = pd.DataFrame({"demand": [15]}, index=["Monday"])
        >>> problem = Problem.from_model(shop, data, decide={"order": lambda t: t - 1})
        >>> solution = problem.solve(Fan([[10], [20]], components=["demand"]).with_root())
        >>> solution.objective, solution.decisions.loc[0, "order[Monday]"].item()
        (25.0, 20.0)
        """
        model = DeterministicModel(build, data, decide, time)
        problem = cls.__new__(cls)  # A subclass's own constructor may take other arguments.
        Problem.__init__(problem, model, sense=model.sense, risk=risk, currency=currency)
        return problem

    def __str__(self) -> str:
        if isinstance(self.rule, DeterministicModel):
            return f"{self!r}\n{self.rule.description()}"
        return repr(self)

    def __repr__(self) -> str:
        risk = f", risk={self.risk}" if self.risk else ""
        return f"Problem({getattr(self.rule, '__name__', self.rule)}, sense={self.sense!r}{risk})"

    def extensive_form(self, tree: TreeLike) -> Any:
        """Return an ordinary ``ConcreteModel`` of the whole tree.

        ``model.node[k]`` is the block of node k, counted with parents first, and
        ``model.node_objective[k]`` what the rule returned there. ``model.block_of[label]`` finds
        a block by the node's own label, and ``model.tree`` is the tree as arrays.
        A risk measure's variables and constraints are in the block ``model.risk``.
        """
        return self._pyomo_model(index_tree(tree), compiler_of(self))

    def solve(
        self,
        tree: TreeLike,
        *,
        method: str = "extensive",
        fix: "Mapping[str, float] | pd.Series[float] | None" = None,
        threads: int | None = None,
        **options: Any,
    ) -> Solution:
        """Solve on `tree`; `options` are those of `scentree.solve`.

        Here `start` may also be a table like `Solution.decisions`, with any of its columns.

        Args:
            tree: a tree or a fan.
            method: ``"extensive"`` gives the whole model to the solver. ``"benders"`` is the
                L-shaped method, which solves the branches below the first fork one by one.
                ``"hedging"`` solves path by path with mpi-sppy, on all ranks of ``mpiexec`` if
                there are any. It also takes `iterations` (200 at most by default) and a fixed
                penalty `rho`. ``"auto"`` is ``"benders"`` for a large linear model on hundreds of
                scenarios that part at one node, and else ``"extensive"``.
            fix: decisions of the root to hold, by their names in `Solution.decisions`. If that
                leaves the branches nothing to share, they are solved one by one.
            threads: for solving branches side by side; by default one for each core. The result
                does not depend on it.
        """
        indexed = index_tree(tree)
        method = choice("method", method, ["extensive", "hedging", "auto", "benders"])
        held = {} if fix is None else checked_fix(fix)
        _check_method(method, fix is not None, threads)
        if method == "hedging":
            from .decomposition.hedging.iteration import solve_by_hedging

            build = snapshot(self).with_risk(None).extensive_form
            solution = solve_by_hedging(build, self.sense, self.risk, indexed, options)
            return self._tidied(solution, indexed)
        start = None
        if isinstance(options.get("start"), pd.DataFrame):
            start = _by_node("start", options["start"], indexed)
            options["start"] = True
        settings = checked_settings(options)
        compiler = compiler_of(self)
        began = time.perf_counter()
        program = None
        if may_split(method, indexed, settings, bool(held)):
            made = program_or_obstacle(self, indexed, compiler)
            program = made if isinstance(made, Program) else None
            call = Call(
                method=method,
                source=tree,
                tree=indexed,
                program=made,
                maximise=self.sense == "max",
                risk=self.risk,
                settings=settings,
                threads=threads,
                fix=held,
                start=start,
                began=began,
            )
            if found := solve_split(call):
                return found if held else self._tidied(found, indexed)
        if form := arrays_of(self, indexed, settings, compiler, program=program):
            if start is not None:
                form = replace(form, initial=form.values_in(start))
            if held:
                form = held_form(form, held, settings.relax)
            built = time.perf_counter() - began
            solution = self._solve_arrays(form, settings)
            has_cost = form.program.has_cost()
        else:
            model = _loaded(self._model_to_solve(indexed, compiler), start)
            if held:
                hold_in_model(model, held, settings.relax)
            built = time.perf_counter() - began
            if overrides(self, "solve_model"):
                solution = self.solve_model(model, **options)
            else:
                solution = self._solve_model(model, settings)
            has_cost = not _is_rule_alone(self) or model.has_cost
        if not has_cost:
            warn_of_no_cost()
        if not held:  # Tidying could change what is held.
            solution = self._tidied(solution, indexed)
        return replace(solution, seconds={"build": built, **solution.seconds})

    def reduce(
        self,
        fan: Fan,
        *,
        keep: int,
        rounds: int = 8,
        seed: int = 0,
        time_limit: float | None = None,
        metric: Metric | None = None,
        memory: float | None = None,
        threads: int | None = None,
        **options: Any,
    ) -> Reduction:
        """Keep the scenarios, and find the weights, that give this problem the best root decisions.

        Each round solves the kept scenarios, prices the root's decisions on every scenario, and
        chooses anew by those costs. The first round has the choice of ``method="energy"``, and the
        best round is returned, with its `Reduction.decisions` and their `Reduction.objective` on
        the whole fan. On a fan of many periods, each path's recourse sees its whole future.

        Args:
            fan: the scenarios.
            keep: how many to keep.
            rounds: how many to play. Up to `keep` rounds whose decisions are infeasible for some
                scenario do not count; they bring the worst of those scenarios into the set.
            seed: of the random starts from which each later set is sought.
            time_limit: seconds for all the rounds. The first is finished in any case.
            metric: for the first round's choice, and for the distance that is reported.
            memory: the budget in GB for choosing, by default 4.
            threads: for pricing scenarios side by side; by default one for each core.
            options: those of `scentree.solve`, such as `gap`, for every solve.

        >>> def newsvendor(b, node, past):
        ...     b.copies = pyo.Var(bounds=(0, node["demand"] if past else None))
        ...     if not past:
        ...         return -1 * b.copies
        ...     b.in_stock = pyo.Constraint(expr=b.copies <= past[0].copies)
        ...     return 4 * b.copies
        >>> fan = Fan.two_stage({"demand": [10, 20, 30, 40, 50]})
        >>> reduction = Problem(newsvendor, sense="max").reduce(fan, keep=2)
        >>> reduction.decisions.to_dict(), round(reduction.objective, 6)
        ({'copies': 40.0}, 72.0)
        """
        problem = snapshot(self)
        solvable = Solvable(
            solve=problem.solve,
            solve_neutral=problem.with_risk(None).solve,
            program_on=lambda tree: program_or_obstacle(problem, tree, compiler_of(problem)),
            maximise=self.sense == "max",
            risk=self.risk,
            options=options,
        )
        return reduce_for(
            solvable,
            fan,
            keep=keep,
            rounds=rounds,
            seed=seed,
            time_limit=time_limit,
            metric=metric,
            memory=memory,
            threads=threads,
        )

    def scenario_model(self, tree: TreeLike, solution: Solution, leaf: Hashable) -> Any:
        """Return your own model on the path to `leaf`, with the solution's values loaded.

        It is for a problem from `from_model`. ``solution.totals.index`` has the leaves' labels.
        """
        if not isinstance(self.rule, DeterministicModel):
            raise InputError(
                "only a problem from Problem.from_model has a model of your own; for a rule, "
                "solve problem.extensive_form(tree) and read its blocks"
            )
        if not isinstance(solution, Solution):
            raise InputError(
                f"solution is a {type(solution).__name__}, but must be what problem.solve returned"
            )
        indexed = index_tree(tree)
        decisions = _by_node("the solution's decisions", solution.decisions, indexed)
        total = math.nan
        if solution.totals is not None and solution.status != "infeasible":
            totals = dict(zip(solution.totals.index, solution.totals["total"], strict=True))
            total = totals.get(leaf, math.nan) if isinstance(leaf, Hashable) else math.nan
        return self.rule.scenario_model(indexed, decisions, leaf, total)

    def with_risk(self, risk: RiskMeasure | None) -> Self:
        """Return the same problem under another risk measure, or under none."""
        other = copy.copy(self)
        other.risk = checked_risk(risk)
        return other

    def evaluate(self, tree: TreeLike, node_objectives: Any, solver: Any = "highs") -> float:
        """Return this problem's objective for a plan's `Solution.node_objectives`.

        That is their expected sum, or its risk measure; `solver` is for a nonlinear measure.
        """
        indexed = index_tree(tree)
        if isinstance(node_objectives, pd.Series):
            node_objectives = node_objectives.reindex(indexed.index())
        own = np.asarray(node_objectives, dtype=np.float64)
        if own.shape != (len(indexed),) or not np.isfinite(own).all():
            raise InputError(
                f"node_objectives must hold a number for each of the tree's {len(indexed)} nodes; "
                "take those of a Solution on the same tree"
            )
        return objective_value(self.risk, self.sense, indexed, own, solver)

    def assess(self, tree: TreeLike, decisions: pd.DataFrame) -> Solution:
        """Return the `Solution` of decisions that were found in another way. It has no bound.

        `decisions` has a row for each node, and a column for each of the rule's variables. If
        they break a constraint or a bound, a warning names it and the status is ``"infeasible"``.
        """
        indexed = index_tree(tree)
        decisions = _by_node("decisions", decisions, indexed)
        own, found, size = assessed(self, indexed, decisions)
        if found.fault:
            warn(f"the decisions are not feasible: {found.fault}")
        return Solution(
            status="feasible",
            objective=self.evaluate(indexed, own),
            bound=-math.inf if self.sense == "min" else math.inf,
            decisions=decisions,
            size=size,
            violation=found.size,
            method="given",
            **earnings(indexed, own),
        )

    def check_tree(self, tree: IndexedTree) -> None:
        """A subclass may refuse a tree here, before any model is built on it."""

    def charts(self, tree: IndexedTree, decisions: pd.DataFrame) -> list[Chart]:
        """Return how the report draws `decisions` along a path; a subclass may know better."""
        return plain_charts(tree, decisions)

    def choose_among_equals(
        self, decisions: Mapping[str, float], node: Node, before: Mapping[str, float] | None
    ) -> Mapping[str, float]:
        """A subclass may choose among equally good decisions here: return those that change.

        `solve` and the policies call it on what the solver found at each node, parents first.
        `before` holds the parent's decisions, tidied already, and is None at the root. The new
        decisions must be feasible after those, and leave the node's objective as it is. It is not
        called if you override `extensive_form` or `solve_model`, whose additions it cannot know.
        """
        return {}

    def solve_model(self, model: Any, **options: Any) -> Solution:
        """Solve this problem's `extensive_form`, which you may have changed or given a start.

        Unlike `scentree.solve`, it reports a risk measure's true value short of the optimum.
        """
        return self._solve_model(model, checked_settings(options))

    def _pyomo_model(self, tree: IndexedTree, compiler: Compiler) -> Any:
        self.check_tree(tree)
        nodes = range(len(tree))
        model = empty_model(nodes)
        add_nodes(model, compiler.rule_on(tree), tree, nodes)
        set_objective(model, self.sense, self.risk)
        return model

    def _model_to_solve(self, tree: IndexedTree, compiler: Compiler) -> Any:
        """Return the extensive form, and tell the user what building it has shown."""
        began = time.perf_counter()
        if overrides(self, "extensive_form"):
            model = self.extensive_form(tree)
        else:
            model = self._pyomo_model(tree, compiler)
        warn_if_untraced(self, compiler)
        is_slow = time.perf_counter() - began > _SLOW_BUILD
        if is_slow and isinstance(compiler, RuleCompiler) and not _tracing_of(self):
            warn(
                f"building a model node by node took over {_SLOW_BUILD:g} s; if the rule is "
                "linear and depends on its arguments alone, Problem(rule, trace=True) is faster"
            )
        return model

    def _solve_model(self, model: Any, settings: Settings) -> Solution:
        if self.risk is None:
            return solve_model(model, settings)
        warn_if_idle(self.risk, model.tree)
        return self._at_true_risk(solve_model(model, settings), model.tree, settings)

    def _solve_arrays(self, form: TreeForm, settings: Settings) -> Solution:
        if self.risk:
            warn_if_idle(self.risk, form.tree)
        answer = solve_with_highs(form, settings)

        def tables() -> dict[str, Any]:
            found = earnings(form.tree, form.node_objectives(answer.values))
            if settings.duals:
                found["duals"] = per_probability(form.duals(answer.duals), form.tree)
            return found | {"decisions": form.decisions(answer.values)}

        return self._at_true_risk(answer.solution(settings, tables), form.tree, settings)

    def _tidied(self, solution: Solution, tree: IndexedTree) -> Solution:
        tidy = tidy_of(self)
        if tidy is None or solution.status == "infeasible":
            return solution
        return replace(solution, decisions=tidied_table(tidy, tree, solution.decisions))

    def _at_true_risk(self, solution: Solution, tree: IndexedTree, settings: Settings) -> Solution:
        if self.risk is None or solution.gap == 0:
            return solution
        # Short of the optimum, the measure's own variables may understate what the plan achieves.
        objective = self.evaluate(tree, solution.node_objectives, settings.solver)
        bound = (min if self.sense == "min" else max)(solution.bound, objective)
        status = status_for(objective, bound, settings.gap)
        return replace(solution, objective=objective, bound=bound, status=status)

    def _identity(self) -> dict[str, Any]:
        """Return what a saved sweep's rows depend on: tracing and labels change no result."""
        idle = ["_trace", "_compiler"]
        if "_has_currency_label" in vars(self):  # A subclass's own `currency` may be data.
            idle += ["currency", "_has_currency_label"]
        return {name: x for name, x in vars(self).items() if name not in idle}


def checked_problem(problem: object) -> Problem:
    """Return `problem`, if it is one."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"a Problem is needed, but a {type(problem).__name__} was given; "
            "wrap a rule as Problem(rule, sense='min')"
        )
    return problem


def overrides(problem: Problem, method: str) -> bool:
    """Return whether the user has a `method` of their own, which a shortcut would pass by."""
    return getattr(getattr(problem, method), "__func__", None) is not getattr(Problem, method)


def tidy_of(problem: Problem) -> Tidy | None:
    """Return the problem's own `choose_among_equals`, if the rule is the whole model."""
    if not _is_rule_alone(problem):
        return None
    return problem.choose_among_equals if overrides(problem, "choose_among_equals") else None


def assessed(
    problem: Problem, tree: IndexedTree, decisions: pd.DataFrame, relax: bool = False
) -> tuple[Floats, Violation, dict[str, int]]:
    """Return each node's own objective under `decisions`, what they break, and the model's size."""
    neutral = problem.with_risk(None)
    form: MatrixForm | None
    if form := arrays_of(neutral, tree, Settings()):
        values = form.values_in(decisions)
        own = form.node_objectives(values)
    else:
        model = _loaded(neutral.extensive_form(tree), decisions)
        own = node_objectives(model)
        with suppress(NotLinearError):
            form = matrix_form(model)
            values = form.start()
    if np.isnan(own).any():
        node = int(np.isnan(own).argmax())
        raise InputError(
            f"decisions lacks a value that node {shown(tree.labels[node])} needs; "
            "give a column for each of the rule's variables"
        )
    if form is None:
        return own, nonlinear_violation(model, relax), {}
    return own, violation_of(form, values, relax=relax), form.size()


def compiler_of(problem: Problem) -> Compiler:
    """Return a compiler that sees the model as it is now, or as a `snapshot` first saw it."""
    if problem._compiler:
        return problem._compiler
    tracing = _tracing_of(problem)
    if tracing and tracing.kept:
        return tracing.kept
    return new_compiler(problem.rule, may_trace=tracing is not None)


def may_trace(problem: Problem) -> bool:
    """Return whether the user has given their word that the rule may be traced."""
    return _tracing_of(problem) is not None


def snapshot(problem: Problem) -> Problem:
    """Return a copy for the many solves of one public call, which then share one program.

    It must not outlive that call, since it would miss later changes of the model.
    """
    if overrides(problem, "solve"):  # It may change the model from one solve to the next.
        return problem
    other = copy.copy(problem)
    other._compiler = compiler_of(problem)
    return other


def is_snapshot_of(other: Problem, problem: Problem) -> bool:
    """Return whether `other` is `problem`, or a copy that differs in its compiler alone."""
    ours = problem._identity()
    theirs = other._identity()
    same_parts = ours.keys() == theirs.keys() and all(ours[x] is theirs[x] for x in ours)
    return type(other) is type(problem) and same_parts


def warn_if_untraced(problem: Problem, compiler: Compiler) -> None:
    """Say once why the rule is not traced. By now it has been seen to work node by node."""
    tracing = _tracing_of(problem)
    if tracing and compiler.obstacle and not tracing.has_warned:
        tracing.has_warned = True
        warn(
            f"the rule cannot be traced, so it is called node by node: {compiler.obstacle}; "
            "change that, or leave out trace=True"
        )


def quick_program_of(problem: Problem, tree: IndexedTree, compiler: Compiler) -> Program | None:
    """Return the program, or None if the model is to be built in Pyomo."""
    if not _is_rule_alone(problem):
        return None
    problem.check_tree(tree)
    return compiler.quick_program(tree)


def program_or_obstacle(
    problem: Problem, tree: IndexedTree, compiler: Compiler
) -> Program | NoProgramError:
    """Return the program, even if it must be made node by node; or else why there is none."""
    if not _is_rule_alone(problem):
        return NoProgramError("its class has its own extensive_form or solve_model")
    try:
        program = quick_program_of(problem, tree, compiler) or compiler.node_by_node(tree)
    except NoProgramError as error:
        return error
    warn_if_untraced(problem, compiler)
    return program


def arrays_of(
    problem: Problem,
    tree: IndexedTree,
    settings: Settings,
    compiler: Compiler | None = None,
    decided: int = 0,
    program: Program | None = None,
) -> TreeForm | None:
    """Return the extensive form from the program, or None if it has to be built in Pyomo.

    A policy's step tells how many nodes are `decided`. The `program` may have been made already.
    """
    risk = problem.risk
    if settings.solver != "highs" or type(risk) not in (type(None), CVaR, NestedCVaR):
        return None
    compiler = compiler or compiler_of(problem)
    program = program or quick_program_of(problem, tree, compiler)
    if program is None:
        return None
    try:
        form = on_tree(program, tree, problem.sense == "max", decided)
    except UntraceableError as error:  # Plain calls will show what fails at these values.
        compiler.obstacle = compiler.obstacle or str(error)
        return None
    return with_cvar(form, risk) if isinstance(risk, CVaR | NestedCVaR) else form


def _check_method(method: str, has_fix: bool, threads: int | None) -> None:
    if has_fix and method == "hedging":
        raise InputError("method='hedging' cannot take fix=; leave out the method")
    if threads is None:
        return
    whole_number("threads", threads, 1)
    if method in ("extensive", "hedging") and not has_fix:
        raise InputError(
            f"threads= has no effect on method={method!r}; use method='benders', or give the "
            "solver its own option, as in options={'threads': 2}"
        )


def _is_rule_alone(problem: Problem) -> bool:
    """Return whether the rule is the whole model: a subclass may add to what it builds."""
    return not overrides(problem, "extensive_form") and not overrides(problem, "solve_model")


def _tracing_of(problem: Problem) -> _Tracing | None:
    """The word does not hold for another rule that the user has put in its place."""
    tracing = problem._trace
    return tracing if tracing and tracing.rule is problem.rule else None


def _by_node(name: str, table: pd.DataFrame, tree: IndexedTree) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or not tree.index().isin(table.index).all():
        raise InputError(
            f"{name} must be a table with a row for each of the tree's {len(tree)} nodes, under "
            "its label; take the decisions of a Solution on the same tree"
        )
    if table.columns.has_duplicates or table.index.has_duplicates:
        raise InputError(f"{name} has two rows or two columns under one label; keep one of them")
    return table.reindex(tree.index())


def _loaded(model: Any, decisions: pd.DataFrame | None) -> Any:
    if decisions is None:
        return model
    for node, row in enumerate(decisions.to_dict("records")):
        for name, variable in members(model.node[node], pyo.Var):
            if not variable.fixed:
                value = row.get(name, math.nan)
                variable.set_value(None if math.isnan(value) else value, skip_validation=True)
    return model
