"""How good a decision each reduction gives, on eight two-stage problems.

For each seed, a fan is drawn and reduced, and the kept scenarios are solved. The root's decisions
are then priced on fresh scenarios, which are the same for all seeds and methods. Their *excess* is
their cost over that of the best decisions of any run. The runs include one on a sample that is
as large as the fresh one, and independent of it.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from harness import HISTORY, need, report, run

import scentree as st
from scentree.core.estimate import Estimate
from scentree.decomposition.benders.pricing import Pricer, star
from scentree.problem import compiler_of, program_or_obstacle
from scentree.solvers.solution import Settings

TWO_STAGE = HISTORY.parents[1] / "reference" / "two_stage"
SEEDS = range(10)
FRESH_SEED, LARGE_SEED = 100, 101
RANDOM_SAMPLES = 3
TARGETS = {"forward": None, "energy": 0.4, "problem": 0.08}
RESAMPLES = 2000

# One distribution of LandS sums to 0.99 in its file.
warnings.filterwarnings("ignore", "the probabilities of the outcomes.*lands3")

Instance = tuple[st.Problem, st.Fan]


class Case(NamedTuple):
    """A problem, which `draw(count, seed)` returns with a fan, and the sizes of its trial."""

    draw: Callable[[int, int], Instance]
    keep: int
    scenarios: int
    fresh: int
    has_integers: bool = False


def network(
    count: int, seed: int, *, plants: int, products: int, penalty: float, shifts: bool = False
) -> Instance:
    """Capacity is built before demand is known, and each product can be made in two plants.

    With `shifts`, a plant can then add 40 units by an extra shift, which costs 120, used or not.
    """
    build_costs = np.linspace(0.9, 1.1, plants).tolist()
    routes = [(j % plants, j) for j in range(products)]
    routes += [((j + 1 + j // plants) % plants, j) for j in range(products)]

    def rule(b: Any, node: Any, past: Any) -> Any:
        if not past:
            b.capacity = pyo.Var(range(plants), bounds=(0, None))
            return sum(cost * b.capacity[i] for i, cost in enumerate(build_costs))
        b.made = pyo.Var(routes, bounds=(0, None))
        b.lost = pyo.Var(range(products), bounds=(0, None))
        extra = [0] * plants
        if shifts:
            b.shift = pyo.Var(range(plants), domain=pyo.Binary)
            extra = list(b.shift.values())
        b.limit = pyo.ConstraintList()
        for i in range(plants):
            load = sum(b.made[plant, j] for plant, j in routes if plant == i)
            b.limit.add(load <= past[0].capacity[i] + 40 * extra[i])
        b.demand = pyo.ConstraintList()
        for j in range(products):
            supply = sum(b.made[i, product] for i, product in routes if product == j)
            b.demand.add(supply + b.lost[j] >= node[f"demand_{j}"])
        return penalty * sum(b.lost.values()) + 120 * sum(extra)

    generator = np.random.default_rng(seed)
    common = generator.normal(size=(count, 1))
    own = generator.normal(size=(count, products))
    demands = 100 * np.exp(0.4 * (np.sqrt(0.2) * common + np.sqrt(0.8) * own))
    fan = st.Fan.two_stage(pd.DataFrame(demands).add_prefix("demand_"))
    return st.Problem(rule, trace=True), fan


def standard(count: int, seed: int, *, name: str) -> Instance:
    """A sample of a standard problem in SMPS files."""
    problem, tree = st.read_smps(TWO_STAGE / f"{name}.cor", sample=count, seed=seed)
    return problem, st.Fan.from_tree(tree)


eight_plants = partial(network, plants=8)
CASES = {
    "8 products": Case(partial(eight_plants, products=8, penalty=10), 10, 1000, 5000),
    "24 products": Case(partial(eight_plants, products=24, penalty=10), 10, 1000, 5000),
    "a low penalty": Case(partial(eight_plants, products=8, penalty=2), 10, 1000, 5000),
    "LandS": Case(partial(standard, name="lands3"), 5, 1000, 5000),
    "20term": Case(partial(standard, name="20"), 10, 300, 1000),
    "storm": Case(partial(standard, name="storm"), 10, 300, 1000),
    "ssn": Case(partial(standard, name="ssn"), 20, 400, 1000),
    "extra shifts": Case(
        partial(network, plants=4, products=4, penalty=10, shifts=True), 5, 150, 400, True
    ),
}


def decisions_of(case: Case, seed: int) -> dict[str, list["pd.Series[float]"]]:
    """Return each method's decisions on one fan: several for the random samples."""
    problem, fan = case.draw(case.scenarios, seed)
    generator = np.random.default_rng([seed, case.keep])
    fans: dict[str, list[st.Fan]] = {"random": []}
    for _ in range(RANDOM_SAMPLES):
        drawn = generator.choice(len(fan), case.keep, replace=False, p=fan.probabilities)
        fans["random"].append(st.Fan(fan.values[drawn], components=fan.components))
    for method in ("forward", "energy"):
        fans[method] = [st.reduce(fan, keep=case.keep, method=method).fan]
    found = {name: [problem.solve(x).decisions.iloc[0] for x in fans[name]] for name in fans}
    found["problem"] = [problem.reduce(fan, keep=case.keep, seed=seed, threads=1).decisions]
    return found


def large_sample_decisions(case: Case) -> "pd.Series[float]":
    """Return decisions from many scenarios, so that no method is measured against itself alone."""
    problem, fan = case.draw(case.fresh, LARGE_SEED)
    if case.has_integers:  # The whole sample is out of reach, but four times as many kept are not.
        return problem.reduce(fan, keep=4 * case.keep, threads=1, gap=1e-3).decisions
    return problem.solve(fan, method="benders", gap=1e-6, threads=1).decisions.iloc[0]


def excesses(case: Case) -> pd.DataFrame:
    """Return the excess in per cent, with a row for each seed and a column for each method."""
    problem, fresh = case.draw(case.fresh, FRESH_SEED)
    tree = star(fresh)
    program = program_or_obstacle(problem, tree, compiler_of(problem))
    costs = defaultdict(list)
    # This is `solve(fresh, fix=decisions)`, with the solvers kept from one call to the next.
    with Pricer(program, tree, False, Settings(), threads=1) as pricer:

        def cost_of(decisions: "pd.Series[float]") -> float:
            return float(fresh.probabilities @ pricer.price(decisions.to_dict()).totals)

        for seed in SEEDS:
            for method, runs in decisions_of(case, seed).items():
                costs[method].append([cost_of(decisions) for decisions in runs])
        best = min(cost_of(large_sample_decisions(case)), *map(np.min, costs.values()))
    means = pd.DataFrame({method: np.mean(runs, axis=1) for method, runs in costs.items()})
    return 100 * (means / best - 1)


def mean_ratios(tables: list[pd.DataFrame]) -> "pd.Series[float]":
    """Return the geometric mean, over the problems, of each method's share of the random excess."""
    ratios = pd.DataFrame([table.mean() / table["random"].mean() for table in tables])
    return np.exp(np.log(ratios).mean())


def excess() -> None:
    """The excess cost in per cent: the mean of 10 seeds, with its 95 % interval."""
    need(TWO_STAGE)
    tables = []
    for name, case in CASES.items():
        tables.append(excesses(case))
        print(f"{name}, {case.keep} of {case.scenarios:,}, on {case.fresh:,} fresh scenarios")
        for method, values in tables[-1].items():
            estimate = Estimate(values.to_numpy(), np.full(len(values), 1 / len(values)))
            reach = estimate.interval[1] - estimate.mean
            report(method, estimate.mean, f"± {reach:.2g}")

    generator = np.random.default_rng(0)
    resampled = pd.DataFrame(
        mean_ratios([x.sample(frac=1, replace=True, random_state=generator) for x in tables])
        for _ in range(RESAMPLES)
    )
    print("As a share of a random sample's excess: the geometric mean, with the seeds resampled")
    for method, target in TARGETS.items():
        low, high = resampled[method].quantile([0.025, 0.975])
        what = f"{method} (95 % interval {low:.3g} to {high:.3g})"
        report(what, mean_ratios(tables)[method], at_most=target)


if __name__ == "__main__":
    run([excess])
