# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6. Choosing a tolerance by backtest
#
# Each tolerance gives another tree, and each tree another optimum. Which should we plan on? It is
# tempting to take the finest that we can solve. This lesson shows why not, and what to do instead.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import scentree as st

# %% [markdown]
# The model is the town of lesson 4, with costs discounted by 1 % a month (exercise 1 shows why).
# The inflows are simulated, and a dry month tends to follow a dry one. We draw three independent
# sets of paths: one to build trees from, one to choose among the trees, and one to judge the
# choice. The last two are small, to keep the lesson quick.


# %%
def town(b, node, past, discount=0.99):
    b.level, b.gas = pyo.Var(bounds=(0, 150)), pyo.Var(bounds=(0, 40))
    b.hydro, b.short = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    at_hand = (past[0].level if past else 60) + node["inflow"]
    b.water = pyo.Constraint(expr=b.level + b.hydro <= at_hand)
    b.demand = pyo.Constraint(expr=b.hydro + b.gas + b.short == 100)
    return discount**node.period * (50 * b.gas + 500 * b.short)


def inflows(count, seed):
    wetness = np.random.default_rng(seed).normal(0, 0.4, size=(count, 4))
    wetness[:, 0] = 0
    for month in range(1, 4):
        wetness[:, month] += 0.5 * wetness[:, month - 1]
    names = [f"simulated {k}" for k in range(count)]
    return st.Fan(60 * np.exp(wetness), components=["inflow"], names=names)


problem = st.Problem(town)
known, trial, fresh = inflows(100, seed=0), inflows(20, seed=1), inflows(20, seed=2)
tree = st.build_tree(known, tolerance=0.3, method="forward")
st.plot_tree(tree, fan=known)
plt.show()

# %% [markdown]
# ## An optimum is only a promise
#
# A tree's optimum is what the plan would cost if the world were that tree. A single path ignores
# the risk. The whole fan, as lesson 3 showed, knows the future from period 1 on. Neither is the
# world, so their optima cannot tell us which plans better.
#
# A **backtest** lives through a path that the tree has not seen, a period at a time:
#
# 1. Reveal this period's inflow.
# 2. Find the node whose history is nearest to the path's, and take its subtree as the future.
# 3. Solve, with all earlier decisions fixed. Keep this period's decisions, and pay for them.
#
# Try it by hand, with the first tree of lesson 4: 60 now, then 20 or 100. The plan keeps 40 and
# pays 1,000 for gas. Suppose that only 10 come. We have 50 of water and 40 of gas, and are 10
# short: $1000 + 0.99 \cdot (2000 + 5000) = 7930$. Foresight would have kept 50, and paid 3,480.

# %%
tiny = st.Fan([[60, 20], [60, 100]], components=["inflow"])
drought = st.backtest(problem, tiny, st.Fan([[60, 10]], components=["inflow"]))
assert np.allclose([drought.mean, drought.foresight_mean], [7930, 3480])
drought.decisions

# %% [markdown]
# ## Sweep the tolerance
#
# `sweep` builds and solves a tree for each tolerance. With `test=`, it also backtests each one.
# Tolerance 1 gives a single path here, and 0 the whole fan. This takes some hundreds of solves.
# The sweep finds that the single path is too dry: a tree can be wrong even in its mean.

# %%
table = st.sweep(problem, known, [1, 0.6, 0.3, 0], construction="forward", test=trial)
print(table.attrs["advice"][-1])
costs = table.set_index("tolerance")[["scenarios", "nodes", "objective", "backtest", "foresight"]]
costs.round()

# %%
assert costs["backtest"].idxmin() == 0.3 != costs["objective"].idxmin()
coarse = st.Fan.from_tree(st.build_tree(known, tolerance=0.6, method="forward"))
assert coarse.values.min() > 2 * known.values.min()
st.plot_sweep(table)
plt.show()

# %% [markdown]
# The tree that promises the least cost is not the one that costs the least. The backtest is best
# in between, at 0.3. The coarse trees smooth the worst droughts away. The fan has them all, but it
# matches the path so far to one of its own and trusts that path's future blindly: it **overfits**.
#
# ## Is the difference real?
#
# The thin intervals in the plot are wide, because a dry year is dear whatever we plan. But all
# trees face the same paths, so we can compare them path by path. For the differences $d_i$ on $N$
# paths, with standard deviation $s_d$, the 95 % interval is
#
# $$\bar d \pm t_{N-1}\, s_d / \sqrt N.$$
#
# We chose 0.3 because it did best on the trial paths, so its figure there is flattering. The fresh
# paths had no part in the choice.

# %%
chosen, finest = st.backtest(problem, tree, fresh), st.backtest(problem, known, fresh)
chosen

# %%
extra = finest.compare(chosen)
assert chosen.interval[1] > finest.interval[0] and extra.interval[0] > 0

plt.plot(chosen.objectives, finest.objectives, "o")
plt.axline((0, 0), slope=1, color="grey", linestyle=":", label="equal cost")
plt.gca().set(xlabel="cost, planning on the tree of 0.3", ylabel="cost, planning on the fan")
plt.title("Each dot is one fresh, simulated path")
plt.legend()
plt.show()
extra

# %% [markdown]
# The two backtests' own intervals overlap, yet that of the difference lies above 0: the fan plans
# worse. Where such an interval holds 0, the paths cannot tell the two trees apart. Then get more
# paths, or take the smaller tree.
#
# The 0.3 belongs to this model and these data. What carries over is the method: sweep, backtest,
# compare in pairs, and confirm on paths that had no say.
#
# ## Exercises
#
# ### Exercise 1
#
# Backtest the plan on the mean path of `known` on the fresh paths. Does the tree beat it? Then
# repeat both backtests with `discount=1.01`, so that costs rise a little, and explain the change.

# %% [markdown] tags=["solution"]
# **Solution.** With the discount the tree wins clearly. With rising costs the paths cannot tell the
# two apart. A plan that is sure of the future burns gas as late as it can in the first case, and
# as early as it can in the second, which keeps water in store and so hedges by luck. With no
# discount at all, the solver's choice among equal optima would decide the backtest. The tree has a
# reason to keep water, and costs about the same in both cases.

# %% tags=["solution"]
mean_path = st.Fan([known.values.mean(axis=0)], components=["inflow"])
falling = st.backtest(problem, mean_path, fresh).compare(chosen)
dearer = st.Problem(lambda b, node, past: town(b, node, past, discount=1.01))
on_the_tree = st.backtest(dearer, tree, fresh)
rising = st.backtest(dearer, mean_path, fresh).compare(on_the_tree)
assert falling.interval[0] > 0 and rising.interval[0] < 0 < rising.interval[1]
assert np.isclose(on_the_tree.mean, chosen.mean, rtol=0.05)
print(f"The mean path's extra cost\nwith falling costs: {falling}\nwith rising costs: {rising}")

# %% [markdown]
# ### Exercise 2
#
# A colleague saves data by testing on the paths that built the tree. Take `few = inflows(5, 3)`
# as both the tree and the test. What does the backtest give, and why does it prove nothing?

# %% [markdown] tags=["solution"]
# **Solution.** It gives the fan's own optimum, exactly. In period 1 each path finds itself in the
# fan, and so gets its true future. Such a test rewards the very foresight that it should expose.

# %% tags=["solution"]
few = inflows(5, seed=3)
in_sample = st.backtest(problem, few, few)
assert np.isclose(in_sample.mean, problem.solve(few).objective)
in_sample

# %% [markdown]
# ### Exercise 3
#
# The **regret** on a path is its cost less that with foresight. Plot it for `chosen` and `finest`,
# sorted. Can it be negative? Is the fan a little worse everywhere, or much worse on some paths?

# %% [markdown] tags=["solution"]
# **Solution.** No plan beats foresight, so it is never negative. The fan's large losses come from
# fewer than half of the paths: those where it trusted in rain that did not come, and fell short.

# %% tags=["solution"]
for name, result in [("the tree of 0.3", chosen), ("the fan", finest)]:
    assert result.regret.values.min() > -1e-6
    plt.plot(range(1, 21), np.sort(result.regret.values), "o-", label=name)
short = finest.decisions["short"].groupby("scenario", sort=False).sum().to_numpy()
assert (short[extra.values > 2000] > 0).all() and 0 < (extra.values > 2000).mean() < 0.5
plt.gca().set(
    xlabel="simulated paths, in order of regret", ylabel="regret", xticks=[1, 5, 10, 15, 20]
)
plt.legend()
plt.show()
