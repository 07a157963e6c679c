"""What a rule is given: its node, and the blocks before it."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, overload

from ..core.checks import listed, shown, suggestion
from ..core.errors import InputError


class MissingComponentError(InputError, KeyError):
    """A rule asked a node for a component that it lacks."""

    def __str__(self) -> str:
        return str(self.args[0])


class Node(Mapping[str, float]):
    """One node of the tree, as a rule sees it: ``node["load"]`` is a component's value.

    Attributes:
        label: its label in the tree.
        period: 0 at the root.
        probability: unconditional.
        is_leaf: whether its path ends here.
    """

    __slots__ = ("_label", "_values", "is_leaf", "label", "period", "probability")

    def __init__(
        self,
        label: Hashable,
        values: Mapping[str, float],
        period: int,
        probability: float,
        is_leaf: bool,
    ) -> None:
        self.label = self._label = label  # Messages use the second, which no subclass withholds.
        self._values = values
        self.period = period
        self.probability = probability
        self.is_leaf = is_leaf

    def __getitem__(self, component: str) -> float:
        if component not in self._values:
            raise MissingComponentError(
                f"the model needs the component {component!r}, but node {shown(self._label)} has "
                f"only {listed(self._values)}; add it to the scenarios, or rename the one that is "
                "meant" + suggestion(str(component), self._values)
            )
        return self._values[component]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Node({shown(self._label)}, period {self.period}, {dict(self._values)})"


class Past(Sequence[Any]):
    """The blocks before a node, nearest first. Linked, so a long path costs no more to start."""

    __slots__ = ("_block", "_earlier", "_length")

    def __init__(self, block: Any = None, earlier: "Past | None" = None) -> None:
        self._block = block
        self._earlier = earlier
        self._length: int = 0 if earlier is None else earlier._length + 1

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Any]:
        link = self
        while link._earlier is not None:
            yield link._block
            link = link._earlier

    def __reversed__(self) -> Iterator[Any]:
        return iter(list(self)[::-1])

    @overload
    def __getitem__(self, steps: int) -> Any: ...

    @overload
    def __getitem__(self, steps: slice) -> list[Any]: ...

    def __getitem__(self, steps: int | slice) -> Any:
        if isinstance(steps, slice):
            wanted = range(self._length)[steps]
            needed = range(max(wanted[0], wanted[-1]) + 1 if wanted else 0)
            blocks = [block for _, block in zip(needed, self, strict=False)]
            return [blocks[k] for k in wanted]
        if not -self._length <= steps < self._length:
            raise IndexError(
                f"past[{steps}] does not exist in period {self._length}; "
                "test `if past` or len(past) first"
            )
        link: Any = self
        for _ in range(steps % self._length):
            link = link._earlier
        return link._block

    def __repr__(self) -> str:
        return f"Past({self._length} blocks)"
