"""Keeping the water that a solver spills for no reason.

Where spilling costs nothing, water that is never needed may as well be spilt today as tomorrow, so
a solver may empty a dam. That is optimal on the tree, but leaves less for a drought that the tree
lacks. A small reward for storage would change the optimum. So the solver's plan is mended instead,
month by month, in two steps that change no cost:

1. Spill what was kept in the month before. That restores the solver's levels, and so shows that
   keeping water never harms.
2. Hold back each free spill as far as there is room. The water is then missing at the sea, or in a
   reservoir further down, to which it can still be spilt in any later month.
"""

from collections.abc import Mapping
from itertools import takewhile

import scentree as st

from .system import Reservoir, System

_ROUNDING = 1e-9
"""The share of a month's water below which a change is only rounding, and is not made."""


def keep_water(
    system: System,
    decisions: Mapping[str, float],
    node: st.Node,
    before: Mapping[str, float] | None,
) -> dict[str, float]:
    """Return a month's levels and spills, with as little spill as the same cost allows."""
    rivers = [_river_from(x, system) for x in system.reservoir if x.spill_cost == 0]
    rivers.sort(key=len, reverse=True)  # Upstream reservoirs come first.
    if not rivers:
        return {}
    level = {x.name: decisions[f"level[{x.name}]"] for x in system.reservoir}
    release = {x.name: decisions[f"release[{x.name}]"] for x in system.reservoir}
    spill = {x.name: decisions[f"spill[{x.name}]"] for x in system.reservoir}

    for dam, *_ in rivers:
        above = [x.name for x in system.reservoir if x.downstream == dam.name]
        stored = dam.initial if before is None else before[f"level[{dam.name}]"]
        water = stored + node[dam.component] + sum(release[x] + spill[x] for x in above)
        surplus = water - release[dam.name] - level[dam.name]
        if surplus - spill[dam.name] > _ROUNDING * water:
            spill[dam.name] = surplus
    for river in rivers:
        _hold_back(river, level, spill, node.is_leaf)

    levels = {f"level[{name}]": value for name, value in level.items()}
    return levels | {f"spill[{name}]": value for name, value in spill.items()}


def _river_from(dam: Reservoir, system: System) -> list[Reservoir]:
    """Return `dam` and the reservoirs below it, in the order of the water."""
    by_name = {x.name: x for x in system.reservoir}
    river = [dam]
    while river[-1].downstream:
        river.append(by_name[river[-1].downstream])
    return river


def _hold_back(
    river: list[Reservoir], level: dict[str, float], spill: dict[str, float], is_last: bool
) -> None:
    """Keep in the river's first dam what it spills: first what reaches the sea, then the rest."""
    dam = river[0]
    free = list(takewhile(lambda x: x.spill_cost == 0, river))
    for length in range(len(free), 0, -1):
        passed = river[:length]
        receiver = river[length] if length < len(river) else None  # None is the sea.
        if is_last and dam.final_value != (receiver.final_value if receiver else 0):
            continue  # After the last month, it matters where the water is.
        kept = min(dam.capacity - level[dam.name], *(spill[x.name] for x in passed))
        if receiver:
            kept = min(kept, level[receiver.name] - receiver.min_level)
        if kept <= 0:
            continue
        level[dam.name] = min(level[dam.name] + kept, dam.capacity)
        for reservoir in passed:
            spill[reservoir.name] -= kept
        if receiver:
            level[receiver.name] = max(level[receiver.name] - kept, receiver.min_level)
