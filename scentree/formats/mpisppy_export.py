"""Handing a problem and a tree to mpi-sppy."""

from collections.abc import Hashable
from typing import Any

from ..core.checks import counted, shown
from ..core.errors import InputError
from ..decomposition.hedging.path_models import PathModels, mpisppy_module
from ..problem import Problem, checked_problem
from ..scenarios.tree import TreeLike, index_tree


class MpisppyExport:
    """The arguments that mpi-sppy's classes take.

    Attributes:
        scenario_names: ``scen0``, ``scen1``, ..., in depth-first order.
        all_nodenames: ``ROOT``, ``ROOT_0``, ..., with the leaves.
        leaf_of: for each scenario's name, the label of its leaf in the tree.
    """

    def __init__(self, paths: PathModels) -> None:
        self._paths = paths
        self.scenario_names = list(paths.names)
        self.all_nodenames = paths.all_node_names()
        leaves = (paths.tree.labels[leaf] for leaf in paths.paths[:, -1])
        self.leaf_of: dict[str, Hashable] = dict(zip(paths.names, leaves, strict=True))
        self._shared = _shared_variables(paths.model(paths.names[0]))

    def scenario_creator(self, name: str, **_: Any) -> Any:
        """Return the model of one path; ``model.node[t]`` is the block of its period t."""
        model = self._paths.model(name)
        if more := _shared_variables(model) - self._shared:
            raise InputError(
                "mpi-sppy needs equally many variables on every path before its last stage, but "
                f"that to leaf {shown(self.leaf_of[name])} has {abs(more)} "
                f"{'more' if more > 0 else 'fewer'} than that to leaf "
                f"{shown(self.leaf_of[self.scenario_names[0]])}; give all nodes of a period the "
                "same variables, and fix those that a node does not use"
            )
        return model

    def __repr__(self) -> str:
        scenarios = counted(len(self.scenario_names), "scenario")
        return f"MpisppyExport({scenarios}, {counted(len(self._paths.stages), 'stage')})"


def to_mpisppy(problem: Problem, tree: TreeLike) -> MpisppyExport:
    """Return `problem` on `tree` as a model for each path, which mpi-sppy ties together.

    A stage runs from one period in which the tree branches to the next. All variables before the
    last stage are non-anticipative.

    Args:
        problem: without a risk measure, or with `CVaR`.
        tree: a tree or a fan, whose leaves lie in one period and have probabilities above 0.

    >>> from scentree import Fan
    >>> problem = Problem(lambda b, node, past: node["value"])
    >>> export = to_mpisppy(problem, Fan([[0, 1, 2], [0, 1, 3]]))  # doctest: +SKIP
    >>> export.scenario_names, export.all_nodenames  # doctest: +SKIP
    (['scen0', 'scen1'], ['ROOT', 'ROOT_0', 'ROOT_1'])
    """
    paths = PathModels(
        checked_problem(problem).with_risk(None).extensive_form, problem.risk, index_tree(tree)
    )
    mpisppy_module("scenario_tree")
    return MpisppyExport(paths)


def _shared_variables(model: Any) -> int:
    return sum(len(node.nonant_vardata_list) for node in model._mpisppy_node_list)
