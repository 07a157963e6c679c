"""The variables, constraints and objective of a user's model, under their names."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo

from ...core.checks import listed
from ...core.errors import InputError
from ...solvers.pyomo_form import NotLinearError, contents

_SAME_ORDER = pyo.SortComponents.ORDERED_INDICES
"""A set without order is sorted. Else a saved policy's state could differ in the next process."""


class Member(NamedTuple):
    """A variable or a constraint.

    Attributes:
        path: the name and the index of each block that it lies in, and last its own.
        name: such as ``plant[coal].on[3]``.
    """

    path: tuple[tuple[str, tuple[Any, ...]], ...]
    name: str
    pyomo: Any

    @property
    def var_name(self) -> str:
        """Its name without indices, such as ``plant.on``."""
        return ".".join(name for name, _ in self.path)

    @property
    def indices(self) -> tuple[Any, ...]:
        """Its blocks' indices and its own, end to end."""
        return tuple(value for _, index in self.path for value in index)

    def path_without(self, positions: range) -> tuple[tuple[str, tuple[Any, ...]], ...]:
        """Return its path with these positions of its `indices` left out."""
        path = []
        first = 0
        for name, index in self.path:
            kept = (value for k, value in enumerate(index, first) if k not in positions)
            path.append((name, tuple(kept)))
            first += len(index)
        return tuple(path)


class Members(NamedTuple):
    """What a model consists of. Its constraints are the active ones."""

    model: Any  # Its parts refer to it only weakly, so it must be held.
    variables: list[Member]
    constraints: list[Member]
    objective: Any

    @property
    def sense(self) -> str:
        """``"min"`` or ``"max"``."""
        return "max" if self.objective.sense == pyo.maximize else "min"


def members_of(model: Any) -> Members:
    """Return the members of what `build` returned, or say why it is no model to work from."""
    if getattr(model, "ctype", None) is not pyo.Block:
        returned = "None" if model is None else f"a {type(model).__name__}"
        raise InputError(
            f"build returned {returned}, but must return the Pyomo model; end it with "
            "`return model`, and leave the solving out"
        )
    if not model.is_constructed():
        raise InputError(
            "build returned an AbstractModel, which has no data yet; end it with "
            "`return model.create_instance(data)`"
        )
    try:
        objectives = contents(model)[2]
    except NotLinearError as error:
        raise InputError(
            f"{error.args[0]}, which cannot be dealt out to periods; write it with binaries in "
            "build, as pyo.TransformationFactory('gdp.bigm').apply_to(model) does for a "
            "disjunction, and pw_repn='CC' for a Piecewise"
        ) from None
    if not objectives:
        raise InputError(
            "the model has no active objective; add one in build, such as "
            "`model.cost = pyo.Objective(expr=...)`"
        )
    if len(objectives) > 1:
        names = [objective.name for objective in objectives]
        raise InputError(
            f"the model has the active objectives {listed(names)}, but needs a single one; "
            f"switch the others off in build, as with `model.{names[-1]}.deactivate()`"
        )
    return Members(
        model=model,
        variables=list(_walk(model, pyo.Var)),
        constraints=list(_walk(model, pyo.Constraint)),
        objective=objectives[0],
    )


def name_of(path: tuple[tuple[str, tuple[Any, ...]], ...]) -> str:
    """Return a name as the columns of `Solution.decisions` spell it."""
    return ".".join(_spelt(name, index) for name, index in path)


def _spelt(name: str, index: tuple[Any, ...]) -> str:
    return f"{name}[{','.join(map(str, index))}]" if index else name


def _walk(block: Any, ctype: Any, above: Any = (), prefix: str = "") -> Iterator[Member]:
    for component in block.component_map().values():
        if component.ctype not in (ctype, pyo.Block) or component.is_reference():
            continue
        local_name = component.local_name
        for key, part in component.items(sort=_SAME_ORDER):
            if ctype is pyo.Constraint and not part.active:
                continue
            index = () if key is None else key if type(key) is tuple else (key,)
            path = (*above, (local_name, index))
            name = prefix + _spelt(local_name, index)
            if component.ctype is ctype:
                yield Member(path, name, part)
            else:
                yield from _walk(part, ctype, path, name + ".")
