"""mpi-sppy's progressive hedging, with its paths solved as `scentree.solve` solves a model.

mpi-sppy does the three steps that `iteration` states: the mean x̄, the weights w, and the solves. It
calls a path a scenario, x̄ ``xbars``, and a tied variable a nonant, for non-anticipative. Most
methods here that start with an underscore replace private ones of its own.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ...core.checks import shown
from ...core.errors import SolveError, UnboundedError
from ...solvers.families import family_of
from ...solvers.solution import Answer, Settings
from ...solvers.solving import run_solver
from .path_models import PathModels, mpisppy_module, variables_of
from .ranks import together

_PH: Any = mpisppy_module("opt.ph").PH

_BASE_SECONDS = 5
_SLOWEST_MULTIPLE = 20
"""A penalised solve gets the base, and so many times what the slowest path took alone."""


class Engine(_PH):  # type: ignore[misc]
    """`steer(engine)` runs on every rank before each round of solves, and returns True to stop."""

    def __init__(self, paths: PathModels, settings: Settings, steer: Any, ranks: Any) -> None:
        self.paths = paths
        self.settings = settings
        self._own_communicators: list[Any] = []
        self._error: Exception | None = None
        self._slowest_alone = 0.0

        class Converger:
            def __init__(self, engine: Engine) -> None:
                self.is_converged = lambda: steer(engine)

        options = {
            "solver_name": "scentree",
            "PHIterLimit": 10**9,  # Only `steer` stops it.
            "convthresh": -1,
            "defaultPHrho": 1.0,  # `Penalty` replaces it.
            "verbose": False,
            "display_progress": False,
        }
        super().__init__(
            options,
            paths.names,
            paths.model,
            all_nodenames=paths.all_node_names(),
            mpicomm=ranks,
            ph_converger=Converger,
        )
        variables = (
            x for s in self.local_scenarios.values() for x in s.component_data_objects(pyo.Var)
        )
        has_integers = any(x.is_integer() and not x.fixed for x in variables)
        self.has_integers = bool(self.allreduce_or(has_integers and not settings.relax))

    def solve_path(self, model: Any, insist: bool = True, **changes: Any) -> Answer:
        """Solve one path's model as it stands, in not much longer than the paths took alone.

        A path that is all but unbounded can hold a solver for ever, and one solve need not be
        exact. With `insist`, a solver that has found nothing by then gets its usual time.
        """
        settings = replace(self.settings, **changes)
        patience = _BASE_SECONDS + _SLOWEST_MULTIPLE * self._slowest_alone
        takes_time_limit = bool(family_of(settings.solver).seconds)
        if self._PHIter > 0 and takes_time_limit and patience < (settings.time_limit or np.inf):
            try:
                return run_solver(model, replace(settings, time_limit=patience))
            except SolveError as error:
                if type(error) is not SolveError or not insist:
                    raise
        return run_solver(model, settings)

    def solve_one(self, _options: Any, name: str, model: Any, **_: Any) -> float:
        """mpi-sppy's hook for one solve. An error waits until all ranks can hear of it."""
        data = model._mpisppy_data
        if self._error is None:
            try:
                answer = self.solve_path(model, start=self._PHIter > 0)
                if self._PHIter == 0:
                    self._slowest_alone = max(self._slowest_alone, answer.seconds["solve"])
                data.solution_available = True
                data.inner_bound = answer.objective
                data.outer_bound = answer.bound
            except UnboundedError:
                leaf = self.paths.tree.labels[self.paths.paths[self.paths.number_of[name], -1]]
                self._error = SolveError(
                    f"the path to leaf {shown(leaf)} is unbounded when solved alone, which hedging "
                    'cannot take; give the variables bounds, or use method="extensive"'
                )
            except Exception as error:
                self._error = error
        return 0.0

    def solve_loop(self, **keywords: Any) -> None:
        """Solve this rank's paths."""
        self._error = None
        with together(self.mpicomm):
            super().solve_loop(**keywords)
            if self._error:
                raise self._error

    def lagrangian_bound(self) -> float:
        """Return Σ p(s) · min [f(s, x) + w(s) · x], with a solver's bound for each minimum."""
        total = 0.0
        sign = 1 if self.is_minimizing else -1
        self._disable_prox()
        with together(self.mpicomm):
            for model in self.local_scenarios.values():
                try:
                    answer = self.solve_path(model, insist=False, start=True)
                    total += model._mpisppy_probability * answer.bound
                except SolveError:
                    total = -sign * np.inf
                    break
        self._reenable_prox()
        return float(sum(self.mpicomm.allgather(total)))

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Let the block solve the paths without disturbing the iteration."""
        models = self.local_scenarios.values()
        saved = [(x, x.value) for model in models for x in model.component_data_objects(pyo.Var)]
        yield
        for variable, value in saved:
            variable.set_value(value, skip_validation=True)

    def close(self) -> None:
        """Give back the communicators, of which MPI has only a few thousand."""
        for communicator in self._own_communicators:
            communicator.Free()

    def _create_scenarios(self, keywords: Any) -> None:
        """Tie only the variables that a later stage reads: the others follow from them."""
        with together(self.mpicomm):
            super()._create_scenarios(keywords)
            read = {key for name in self.local_scenarios for key in self._read_later(name)}
        read = set().union(*self.mpicomm.allgather(read))
        paths_through = np.bincount(self.paths.paths.ravel())
        tied = {(node, position) for node, position in read if paths_through[node] > 1}
        for name, model in self.local_scenarios.items():
            places = self._places(name)
            for node in model._mpisppy_node_list:
                # A variable without a place is the anchor or CVaR's threshold, which stay tied.
                node.nonant_vardata_list = [
                    x
                    for x in node.nonant_vardata_list
                    if id(x) not in places or places[id(x)] in tied
                ]

    def _places(self, name: str) -> dict[int, tuple[int, int]]:
        """Return each variable's node in the tree, and its position in that node."""
        path = self.paths.paths[self.paths.number_of[name]].tolist()
        blocks = self.local_scenarios[name].node.values()
        return {
            id(variable): (node, k)
            for node, block in zip(path, blocks, strict=True)
            for k, variable in enumerate(variables_of(block))
        }

    def _read_later(self, name: str) -> Iterator[tuple[int, int]]:
        """Yield the places of the variables that a later stage of this path reads."""
        model = self.local_scenarios[name]
        places = self._places(name)
        periods = self.paths.tree.periods
        for stage in self.paths.stages[1:]:
            for period in stage:
                rows = model.node[period].component_data_objects(pyo.Constraint, active=True)
                for part in (model.node_objective[period], *rows):
                    for variable in identify_variables(part.expr):
                        place = places.get(id(variable))
                        if place and periods[place[0]] < stage.start:
                            yield place

    def _attach_nonant_indices(self) -> None:
        # Its last line asks for equal counts on all paths, which only mpi-sppy's spokes need.
        with suppress(AssertionError):
            super()._attach_nonant_indices()

    def _create_communicators(self) -> None:
        """Make one for each run of ranks; mpi-sppy's one for each node exhausts MPI's supply."""
        spans: dict[str, tuple[int, int]] = {}
        for names, rank in zip(self.paths.node_names, self._scenario_slices, strict=True):
            for node in names[:-1]:
                first = spans[node][0] if node in spans else rank
                spans[node] = first, rank
        made = {}
        rank = self.cylinder_rank
        for first, last in sorted(set(spans.values())):
            made[first, last] = self.mpicomm.Split(first <= rank <= last, rank)
        self._own_communicators = list(made.values())
        self.comms = {
            node: made[span] for node, span in spans.items() if span[0] <= rank <= span[1]
        }

    def _create_solvers(self) -> None:
        """`solve_one` needs no solver of mpi-sppy's, nor the tests of one that follow."""
        for model in self.local_scenarios.values():
            model._solver_plugin = None

    def _check_prox_solver_capability(self) -> None:
        pass

    def _reraise_as_prox_capability_error(self, error: Exception) -> None:
        pass
