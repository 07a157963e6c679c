"""Deterministic Pyomo models in the styles that people write, and their textbook stochastic form.

Each case states by itself in which period a variable is decided, so that the textbook's form owes
nothing to the code under test.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo

import scentree as st
from scentree.extend import index_tree

LAST = 99


@dataclass
class Case:
    build: Callable
    data: pd.DataFrame
    random: dict  # Each random column's least and largest value.
    period: Callable  # Of a Pyomo variable's decision; -1 is the root.
    keywords: dict = field(default_factory=dict)
    is_plain: bool = True  # Whether it does no more than arithmetic on the data.
    is_linear: bool = True

    def problem(self, **more):
        return st.Problem.from_model(self.build, self.data, **self.keywords, **more)

    def on(self, values):
        """Return the model for a path's values, which may have a root in front."""
        columns = np.asarray(values)[-len(self.data) :].T
        return self.build(self.data.assign(**dict(zip(self.random, columns, strict=True))))

    def draw(self, rng, count=1):
        lows, highs = np.array(list(self.random.values())).T
        return rng.uniform(lows, highs, (count, len(lows))).round(2)

    def tree(self, seed, root=False, most=3):
        """Return an uneven tree: its nodes have from one child to `most`, of unequal chances."""
        rng, tree = np.random.default_rng(seed), nx.DiGraph()
        waiting = [(0, 1.0, 0)]
        for label, probability, period in waiting:
            values = dict(zip(self.random, self.draw(rng)[0].tolist(), strict=True))
            tree.add_node(label, probability=probability, values=values)
            if period < len(self.data) - (not root):
                shares = rng.uniform(0.2, 1, rng.integers(1 + (period == 0), most + 1))
                for share in shares / shares.sum():
                    tree.add_edge(label, len(waiting))
                    waiting.append((len(waiting), probability * share, period + 1))
        return tree

    def lattice(self, seed, outcomes=2, root=False):
        rng = np.random.default_rng(seed)
        later = [self.draw(rng, outcomes) for _ in range(len(self.data) - (not root))]
        return st.Lattice.independent([self.draw(rng), *later], components=list(self.random))

    def textbook(self, tree, **options):
        """Solve a whole model for each path, with equations between those that share a node."""
        tree = index_tree(tree)
        paths = tree.paths()
        front = paths.shape[1] - len(self.data)
        whole, shared, goal = pyo.ConcreteModel(), {}, 0
        whole.same = pyo.ConstraintList()
        for k, path in enumerate(paths):
            model = self.on(tree.values[path])
            [objective] = model.component_data_objects(pyo.Objective, active=True)
            objective.deactivate()
            goal += tree.probabilities[path[-1]] * objective.expr
            for x in model.component_data_objects(pyo.Var):
                node = path[np.clip(self.period(x) + front, 0, len(path) - 1)]
                if (first := shared.setdefault((node, x.name), x)) is not x:
                    whole.same.add(first == x)
            whole.add_component(f"path{k}", model)
        whole.goal = pyo.Objective(expr=goal, sense=objective.sense)
        return st.solve(whole, gap=0, **options).objective


def name_of(x):
    return x.parent_component().local_name


def lot_sizing(data):
    """Periods from 1, data in a dict, a start-up binary with a big M that is a sum over periods."""
    demand = data["demand"].to_dict()
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(len(data))
    m.make = pyo.Var(m.T, domain=pyo.NonNegativeReals)
    m.stock = pyo.Var(m.T, domain=pyo.NonNegativeReals)
    m.setup = pyo.Var(m.T, domain=pyo.Binary)

    @m.Constraint(m.T)
    def balance(m, t):
        return m.stock[t] == (m.stock[t - 1] if t > 1 else 2) + m.make[t] - demand[t]

    @m.Constraint(m.T)
    def needs_setup(m, t):
        return m.make[t] <= sum(demand[s] for s in m.T if s >= t) * m.setup[t]

    m.cost = pyo.Objective(expr=sum(9 * m.setup[t] + 0.7 * m.stock[t] for t in m.T))
    return m


MONTHS = ["Jan", "Feb", "Mar", "Apr"]


def purchasing(data):
    """Month names last in the index, immutable Params from .loc, an objective of Expressions."""
    m = pyo.ConcreteModel()
    m.P = pyo.Set(initialize=["tin", "zinc"])
    m.T = pyo.Set(initialize=data.index)
    m.price = pyo.Param(
        m.P, m.T, initialize=lambda m, p, t: data.loc[t, p], within=pyo.PositiveReals
    )
    m.need = pyo.Param(m.T, initialize=data["need"].to_dict(), within=pyo.NonNegativeIntegers)
    m.buy = pyo.Var(m.P, m.T, bounds=(0, 30))
    m.stock = pyo.Var(m.P, m.T, bounds=(0, 25))

    @m.Constraint(m.P, m.T)
    def balance(m, p, t):
        before = 5 if t == m.T.first() else m.stock[p, m.T.prev(t)]
        return before + m.buy[p, t] == m.need[t] + m.stock[p, t]

    m.final = pyo.Constraint(m.P, rule=lambda m, p: m.stock[p, m.T.last()] >= 4)
    m.paid = pyo.Expression(expr=sum(m.price[p, t] * m.buy[p, t] for p in m.P for t in m.T))
    m.held = pyo.Expression(expr=0.1 * pyo.quicksum(m.stock.values()))
    m.cost = pyo.Objective(expr=m.paid + m.held)
    return m


def battery(data):
    """One more level than steps, data in a list, a budget of cycles, cyclic storage, a maximum."""
    price, steps = list(data.price), range(len(data))
    m = pyo.ConcreteModel()
    m.level = pyo.Var(range(len(data) + 1), bounds=(0, 8))
    m.charge = pyo.Var(steps, bounds=(0, 5))
    m.sell = pyo.Var(steps, bounds=(0, 5))
    m.balance = pyo.Constraint(
        steps, rule=lambda m, t: m.level[t + 1] == m.level[t] + 0.9 * m.charge[t] - m.sell[t]
    )
    m.cyclic = pyo.Constraint(expr=m.level[0] == m.level[len(data)])
    m.cycles = pyo.Constraint(expr=sum(m.sell[t] for t in steps) <= 7)
    profit = sum(price[t] * (m.sell[t] - m.charge[t]) for t in steps)
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return m


def expansion(data):
    """Years, an AbstractModel, a capacity and a total cost without time, an emission budget."""
    m = pyo.AbstractModel()
    m.Y = pyo.Set()
    m.G = pyo.Set(initialize=["gas", "wind"])
    m.demand = pyo.Param(m.Y, within=pyo.NonNegativeReals)
    m.wind = pyo.Param(m.Y, within=pyo.PercentFraction)
    m.capacity = pyo.Var(m.G, domain=pyo.NonNegativeReals)
    m.output = pyo.Var(m.G, m.Y, domain=pyo.NonNegativeReals)
    m.lost = pyo.Var(m.Y, domain=pyo.NonNegativeReals)
    m.total = pyo.Var()

    @m.Constraint(m.G, m.Y)
    def available(m, g, y):
        return m.output[g, y] <= (m.wind[y] if g == "wind" else 0.9) * m.capacity[g]

    m.meet = pyo.Constraint(m.Y, rule=lambda m, y: sum(m.output[:, y]) + m.lost[y] >= m.demand[y])
    m.budget = pyo.Constraint(rule=lambda m: sum(m.output["gas", :]) <= 0.4 * sum(m.demand[:]))

    @m.Constraint()
    def accounts(m):
        running = sum((2 * m.output["gas", y] + 9 * m.lost[y]) / 1.05 ** (y - 2030) for y in m.Y)
        return m.total == 1.5 * m.capacity["gas"] + 2 * m.capacity["wind"] + running

    m.cost = pyo.Objective(rule=lambda m: m.total)
    return m.create_instance({None: {"Y": {None: list(data.index)}, **data.to_dict()}})


def by_blocks(data):
    """A block for each period, mutable Params, data in bounds, a peak at the end."""
    m = pyo.ConcreteModel()

    @m.Block(data.index)
    def hour(b, t):
        b.need = pyo.Param(initialize=data.at[t, "need"], mutable=True)
        b.solar = pyo.Var(bounds=(0, data.at[t, "sun"]))
        b.grid = pyo.Var(domain=pyo.NonNegativeReals)
        b.tank = pyo.Var(bounds=(0, 4))

    @m.Constraint(data.index)
    def balance(m, t):
        now = m.hour[t]
        return now.tank == (m.hour[t - 1].tank if t else 1) + now.solar + now.grid - now.need

    m.peak = pyo.Var()
    m.above = pyo.Constraint(data.index, rule=lambda m, t: m.peak >= m.hour[t].grid)
    m.cost = pyo.Objective(expr=3 * m.peak + sum(m.hour[:].grid))
    return m


def day_ahead(data):
    """Timestamps, an array, bids that are made first, and a window that looks forward."""
    times, wind = list(data.index), data["wind"].to_numpy()
    m = pyo.ConcreteModel()
    m.bid = pyo.Var(times, bounds=(0, 10))
    m.short = pyo.Var(times, domain=pyo.NonNegativeReals)
    m.cover = pyo.ConstraintList()
    m.window = pyo.ConstraintList()
    for k, t in enumerate(times):
        m.cover.add(m.bid[t] - m.short[t] <= wind[k])
        m.window.add(sum(m.short[s] for s in times[k : k + 2]) <= 6)
    revenue = sum(data.loc[t, "price"] * (m.bid[t] - 1.4 * m.short[t]) for t in times)
    m.profit = pyo.Objective(expr=revenue - (0.1 * data["wind"]).sum(), sense=pyo.maximize)
    return m


def ordering(data):
    """Time first, with a step in front; orders a period ahead; a bound on later data; cumsum."""
    so_far = data["demand"].cumsum()
    m = pyo.ConcreteModel()
    m.order = pyo.Var(data.index, ["near", "far"], domain=pyo.NonNegativeReals)
    m.late = pyo.Var([0, *data.index], domain=pyo.NonNegativeReals)
    m.late[0].fix(0)
    for t in data.index:
        m.order[t, "far"].setub(0.8 * data.demand[t])

    @m.Constraint(data.index)
    def cover(m, t):
        return sum(m.order[s, k] for s, k in m.order if s <= t) + m.late[t] >= so_far[t]

    bought = sum((3 if k == "near" else 2) * m.order[t, k] for t, k in m.order)
    m.cost = pyo.Objective(expr=bought + sum(2.5 * m.late[t] for t in data.index))
    return m


def conditional(data):
    """`if`, `max` and `float` on data; constraints and fixings that exist for some data only."""
    m = pyo.ConcreteModel()
    m.T = pyo.Set(initialize=data.index)
    m.book = pyo.Var(m.T, bounds=(0, 6))
    m.sell = pyo.Var(m.T, bounds=(0, 9))
    m.rules = pyo.ConstraintList()
    for t in m.T:
        if data.price[t] < 0:
            m.sell[t].fix(0)
        if data.price[t] > 3:
            m.rules.add(m.book[t] <= 5)
    m.booked = pyo.Constraint(m.T, rule=lambda m, t: m.sell[t] <= m.book[t] + 1)
    m.quota = pyo.Constraint(expr=sum(m.sell[:]) <= 11)
    earned = sum(float(data.price[t]) * m.sell[t] for t in m.T)
    fees = sum(max(0.5, data.price[t] / 3) * m.book[t] for t in m.T)
    m.profit = pyo.Objective(expr=earned - fees, sense=pyo.maximize)
    return m


def tracking(data):
    """Convex squares, in data and across periods; a range with data in both limits."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(data.index)
    m.band = pyo.Constraint(
        data.index, rule=lambda m, t: (data.goal[t] - 3, m.x[t], 2 * data.goal[t] + 1)
    )
    misses = sum((m.x[t] - data.goal[t]) ** 2 for t in data.index)
    moves = sum((m.x[t] - m.x[t - 1]) ** 2 for t in data.index[1:])
    m.cost = pyo.Objective(expr=misses + 0.5 * moves + 4)
    return m


def commitment(data):
    """A sparse index with time in the middle, minimum up times, and w[t + 1]."""
    units = {"coal": (3, 8, 1.0, 3), "gas": (1, 6, 2.5, 1)}
    times = list(data.index)
    m = pyo.ConcreteModel()
    m.on = pyo.Var(units, times, within=pyo.Binary)
    m.start = pyo.Var(units, times, within=pyo.Binary)
    m.stop = pyo.Var(units, times, within=pyo.Binary)
    slices = [(g, t, k) for g in units for t in times for k in "ab"[: 1 + (g == "coal")]]
    m.output = pyo.Var(slices, bounds=(0, 6))
    m.off_by = pyo.Var(times, ["up", "down"], within=pyo.NonNegativeReals)
    m.rules = pyo.ConstraintList()
    for t in times:
        for g, (least, most, _, hours) in units.items():
            output = sum(m.output[g, t, :])
            m.rules.add(
                m.on[g, t] - (m.on[g, t - 1] if t > 1 else 0) == m.start[g, t] - m.stop[g, t]
            )
            m.rules.add(sum(m.start[g, s] for s in times if t - hours < s <= t) <= m.on[g, t])
            m.rules.add(output >= least * m.on[g, t])
            m.rules.add(output <= most * m.on[g, t] - (m.stop[g, t + 1] if t < times[-1] else 0))
        supply = sum(m.output[:, t, :]) + m.off_by[t, "up"] - m.off_by[t, "down"]
        m.rules.add(supply == data.at[t, "load"])
    running = sum((units[g][2] + (k == "b")) * m.output[g, t, k] for g, t, k in slices)
    m.cost = pyo.Objective(expr=running + 2 * sum(m.start[...]) + 12 * sum(m.off_by[...]))
    return m


def portfolio(data):
    """A MultiIndex of year and half; data in coefficients, as products over periods."""
    growth = (1 + data["rate"]).cumprod()
    times = list(data.index)
    m = pyo.ConcreteModel()
    m.spend = pyo.Var(times, bounds=(0, 4))
    m.means = pyo.Constraint(expr=sum(m.spend[t] / growth[t] for t in times) <= 7)
    m.joy = pyo.Objective(expr=sum(data.joy[t] * m.spend[t] for t in times), sense=pyo.maximize)
    return m


def frame(index, **columns):
    return pd.DataFrame({name: [x] * len(index) for name, x in columns.items()}, index=index)


HOURS = pd.date_range("2026-03-02", periods=3, freq="h")
YEARS = [2030, 2035, 2040, 2045]
HALVES = pd.MultiIndex.from_product([[2030, 2031], [1, 2]])

CASES = {
    "lot sizing": Case(
        lot_sizing, frame(range(1, 5), demand=5), {"demand": (2, 9)}, lambda x: x.index() - 1
    ),
    "purchasing": Case(
        purchasing,
        frame(MONTHS, tin=3.0, zinc=2.0, need=10),
        {"zinc": (1, 4), "tin": (1, 4)},
        lambda x: MONTHS.index(x.index()[1]),
    ),
    "battery": Case(battery, frame(range(4), price=3.0), {"price": (-1, 9)}, lambda x: x.index()),
    "expansion": Case(
        expansion,
        frame(YEARS, demand=9.0, wind=0.4),
        {"demand": (5, 12), "wind": (0.1, 0.9)},
        lambda x: (
            {"capacity": -1, "total": LAST}.get(name_of(x)) or YEARS.index(int(x.name[-5:-1]))
        ),
        {"decide": {"capacity": "first", "tot*": "last"}},
    ),
    "blocks": Case(
        by_blocks,
        frame(range(4), need=3.0, sun=1.0),
        {"need": (1, 5), "sun": (0, 4)},
        lambda x: LAST if x.name == "peak" else x.parent_block().index(),
        {"decide": {"peak": "last"}},
    ),
    "day ahead": Case(
        day_ahead,
        frame(HOURS, wind=5.0, price=4.0),
        {"wind": (1, 9), "price": (1, 6)},
        lambda x: -1 if name_of(x) == "bid" else HOURS.get_loc(x.index()),
        {"decide": {"bid": "first"}},
    ),
    "ordering": Case(
        ordering,
        frame(range(1, 5), demand=5.0),
        {"demand": (2, 8)},
        lambda x: x.index()[0] - 2 if name_of(x) == "order" else x.index() - 1,
        {"decide": {"order": lambda t: t - 1}},
    ),
    "conditional": Case(
        conditional,
        frame(range(4), price=2.0),
        {"price": (-2, 6)},
        lambda x: x.index() - (name_of(x) == "book"),
        {"decide": {"book": lambda t: t - 1}},
        is_plain=False,
    ),
    "tracking": Case(
        tracking,
        frame(range(4), goal=2.0),
        {"goal": (0, 5)},
        lambda x: x.index(),
        is_linear=False,
    ),
    "commitment": Case(
        commitment,
        frame(range(1, 5), load=7.0),
        {"load": (2, 13)},
        lambda x: {"off_by": x.index()[0], "output": x.index()[1]}.get(name_of(x), 0) - 1,
        {"decide": {"on": "first", "st*": "first"}},
    ),
    "portfolio": Case(
        portfolio,
        frame(HALVES, rate=0.1, joy=1.0),
        {"rate": (0, 0.4), "joy": (0.5, 2)},
        lambda x: HALVES.get_loc(x.index()),
    ),
}
