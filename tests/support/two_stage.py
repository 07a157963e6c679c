"""Seeded two-stage problems of every kind that the L-shaped method takes."""

import networkx as nx
import numpy as np
import pyomo.environ as pyo

import scentree as st

PLANTS, PRODUCTS = range(3), range(3)
COMPONENTS = ["d0", "d1", "d2", "price", "yield", "limit"]


def tree(seed, shape=(12,)):
    """A tree whose nodes of each period have up to so many children, of unequal probabilities."""
    draw, graph = np.random.default_rng(seed), nx.DiGraph()

    def values():
        return dict(zip(COMPONENTS, draw.uniform(0.5, 1.5, len(COMPONENTS)).tolist(), strict=True))

    graph.add_node(0, values=values())
    level = [0]
    for most in shape:
        parents, level = level, []
        for parent in parents:
            count = most if len(parents) == 1 else draw.integers(1, most + 1)
            for weight in draw.dirichlet(np.full(count, 3)):
                level.append(len(graph))
                graph.add_node(level[-1], values=values())
                graph.add_edge(parent, level[-1], weight=weight)
    return graph


def plants(
    seed,
    *,
    sense="min",
    risk=None,
    trace=True,
    integer_root=False,
    integer_leaves=False,
    must_serve=False,
    forward_sale=False,
    money=1.0,
    mass=1.0,
):
    """Capacity is built at the root. Data stand in sides, bounds, costs and both matrices.

    With `must_serve` no sale may be lost, which takes feasibility cuts. With `forward_sale` the
    root earns without limit from promises, which only the later penalties hold back.
    """
    draw = np.random.default_rng(seed)
    build = draw.uniform(1, 2, 3).tolist()
    make = draw.uniform(0.1, 1, (3, 3)).tolist()
    opening = draw.uniform(3, 12, 3).tolist()
    sign = money if sense == "min" else -money

    def rule(b, node, past):
        if not past:
            b.capacity = pyo.Var(PLANTS, bounds=(0, None))
            b.promised = pyo.Var(bounds=(0, None if forward_sale else 0))
            b.mix = pyo.Constraint(expr=b.capacity[0] <= 2 * b.capacity[1] + 3 * mass)
            cost = (sum(build[i] * b.capacity[i] for i in PLANTS) - 4 * b.promised) / mass + 7
            if integer_root:
                b.open = pyo.Var(PLANTS, domain=pyo.Binary)
                b.room = pyo.Constraint(
                    PLANTS, rule=lambda b, i: b.capacity[i] <= 45 * mass * b.open[i]
                )
                cost += sum(opening[i] * b.open[i] for i in PLANTS)
            return sign * cost
        root = past[-1]
        b.made = pyo.Var(PLANTS, PRODUCTS, bounds=(0, None))
        b.lost = pyo.Var(PRODUCTS, bounds=(0, 0 if must_serve else None))
        b.bought = pyo.Var(bounds=(0, 2 * mass * node["limit"]))
        b.stock = pyo.Var(bounds=(0, 4 * mass))
        b.unmet = pyo.Var(bounds=(0, None))
        b.limit = pyo.Constraint(
            PLANTS,
            rule=lambda b, i: (
                sum(b.made[i, j] for j in PRODUCTS) <= node["yield"] * root.capacity[i]
            ),
        )
        before = past[0].stock if len(past) > 1 else 0
        extra = [node["limit"] * b.bought, before - b.stock, 0]
        b.demand = pyo.Constraint(
            PRODUCTS,
            rule=lambda b, j: (
                sum(b.made[i, j] for i in PLANTS) + b.lost[j] + extra[j]
                >= 10 * mass * node[f"d{j}"]
            ),
        )
        b.promise = pyo.Constraint(expr=b.unmet >= root.promised - 50 * mass * node["d1"])
        cost = sum(make[i][j] * b.made[i, j] for i in PLANTS for j in PRODUCTS)
        cost += 5 * node["price"] * sum(b.lost.values()) + b.bought + 0.1 * b.stock + 9 * b.unmet
        cost = (cost + 0.1 * node["price"] * root.capacity[2]) / mass + node["d0"]
        if integer_leaves:
            b.trucks = pyo.Var(domain=pyo.NonNegativeIntegers)
            b.load = pyo.Constraint(expr=sum(b.made.values()) <= 7 * mass * b.trucks)
            cost += 2 * b.trucks
        return sign * cost

    return st.Problem(rule, sense=sense, risk=risk, trace=trace)


def small_program(seed):
    """Random whole numbers everywhere, so that many are degenerate, infeasible or unbounded."""
    draw = np.random.default_rng(seed)
    first, second, rows = map(range, draw.integers(1, 4, 3))
    technology, recourse = draw.integers(-3, 4, (2, 3, 3)).tolist()
    building, running = draw.integers(-3, 4, 3).tolist(), draw.integers(-1, 5, 3).tolist()
    bounds = [(draw.choice([0, -5, None]), draw.choice([6, None])) for _ in first]
    is_equation = draw.random(3) < 0.2

    def rule(b, node, past):
        if not past:
            b.x = pyo.Var(first, bounds=lambda b, i: bounds[i])
            return sum(building[i] * b.x[i] for i in first)
        b.y = pyo.Var(second, bounds=(0, None))
        b.row = pyo.ConstraintList()
        for k in rows:
            side = sum(recourse[k][j] * b.y[j] for j in second) + b.y[0] / 4
            side += sum(technology[k][i] * past[0].x[i] for i in first)
            side += node["value_3"] * past[0].x[0] / 2 - node[f"value_{k}"]
            b.row.add(side == 0 if is_equation[k] else side >= 0)
        return sum(running[j] * b.y[j] for j in second)

    table = draw.integers(-2, 4, (draw.integers(1, 7), 4))
    return st.Problem(rule, trace=True), st.Fan.two_stage(table)
