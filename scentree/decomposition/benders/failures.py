"""The errors of a problem whose branches have no optimum. They name the scenarios at fault."""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Ints
from ...core.checks import listed
from ...core.errors import InfeasibleError, SolveError, UnboundedError
from ...modelling.on_tree import TreeForm
from ...scenarios.fan import Fan, rooted
from ...scenarios.nodes import merged_histories
from ...scenarios.tree import TreeLike
from ...solvers.checking import RESCALE
from ...solvers.conflict import infeasible
from ...solvers.solution import unbounded
from .split import Split

_MOST_NAMED = 8

_MOST_DIAGNOSED = 50
"""The conflict is looked for in the extensive form of at most so many branches."""


class Failures:
    """Makes the errors for one split tree.

    Args:
        source: the tree as the user gave it. A fan has names for its scenarios.
        diagnose: the seconds for finding a conflict.
        held: fixes in a form those decisions of the root that the user holds.
    """

    def __init__(
        self, split: Split, source: TreeLike, diagnose: float, held: Callable[[TreeForm], TreeForm]
    ) -> None:
        self._split = split
        self._source = source
        self._diagnose = diagnose
        self._held = held

    def infeasible(self, branches: Sequence[int] | Ints) -> InfeasibleError:
        """Return the error for branches that no decisions of the trunk serve all at once."""
        form = self._held(self._split.form(branches[:_MOST_DIAGNOSED]))
        error = infeasible(form, self._diagnose)
        if not len(branches):
            return error
        return InfeasibleError(f"{error}\nThe trouble lies in {self._named(branches)}.")

    def unbounded(self, branches: Ints) -> UnboundedError:
        """Return the error for branches whose cost falls without end."""
        return UnboundedError(f"{unbounded()}. That is so in {self._named(branches)}")

    def unsolved(self, branches: Ints) -> SolveError:
        """Return the error for branches on which HiGHS gave up."""
        return SolveError(
            f"HiGHS could not solve {self._named(branches)}; {RESCALE}, or use method='extensive'"
        )

    def _named(self, branches: Sequence[int] | Ints) -> str:
        split = self._split
        plural = "s" if len(branches) > 1 else ""
        heads = listed([split.tree.labels[node] for node in split.heads[branches]], _MOST_NAMED)
        if not isinstance(self._source, Fan):
            kind = "scenario" if split.has_only_paths else "subtree"
            return f"the {kind}{plural} from node{plural} {heads}"
        fan = rooted(self._source)
        possible = np.flatnonzero(fan.probabilities > 0)
        leaves = merged_histories(fan.values[possible], fan.probabilities[possible])[3]
        names = [fan.names[k] for k in possible[np.isin(split.branch_of[leaves], branches)]]
        scenarios = "scenarios" if len(names) > 1 else "scenario"
        return f"the {scenarios} {listed(names, _MOST_NAMED)} (node{plural} {heads})"
