# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 8. Who knows what when
#
# A deterministic model says what can be done and what it costs. It says nothing about what is known
# when, because in it everything is known. This lesson takes such a model as it is, and adds only
# that.
#
# A shop orders goods at 2 each, keeps them for 0.3 a week, and loses 6 on each sale that it misses.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

import scentree as st


def shop(data):
    m = pyo.ConcreteModel()
    weeks = list(data.index)
    m.order = pyo.Var(weeks, bounds=(0, None))
    m.stock = pyo.Var(weeks, bounds=(0, None))
    m.missed = pyo.Var(weeks, bounds=(0, None))

    @m.Constraint(weeks)
    def balance(m, t):
        before = m.stock[t - 1] if t > weeks[0] else 0
        return m.stock[t] == before + m.order[t] + m.missed[t] - data.demand[t]

    m.cost = pyo.Objective(
        expr=sum(2 * m.order[t] + 0.3 * m.stock[t] + 6 * m.missed[t] for t in weeks)
    )
    return m


# %% [markdown]
# ## One week, by hand
#
# Demand is 10 or 20, with even odds. A shop that sees it before it orders pays $2 \cdot 15 = 30$ on
# average. One that must order first asks of each unit beyond 10: it costs $2 + 0.5 \cdot 0.3$, and
# saves $0.5 \cdot 6$. So it orders 20, and pays $40 + 0.5 \cdot 3 = 41.5$.
#
# Both shops have the same model. `decide` moves the order from its own week to the one before, and
# `with_root` gives the tree a node before the first week, where that can happen.

# %%
one_week = pd.DataFrame({"demand": [15.0]}, index=[1])
coin = st.Fan([[10], [20]], components=["demand"]).with_root()
sees = st.Problem.from_model(shop, one_week)
blind = st.Problem.from_model(shop, one_week, decide={"order": lambda t: t - 1})
assert np.allclose([sees.solve(coin).objective, blind.solve(coin).objective], [30, 41.5])
print(blind)
blind.solve(coin).decisions

# %% [markdown]
# The order stands once, at the root. The balance holds the order and the demand, so it belongs to
# the later of the two, and stands once at each leaf. That is the whole rule: **a constraint belongs
# to the latest period of its variables and its data**.
#
# ## Five weeks
#
# Now demand goes up or down by 3 each week, so what has happened tells something about what will.

# %%
data = pd.DataFrame({"demand": [20.0] * 5}, index=range(1, 6))
moves = np.array(list(np.ndindex(*[2] * 5))) * 6 - 3
fan = st.Fan(20 + moves.cumsum(axis=1), components=["demand"]).with_root()
st.plot_fan(fan)
plt.show()

# %% [markdown]
# ## The price of a lead time
#
# With a lead time of $k$ weeks, the order for week $t$ is decided in week $t - k$. A longer one
# ties more paths to the same order, so the cost can only rise. From five weeks on, all orders are
# due at the root, and it rises no more.


# %%
def with_lead(weeks):
    return st.Problem.from_model(shop, data, decide={"order": lambda t: t - weeks})


costs = [with_lead(weeks).solve(fan).objective for weeks in range(7)]
assert np.isclose(costs[0], 2 * 100)
assert all(np.diff(costs[:5]) > 0)
assert np.isclose(costs[5], costs[6])
plt.plot(costs, "o-")
plt.xlabel("lead time in weeks")
plt.ylabel("expected cost")
plt.show()

# %% [markdown]
# ## Your own model, path by path
#
# `scenario_model` loads the solution into the shop's own model for one path. Here are the lowest
# and the highest path under a lead time of two weeks. Their first two orders are the same, since
# both were placed at the root. From the third on, the orders follow what has been seen.

# %%
problem = with_lead(2)
solution = problem.solve(fan)
leaves = solution.totals["total"].agg(["idxmin", "idxmax"])
orders = {}
for name, leaf in zip(["cheapest path", "dearest path"], leaves, strict=True):
    model = problem.scenario_model(fan, solution, leaf)
    orders[name] = [model.order[t].value for t in data.index]
    plt.plot(data.index, orders[name], "o-", label=name)
assert np.allclose(orders["cheapest path"][:2], orders["dearest path"][:2])
assert orders["cheapest path"][2] < orders["dearest path"][2]
plt.xticks(data.index)
plt.xlabel("week of delivery")
plt.ylabel("order")
plt.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# ### Exercise 1
#
# In the case of one week, how much must a missed sale cost for the shop to order 20 and not 10?

# %% [markdown] tags=["solution"]
# **Solution.** A unit beyond 10 costs $2 + 0.5 \cdot 0.3 = 2.15$, and saves half the loss. So the
# loss must be over 4.3.


# %% tags=["solution"]
def order_at(loss):
    def build(data):
        m = shop(data)
        m.cost.expr += (loss - 6) * m.missed[1]
        return m

    first = st.Problem.from_model(build, one_week, decide={"order": "first"})
    return first.solve(coin).decisions["order[1]"].iloc[0]


assert np.allclose([order_at(4.2), order_at(4.4)], [10, 20])

# %% [markdown]
# ### Exercise 2
#
# The supplier takes orders only every second week, for that week and the next, and they are due
# before the first of the two. Write `decide`. Between which two lead times must the cost lie?

# %% [markdown] tags=["solution"]
# **Solution.** Periods 0 and 1 are decided in period −1, periods 2 and 3 in period 1, and so on.
# Each order has a lead time of one week or of two, so the cost lies between those.

# %% tags=["solution"]
fortnightly = st.Problem.from_model(shop, data, decide={"order": lambda t: t // 2 * 2 - 1})
assert costs[1] < fortnightly.solve(fan).objective < costs[2]

# %% [markdown]
# ### Exercise 3
#
# The landlord charges 1 for each unit of the highest stock. Add a variable `highest` for it. It has
# no time, so `from_model` asks when it is decided. What do `"first"` and `"last"` mean, and which
# costs more?

# %% [markdown] tags=["solution"]
# **Solution.** `"last"` bills each path for its own highest stock. `"first"` rents one room
# beforehand, which must hold the highest stock of any path. That is a different contract, and never
# a cheaper one.


# %% tags=["solution"]
def with_rent(data):
    m = shop(data)
    m.highest = pyo.Var()
    m.room = pyo.Constraint(data.index, rule=lambda m, t: m.stock[t] <= m.highest)
    m.cost.expr += m.highest
    return m


rent = {}
for when in ("first", "last"):
    decide = {"order": lambda t: t - 2, "highest": when}
    rent[when] = st.Problem.from_model(with_rent, data, decide=decide).solve(fan).objective
assert rent["first"] > rent["last"]
rent
