"""The L-shaped method beside HiGHS on the extensive form, to a gap of 1e-4.

SCENARIOS in the environment takes the place of 1,000, for a quick look.
"""

import math
import multiprocessing
import os
import time
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from harness import HISTORY, alone, need, report, run, timed

import scentree as st
from scentree.scenarios.tree import index_tree
from scentree.solvers.solution import relative_gap

FOLDER = HISTORY.parents[1] / "reference" / "two_stage"
SCENARIOS = int(os.environ.get("SCENARIOS", "1000"))
FILES = {"storm": "storm.cor", "ssn": "ssn.cor", "20term": "20.cor"}

PUBLISHED = {"storm": (15_498_739, 19), "ssn": (9.913, 0.022), "20term": (254_311.55, 5.56)}
"""The whole distributions' optima, with 95 % half widths (Linderoth, Shapiro and Wright 2006)."""

PEER_SECONDS = float(os.environ.get("PEER_SECONDS", "inf"))
"""A time limit for HiGHS on the extensive form. A ratio is then one that is at least reached."""

MPISPPY_SECONDS = float(os.environ.get("MPISPPY_SECONDS", "60"))

_ours: dict[tuple[str, int], tuple[st.Solution, float]] = {}


def instance(name: str, count: int) -> tuple[st.Problem, Any]:
    """Return a standard problem, and a sample of its scenarios."""
    need(FOLDER)
    problem, graph = st.read_smps(FOLDER / FILES[name], sample=count, seed=0)
    return problem, index_tree(graph)


def ours(name: str, threads: int) -> tuple[st.Solution, float]:
    """Return the method's solution and its seconds, measured once for all the cases."""
    if (name, threads) not in _ours:
        problem, tree = instance(name, SCENARIOS)
        found = timed(lambda: problem.solve(tree, method="benders", threads=threads))
        assert found[0].status == "optimal"
        _ours[name, threads] = found
    return _ours[name, threads]


def speed_up(
    name: str, problem: st.Problem, tree: Any, found: st.Solution, seconds: float
) -> float:
    """Time HiGHS on the extensive form, check that it agrees, and return how much slower it is."""
    began = time.perf_counter()
    try:
        peer = problem.solve(tree, time_limit=PEER_SECONDS)
    except st.SolveError:
        peer = None
    peer_seconds = time.perf_counter() - began
    if peer and peer.status == "optimal":
        report(f"{name}: the extensive form", peer_seconds, "s")
        difference = relative_gap(found.objective, peer.objective)
        report(f"{name}: relative difference of the objectives", difference, at_most=1e-4)
    else:
        report(f"{name}: the extensive form, more than", peer_seconds, "s")
    return peer_seconds / seconds


def threads() -> None:
    """The three standard problems on one thread, and on two."""
    for name in FILES:
        (first, one), (second, two) = ours(name, 1), ours(name, 2)
        assert first.decisions.equals(second.decisions)
        report(f"{name}: one thread, {len(first.log)} rounds", one, "s")
        report(f"{name}: two threads", two, "s")
        report(f"{name}: two threads against one", one / two, "×", at_least=1.6)


def extensive() -> None:
    """The same, on two threads, against the extensive form."""
    ratios = []
    for name in FILES:
        ratios.append(speed_up(name, *instance(name, SCENARIOS), *ours(name, 2)))
        report(f"{name}: as fast as the extensive form", ratios[-1], "×", at_least=10)
    report("the geometric mean", math.prod(ratios) ** (1 / len(ratios)), "×", at_least=25)


def solve_large(name: str) -> tuple[float, float, float, int]:
    """Return the seconds, the optimum, its standard error as a sample's mean, and the rounds."""
    problem, tree = instance(name, 10 * SCENARIOS)
    found, seconds = timed(lambda: problem.solve(tree, method="benders", threads=2))
    assert found.status == "optimal"
    totals = found.totals["total"]
    return seconds, found.objective, totals.std() / math.sqrt(len(totals)), len(found.log)


def large() -> None:
    """Ten times the scenarios, each problem in a process of its own."""
    for name in FILES:
        (seconds, objective, error, rounds), peak = alone(solve_large, name)
        published, half_width = PUBLISHED[name]
        report(f"{name}: {rounds} rounds", seconds, "s")
        report(f"{name}: against a tenth of them", seconds / ours(name, 2)[1], "×", at_most=12)
        report(f"{name}: peak memory, with reading", peak, "GB", at_most=2)
        errors = abs(objective - published) / math.hypot(error, half_width / 1.96)
        what = f"{name}: {objective:,.8g} ± {1.96 * error:.3g} from {published:,}"
        report(what, errors, "s.e.", at_most=1.96)


def network(size: int = 12, integer: bool = True, trace: bool = True) -> st.Problem:
    """Plants are opened and sized. Each product can be made in three, and a lost sale costs 10."""
    draw = np.random.default_rng(0)
    build, opening = draw.uniform(0.8, 1.2, size).tolist(), draw.uniform(40, 80, size).tolist()
    places = range(size)
    links = [((j + k) % size, j) for j in places for k in range(3)]
    making = dict(zip(links, draw.uniform(0, 1, len(links)).tolist(), strict=True))

    def rule(b, node, past):
        if not past:
            b.open = pyo.Var(places, domain=pyo.Binary if integer else pyo.UnitInterval)
            b.capacity = pyo.Var(places, bounds=(0, None))
            b.room = pyo.Constraint(places, rule=lambda b, i: b.capacity[i] <= 400 * b.open[i])
            return sum(opening[i] * b.open[i] + build[i] * b.capacity[i] for i in places)
        b.made = pyo.Var(links, bounds=(0, None))
        b.lost = pyo.Var(places, bounds=(0, None))
        b.limit = pyo.Constraint(places, rule=lambda b, i: sum(b.made[i, :]) <= past[0].capacity[i])
        b.demand = pyo.Constraint(
            places,
            rule=lambda b, j: (
                sum(b.made[x] for x in links if x[1] == j) + b.lost[j] == node[f"demand_{j}"]
            ),
        )
        return sum(making[x] * b.made[x] for x in links) + 10 * sum(b.lost.values())

    return st.Problem(rule, trace=trace)


def demands(count: int, seed: int, size: int = 12) -> st.Fan:
    """Return lognormal demands near 100, with a deviation of 0.4 and a correlation of 0.2."""
    normal = np.random.default_rng(seed).standard_normal((count, size + 1))
    logs = 0.4 * (math.sqrt(0.2) * normal[:, :1] + math.sqrt(0.8) * normal[:, 1:])
    table = pd.DataFrame(100 * np.exp(logs), columns=[f"demand_{j}" for j in range(size)])
    return st.Fan.two_stage(table)


def integer_root() -> None:
    """A network of 12 plants, each of which is opened or not, and 12 products."""
    problem, fan = network(), demands(SCENARIOS, 0)
    found, seconds = timed(lambda: problem.solve(fan, method="benders", threads=2))
    assert found.status == "optimal"
    report(f"network: two threads, {len(found.log)} rounds", seconds, "s")
    ratio = speed_up("network", problem, fan, found, seconds)
    report("network: as fast as the extensive form", ratio, "×", at_least=5)


def backtest() -> None:
    """That network's plan on 20 scenarios, followed along fresh ones, with perfect foresight."""
    plan, paths = demands(20, 1), demands(5 * SCENARIOS, 2)
    problem = network(integer=False)
    seconds = timed(lambda: st.backtest(problem, plan, paths))[1]
    report("a path of the backtest", 1000 * seconds / len(paths), "ms", at_most=1)
    root = problem.solve(plan).decisions.iloc[0]
    seconds = timed(lambda: problem.solve(paths, fix=root))[1]
    report("a scenario of solve(fix=)", 1000 * seconds / len(paths), "ms")
    few = demands(SCENARIOS // 2, 2)
    seconds = timed(lambda: st.backtest(network(integer=False, trace=False), plan, few))[1]
    report("a path of the backtest, without trace=True", 1000 * seconds / len(few), "ms")


def crossover() -> None:
    """Where the method begins to win: method="auto" is set by this."""
    cases = {f"{name}, {SCENARIOS // 10}": instance(name, SCENARIOS // 10) for name in FILES}
    for count in (SCENARIOS // 2, SCENARIOS, 2 * SCENARIOS):
        cases[f"linear network, {count}"] = network(integer=False), demands(count, 0)
    for name, (problem, tree) in cases.items():
        seconds = timed(lambda p=problem, t=tree: p.solve(t, method="benders", threads=2))[1]
        peer = timed(lambda p=problem, t=tree: p.solve(t))[1]
        report(f"{name}: {seconds:.2f} s against {peer:.2f} s", peer / seconds, "×")


def solve_with_mpisppy(name: str) -> None:
    """Run mpi-sppy's L-shaped method, with HiGHS for the master and for the scenarios."""
    from mpisppy.opt.lshaped import LShapedMethod

    problem, tree = instance(name, SCENARIOS)
    export = st.to_mpisppy(problem, tree)
    options = {"root_solver": "highs", "sp_solver": "highs", "max_iter": 1000, "verbose": False}
    LShapedMethod(options, export.scenario_names, export.scenario_creator).lshaped_algorithm()


def mpisppy() -> None:
    """mpi-sppy's own L-shaped method on the three standard problems, in one process."""
    for name in FILES:
        process = multiprocessing.get_context("spawn").Process(
            target=solve_with_mpisppy, args=(name,)
        )
        process.start()
        seconds = timed(lambda p=process: p.join(MPISPPY_SECONDS))[1]
        if process.is_alive():
            process.terminate()
            report(f"{name}: more than", seconds, "s")
        else:
            report(f"{name}: {'failed after' if process.exitcode else 'done in'}", seconds, "s")


if __name__ == "__main__":
    run([threads, backtest, large, integer_root, extensive, crossover, mpisppy])
