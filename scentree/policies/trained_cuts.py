"""Which of a trained policy's cuts stand for the future, after the values that were observed."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..decomposition.sddp.lattice_model import LatticeModel
from ..decomposition.sddp.memory_model import MemoryModel


class CutsAlongPath:
    """Follows one path as it grows: by the lattice's nearest nodes, or by the data's memory.

    Args:
        model: the problem on the lattice, as it was trained.
        cuts: by period and group, in the user's units.
    """

    def __init__(self, model: LatticeModel, cuts: Sequence[Sequence[Floats]]) -> None:
        self._model = model
        self._cuts = cuts
        self._nearest = [0]
        self._belief = np.ones(1)
        self._memories = [model.recursion.usual] if isinstance(model, MemoryModel) else []

    def after(self, history: Floats) -> Floats:
        """Return the cuts on the rule's own state; on a cycle, in the first lap's money."""
        model = self._model
        by_group = self._cuts[model.layer_of(len(history) - 1)]
        if isinstance(model, MemoryModel):
            memories = self._memories  # The first is that before period 0.
            for period in range(len(memories) - 1, len(history)):
                memories.append(
                    model.recursion.after_observing(memories[-1], period, history[period])
                )
            return at_memory(by_group[0], memories[len(history)])
        for period in range(len(self._nearest), len(history)):
            self._belief = model.lattice._belief_after(self._belief, period, history[period])
            self._nearest.append(int(self._belief.argmax()))
        return by_group[model.group_along(self._nearest[: len(history)])]


def at_memory(cuts: Floats, memory: Floats) -> Floats:
    """Return cuts whose last slopes are by the memory as cuts on the other states alone."""
    others = cuts[:, : -len(memory)].copy()
    others[:, 1] += cuts[:, -len(memory) :] @ memory
    return others
