"""The portfolio as a `Problem`, with its choice of methods."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import scentree as st
from scentree.extend import (
    Chart,
    IndexedTree,
    Settings,
    checked_settings,
    clock,
    index_tree,
    status_for,
)

from .pglib import read_system
from .portfolio import Portfolio
from .portfolio_file import BUILT_IN, read_portfolio
from .rule import PortfolioRule, load_decisions
from .tree_checks import check_components, check_storage

METHODS = ("extensive", "lagrangian", "auto", "hedging", "benders")

AUTO_BINARIES = 10_000
"""Up to this many units times nodes, ``"auto"`` takes the extensive form."""

_MOST_NARROWED = 200
"""On more nodes, each weighs too little for the Lagrangian bound to settle its commitments."""


class HydroThermal(st.Problem):
    """Maximise a `Portfolio`'s expected profit, hour by hour.

    The tree needs the component ``load``, ``price`` if there is a market, and those that the
    portfolio and its plants name. With `risk`, that measure of the profit is maximised.

    >>> day = st.Fan([[[50_000, 30.0]] * 24], components=["load", "price"])
    >>> solution = HydroThermal(read_portfolio("small")).solve(day)
    >>> solution.status, solution.decisions["on[lignite]"].sum().item()
    ('optimal', 24.0)
    """

    def __init__(self, portfolio: Portfolio, risk: st.RiskMeasure | None = None) -> None:
        if not isinstance(portfolio, Portfolio):
            raise st.InputError(
                f"HydroThermal needs a Portfolio, but {portfolio!r} was given; "
                "use read_portfolio('small'), or read_portfolio(path)"
            )
        self.portfolio = portfolio
        self._rule = PortfolioRule(portfolio)
        currency = "EUR" if portfolio in _built_in_portfolios() else None
        super().__init__(self._rule, sense="max", risk=risk, trace=True, currency=currency)

    def __repr__(self) -> str:
        return f"HydroThermal({self.portfolio}{f', risk={self.risk}' if self.risk else ''})"

    def check_tree(self, tree: IndexedTree) -> None:
        """Refuse a tree that lacks a component, or has a value that a plant cannot have."""
        check_components(self.portfolio, tree)

    def solve(self, tree: Any, *, method: str = "extensive", **options: Any) -> st.Solution:
        """Solve on `tree`; `options` are those of `scentree.solve`.

        Args:
            tree: a tree or a fan.
            method: ``"extensive"`` gives the whole model to HiGHS, started from the Lagrangian
                schedule unless ``start=False``. ``"lagrangian"`` is far faster on a large tree
                and also gives `Solution.prices`, but cannot prove a gap under that of the LP
                relaxation. ``"auto"`` picks one of these two by size and, unless the portfolio
                `is_basic`, hands a schedule that misses the gap to HiGHS. ``"hedging"``,
                ``"benders"``, `fix` and `threads` are those of `Problem.solve`. With
                ``duals=True`` there are `Solution.prices` too.
        """
        indexed = index_tree(tree)
        check_components(self.portfolio, indexed)
        check_storage(self.portfolio, indexed)
        given = {name: options.pop(name, None) for name in ("fix", "threads")}
        given = {name: value for name, value in given.items() if value is not None}
        if method == "lagrangian" and given:
            raise st.InputError(
                f'method="lagrangian" cannot take {next(iter(given))}=; leave out one of the two'
            )
        if method in ("hedging", "benders") or given:
            solution = super().solve(indexed, method=method, **given, **options)
        else:
            start = options.get("start", True)
            table = start if isinstance(start, pd.DataFrame) else None
            settings = checked_settings(options | {"start": table is not None or start})
            if self._chosen(method, indexed, settings) == "lagrangian":
                if method == "auto" and not self.portfolio.is_basic:
                    solution = self._solve_from_start(indexed, settings, only_if_needed=True)
                else:
                    solution = self._solve_lagrangian(indexed, settings.gap, settings.time_limit)[0]
            elif settings.start and table is None and self.portfolio.thermal and not settings.relax:
                solution = self._solve_from_start(indexed, settings)
            else:
                solution = super().solve(indexed, **options)
        if solution.duals is not None:
            prices = 0.0 - solution.duals[["balance", "reserve"]]
            solution = replace(solution, prices=prices.rename(columns={"balance": "energy"}))
        return replace(solution, decisions=solution.decisions[self._rule.decision_columns()])

    def charts(self, tree: IndexedTree, decisions: pd.DataFrame) -> list[Chart]:
        """Return the dispatch and the storage levels, for the report."""
        from .charts import portfolio_charts

        return portfolio_charts(self.portfolio, tree, decisions)

    def _chosen(self, method: str, tree: IndexedTree, settings: Settings) -> str:
        if method not in METHODS:
            raise st.InputError(f"method is {method!r}, but must be one of {', '.join(METHODS)}")
        obstacles = {
            "a risk measure": self.risk,
            "duals=True": settings.duals,
            "relax=True": settings.relax,
            "another solver": settings.solver != "highs",
            "a solver's options": settings.options,
        }
        obstacle = next((name for name, given in obstacles.items() if given), None)
        if method == "lagrangian" and obstacle:
            raise st.InputError(
                f'method="lagrangian" cannot take {obstacle}; use method="extensive"'
            )
        if method != "auto":
            return method
        large = len(tree) * len(self.portfolio.thermal) > AUTO_BINARIES
        return "lagrangian" if large and not obstacle else "extensive"

    def _solve_lagrangian(
        self, tree: IndexedTree, gap: float, time_limit: float | None
    ) -> tuple[st.Solution, Callable[[], Any]]:
        """Also return what gives, by node and unit, a bound on the profit if that is flipped."""
        from .lagrangian.instance import make_instance
        from .lagrangian.search import LagrangianSearch

        began = clock()
        instance = make_instance(self.portfolio, tree)
        built = clock() - began
        search = LagrangianSearch(instance, gap, time_limit)
        search.run()
        by_tree = np.argsort(instance.order)
        began = clock()
        kinds = {kind: mw[by_tree] for kind, mw in search.schedule.decisions().items()}
        decisions = self._rule.table(kinds, tree.index())
        found = self.with_risk(None).assess(tree, self._rule.completed(decisions, tree))
        bound = max(instance.revenue - search.bound, found.objective)
        proven = status_for(found.objective, bound, gap)
        solution = replace(
            found,
            status=proven if found.status == "feasible" else found.status,
            bound=bound,
            seconds={"build": built, **search.seconds, "read": clock() - began},
            method="lagrangian",
            prices=pd.DataFrame(search.prices.T[by_tree], tree.index(), ["energy", "reserve"]),
        )
        return solution, lambda: instance.revenue - search.bounds_if_flipped()[by_tree]

    def _solve_from_start(
        self, tree: IndexedTree, settings: Settings, only_if_needed: bool = False
    ) -> st.Solution:
        limit = settings.time_limit
        start, bounds_if_flipped = self._solve_lagrangian(tree, settings.gap, limit and limit / 2)
        if only_if_needed and start.status == "optimal":
            return start
        start_seconds = sum(start.seconds.values())
        left = limit and max(limit - start_seconds, limit / 10)
        options = dict(settings.options or {})
        if settings.solver == "highs":
            # These two only look for a first solution, and presolve pays only for a long search.
            idle = {"mip_heuristic_run_feasibility_jump": False, "mip_find_analytic_centre": False}
            options = (
                idle | {"presolve": "off" if start.status == "optimal" else "choose"} | options
            )
        # The start's bound is one on the mean, which a risk measure need not respect.
        bounds = [settings.bound, None if self.risk else start.bound]
        bound = min((bound for bound in bounds if bound is not None), default=None)
        changes: dict[str, Any] = {
            "time_limit": left,
            "options": options,
            "bound": bound,
        }
        settings = replace(settings, **changes)
        began = clock()
        narrows = start.status == "feasible" and len(tree) <= _MOST_NARROWED
        narrows &= not (self.portfolio.is_basic or self.risk or settings.duals)
        try:
            if narrows:
                solution = self._solve_narrowed(tree, settings, start, bounds_if_flipped())
            else:
                given: dict[str, Any] = {"start": start.decisions}
                solution = super().solve(tree, **vars(settings) | given)
        except st.SolveError:
            if not left or clock() - began < left or settings.duals:
                raise
            # The time ran out before the solver had read the start, which is a solution even so.
            solution = replace(start, seconds={"solve": clock() - began})
            if self.risk:
                objective = self.evaluate(tree, start.node_objectives)
                solution = replace(
                    solution, status="feasible", objective=objective, bound=np.inf, prices=None
                )
        return replace(solution, seconds={"start": start_seconds, **solution.seconds})

    def _solve_narrowed(
        self, tree: IndexedTree, settings: Settings, start: st.Solution, if_flipped: Any
    ) -> st.Solution:
        """Hold each commitment of `start` whose flipping could gain no more than the gap."""
        began = clock()
        held = if_flipped <= start.objective + settings.gap * abs(start.objective)
        model = self.extensive_form(tree)
        load_decisions(model, start.decisions)
        for node, unit in np.argwhere(held).tolist():
            on = model.node[node].on[self.portfolio.thermal[unit].name]
            on.bounds = on.value, on.value
        built = clock() - began
        solution = self.solve_model(model, **vars(settings))
        bound = float(if_flipped[held].max(initial=solution.bound))
        proven = status_for(solution.objective, bound, settings.gap)
        status = proven if solution.status == "optimal" else solution.status
        seconds = {"build": built, **solution.seconds}
        return replace(solution, status=status, bound=bound, seconds=seconds)


def read_pglib(path: str | os.PathLike[str]) -> tuple[HydroThermal, st.Fan]:
    """Return the problem in a JSON file of pglib-uc, and its hourly data as a fan of one path.

    The components are ``load``, ``reserve`` and each kind of renewable power, such as ``wind``.
    Any scenarios of those can take the fan's place. The objective is a profit: minus the cost.
    """
    portfolio, forecast = read_system(path)
    return HydroThermal(portfolio), forecast


@cache
def _built_in_portfolios() -> tuple[Portfolio, ...]:
    return tuple(read_portfolio(name) for name in BUILT_IN)


def from_config(config: str | None = None) -> HydroThermal:
    """Return the model for ``--config``: a portfolio's name or file, or a file of pglib-uc."""
    if config and config.lower().endswith(".json"):
        return read_pglib(config)[0]
    return HydroThermal(read_portfolio(config or "small"))
