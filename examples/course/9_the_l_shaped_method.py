# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 9. The L-shaped method
#
# With thousands of scenarios, the extensive form grows too large. Yet once the first decision is
# taken, each scenario is a small problem of its own. The **L-shaped method**, or Benders
# decomposition, solves only those, and learns from their duals which decision to try next.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo

import scentree as st

BUILD, RUN, IMPORT, LARGEST = 2, 1, 6, 200


def utility(b, node, past):
    if not past:
        b.capacity = pyo.Var(bounds=(0, LARGEST))
        return BUILD * b.capacity
    b.made, b.imported = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    b.limit = pyo.Constraint(expr=b.made <= past[0].capacity)
    b.demand = pyo.Constraint(expr=b.made + b.imported == node["demand"])
    return RUN * b.made + IMPORT * b.imported


demands = np.array([40, 60, 75, 90, 110, 130, 160])
problem, fan = st.Problem(utility, trace=True), st.Fan.two_stage({"demand": demands})

# %% [markdown]
# A utility builds a plant at 2 a unit. Then one of seven demands comes. It costs 1 a unit from the
# plant, and 6 from abroad.
#
# ## The recourse function
#
# Let $Q_k(x)$ be the least cost of scenario $k$ with the capacity $x$, and $Q(x)$ their mean. The
# problem is to minimise $2x + Q(x)$. Here we can write $Q_k$ down.

# %%
grid = np.arange(LARGEST + 1.0)
each = RUN * demands + (IMPORT - RUN) * np.maximum(demands - grid[:, None], 0)
total = BUILD * grid + each.mean(axis=1)
assert grid[total.argmin()] == 110

plt.plot(grid, each, color="lightgrey")
plt.plot(grid, each.mean(axis=1), color="black", label="$Q$, the mean of the seven $Q_k$")
plt.xlabel("capacity")
plt.ylabel("cost after building")
plt.legend()
plt.show()

# %% [markdown]
# Each $Q_k$ is convex and piecewise linear, as the optimum of any linear program is in its
# right-hand side. So is their mean.
#
# ## One cut
#
# With many variables nobody can write $Q$ down. But we can **price** one decision $\hat x$: `fix=`
# holds it, and solves the scenarios one by one. The dual of `limit` says what one more unit of
# capacity would save in a scenario, so the duals' mean $\pi$ is a slope of $Q$. By convexity,
#
# $$Q(x) \ge Q(\hat x) + \pi\,(x - \hat x) \quad\text{for all } x.$$
#
# That line is a **cut**.


# %%
def cut_at(capacity):
    priced = problem.solve(fan, fix={"capacity": capacity}, duals=True)
    height = priced.objective - BUILD * capacity
    return height + priced.duals["limit"].mean() * (grid - capacity)


assert (cut_at(80) <= each.mean(axis=1) + 1e-9).all()
assert np.isclose(cut_at(80)[80], each[80].mean())

# %% [markdown]
# ## The rounds
#
# The **master** minimises $2x + \theta$, where $\theta$ lies above all cuts so far. Its optimum is
# a lower bound, because the cuts lie below $Q$. We price its decision, which gives an upper bound
# and a new cut, and stop when the two bounds meet. Our master simply looks along the grid.

# %%
trials, cuts, bounds = [0], [], []
while not bounds or total[trials[:-1]].min() > bounds[-1] + 1e-9:
    cuts.append(cut_at(trials[-1]))
    master = BUILD * grid + np.max(cuts, axis=0)
    bounds.append(master.min())
    trials.append(int(master.argmin()))
assert np.isclose(bounds[-1], total.min()) and len(cuts) <= 6

figure, panels = plt.subplots(2, 3, figsize=(10, 6), sharex=True, sharey=True, layout="constrained")
for k, panel in enumerate(panels.flat[: len(cuts)]):
    panel.plot(grid, total, color="black", label="the true cost")
    panel.plot(grid, BUILD * grid[:, None] + np.transpose(cuts[: k + 1]), color="lightgrey")
    seen = BUILD * grid + np.max(cuts[: k + 1], axis=0)
    panel.plot(grid, seen, color="tab:blue", label="what the master sees")
    panel.plot(trials[k], total[trials[k]], "o", color="tab:red", label="just priced")
    panel.plot(trials[k + 1], bounds[k], "v", color="tab:blue", label="the bound")
    panel.set(title=f"round {k + 1}", ylim=(-40, 620))
for panel in panels.flat[len(cuts) :]:
    panel.set_axis_off()
panels[0, 0].legend(loc="lower left")
figure.supxlabel("capacity")
figure.supylabel("total cost")
plt.show()

# %% [markdown]
# The cuts are exact only near the optimum, and that is all the proof needs. The first trials jump
# from one end to the other, and with many variables most rounds would be wasted so.
#
# ## At scale
#
# `method="benders"` therefore starts at the solution of a few scenarios, and keeps each trial near
# the best so far. Here it has 2,000 scenarios. The optimum has a formula: build until the chance of
# needing one more unit falls to $2 / (6 - 1)$.

# %%
many = np.random.default_rng(0).lognormal(np.log(90), 0.4, 2000)
solution = problem.solve(st.Fan.two_stage({"demand": many}), method="benders", gap=0)
capacity = solution.decisions.loc[0, "capacity"]
assert np.isclose((many > capacity).mean(), BUILD / (IMPORT - RUN), atol=1e-3)
st.plot_training(solution)
plt.show()

# %% [markdown]
# ### Exercise 1
#
# Without solving anything, what is the slope of the cut at 100, for the seven demands?

# %% [markdown] tags=["solution"]
# **Solution.** Three of the seven demands exceed 100. In each, one more unit saves 6 − 1, so the
# slope is −15/7.

# %% tags=["solution"]
assert np.allclose(np.diff(cut_at(100)), -15 / 7)

# %% [markdown]
# ### Exercise 2
#
# Keep one $\theta_k$ for each scenario, with cuts of its own. What bound does the master give after
# the trials 0 and 200, with one cut a round and with seven?

# %% [markdown] tags=["solution"]
# **Solution.** Each $Q_k$ has only two pieces, and those two trials find both. So with seven cuts a
# round the bound is already the optimum, 365, where the mean cuts give 285. The mean of maxima is
# at least the maximum of means. The price is a larger master, so the method groups like scenarios.

# %% tags=["solution"]
own_cuts = np.maximum(each[0] - (IMPORT - RUN) * grid[:, None], each[-1])
with_seven = (BUILD * grid + own_cuts.mean(axis=1)).min()
with_one = (BUILD * grid + np.maximum(cut_at(0), cut_at(LARGEST))).min()
assert np.allclose([with_one, with_seven, total.min()], [285, 365, 365])
pd.Series([with_one, with_seven], ["one cut a round", "seven"])

# %% [markdown]
# ### Exercise 3
#
# Limit the imports to 30. What happens when you price a capacity of 110, and what can the master
# learn from that?

# %% [markdown] tags=["solution"]
# **Solution.** The demand of 160 cannot be met: 20 are lacking, and each unit of capacity mends
# one. So $20 - (x - 110) \le 0$, or $x \ge 130$. That is a **feasibility cut**. It comes from the
# duals of the problem of least violation, as the other cuts come from those of least cost.


# %% tags=["solution"]
def limited(b, node, past):
    cost = utility(b, node, past)
    if past:
        b.border = pyo.Constraint(expr=b.imported <= 30)
    return cost


try:
    st.Problem(limited).solve(fan, fix={"capacity": 110})
except st.InfeasibleError as error:
    print(error)
found = st.Problem(limited).solve(fan, method="benders")
assert np.isclose(found.decisions.loc[0, "capacity"], 130)
