"""Trees that stop short of the horizon: the start of a path, or the nodes of a lattice."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools
from ..scenarios.tree import IndexedTree


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartialTree(IndexedTree):
    """A tree in which a node without children need not be a leaf.

    Attributes:
        last: the horizon's last period, which alone has leaves.
        is_of_lattice: whether its labels and probabilities mean nothing to a rule.
    """

    last: int
    is_of_lattice: bool = False

    @property
    def is_leaf(self) -> Bools:
        return np.asarray(self.periods == self.last)
