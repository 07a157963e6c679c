"""Whether a tree gives a portfolio what it needs."""

import numpy as np

from scentree import InfeasibleError, InputError
from scentree.extend import IndexedTree

from .portfolio import Portfolio


def check_components(portfolio: Portfolio, tree: IndexedTree) -> None:
    """Refuse a tree that lacks a component, or has a value that a plant cannot have."""
    tree.component("load", "the portfolio")
    if portfolio.market:
        tree.component("price", "the portfolio's market")
    for plant in portfolio.storage:
        if plant.inflow:
            tree.component(plant.inflow, f"storage plant {plant.name!r}")
    if portfolio.reserve_component:
        tree.component(portfolio.reserve_component, "the portfolio's reserve")
    for unit in portfolio.thermal:
        if unit.fuel:
            _check_range(tree, unit.fuel, "the fuel factor", f"thermal unit {unit.name!r}")
    for source in portfolio.renewable:
        owner = f"renewable plant {source.name!r}"
        _check_range(tree, source.available, "the available power", owner)
        if source.must_take:
            _check_range(tree, source.must_take, "the least power", owner, source.available)


def _check_range(
    tree: IndexedTree, component: str, role: str, owner: str, limit: str | None = None
) -> None:
    values = tree.component(component, owner)
    most = tree.component(limit) if limit else np.inf
    is_outside = (values < 0) | (values > most)
    if is_outside.any():
        node = np.flatnonzero(is_outside)[0]
        raise InputError(
            f"{component!r}, {role} of {owner}, is {values[node]:g} at node "
            f"{tree.labels[node]!r}; it must be at least 0"
            + (f" and at most {limit!r}, which is {tree.component(limit)[node]:g}" if limit else "")
        )


def check_storage(portfolio: Portfolio, tree: IndexedTree) -> None:
    """Raise if a plant cannot keep its levels: the only way for the model to be infeasible."""
    parents = tree.parents.tolist()
    leaves = tree.is_leaf.tolist()
    for plant in portfolio.storage:
        inflows = tree.component(plant.inflow) if plant.inflow else np.zeros(len(tree))
        fullest: list[float] = []
        for node, gained in enumerate((inflows + plant.efficiency * plant.pump_mw).tolist()):
            before = fullest[parents[node]] if node else plant.initial_mwh
            fullest.append(min(before + gained, plant.capacity_mwh))
            needed = plant.final_mwh if leaves[node] else 0.0
            if fullest[node] < needed - 1e-7:
                raise InfeasibleError(
                    f"the model is infeasible: pumping all the time, storage plant {plant.name!r} "
                    f"holds {fullest[node]:g} MWh at node {tree.labels[node]!r}, but needs "
                    f"{needed:g}; lower its final_mwh, or give it more water or time"
                )
