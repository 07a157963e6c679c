"""The portfolio by Lagrangian relaxation, beside HiGHS alone; and the default sweep."""

import os
import runpy
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from harness import alone, need, real_weeks, report, run, timed

import scentree as st
from scentree_models.hydrothermal import HydroThermal, read_pglib, read_portfolio

WIND = runpy.run_path(str(Path(__file__).resolve().parents[1] / "examples" / "uncertain_wind.py"))


def solved(config: str, tree: Any, gap: float, repeats: int = 1) -> tuple[st.Solution, float]:
    problem = HydroThermal(read_portfolio(config))
    problem.solve(st.PathModel.default().simulate(2, 24, 0), method="lagrangian")
    return timed(lambda: problem.solve(tree, method="lagrangian", gap=gap), repeats)


def _large(simulated: bool, gap: float) -> tuple[float, float]:
    fan = st.PathModel.default().simulate(54, 168, 0) if simulated else real_weeks()
    solution, seconds = solved("large", fan, gap)
    return solution.gap, seconds


def large() -> None:
    """25 + 7 units on the unreduced fan of 54 weeks, 9,019 nodes. The goal is 0.1 % in 10 s."""
    for simulated in (False, True):
        for wanted in (0.003, 0.001):
            (gap, seconds), peak = alone(_large, simulated, wanted)
            name = f"{'simulated' if simulated else 'real'} weeks, {wanted:.1%} asked for"
            report(f"{name}: gap proven", 100 * gap, "%", at_most=0.3)
            report("  time", seconds, "s", at_most=60)
            report("  peak memory of the process", peak, "GB", at_most=2)


def highs() -> None:
    """25 + 7 units on 2,700 nodes of real weeks, to 0.3 %."""
    tree = st.build_tree(real_weeks(), nodes=2700)
    ours, seconds = solved("large", tree, 0.003)
    report(f"Lagrangian on {len(tree):,} nodes, to {ours.gap:.2%}", seconds, "s")
    problem, limit = HydroThermal(read_portfolio("large")), max(120, 40 * seconds)
    try:
        # As HiGHS has it by default, though it then overruns the limit by minutes.
        default = {"mip_find_analytic_centre": True}
        theirs = problem.solve(tree, gap=0.003, start=False, time_limit=limit, options=default)
        reached, peer_seconds = f"to {theirs.gap:.2%}", theirs.seconds["solve"]
        stopped = theirs.status != "optimal"
    except st.SolveError:
        reached, peer_seconds, stopped = "with no solution", limit, True
    report(f"HiGHS without a start, {reached}", peer_seconds, "s")
    label = "times faster" + (", at least: HiGHS was stopped" if stopped else "")
    report(label, peer_seconds / seconds, at_least=20)


def growth() -> None:
    """25 + 7 units to 0.3 %, on trees of 200 simulated weeks."""
    fan, seconds = st.PathModel.default().simulate(200, 168, 0), []
    coarse = st.build_tree(fan, nodes=2000)
    for tree in (coarse, st.build_tree(fan, nodes=10 * len(coarse))):
        solution, taken = solved("large", tree, 0.003, repeats=2)
        report(f"{len(solution.decisions):,} nodes, to {solution.gap:.2%}", taken, "s")
        seconds.append(taken)
    report("times the time for ten times the nodes", seconds[1] / seconds[0], at_most=15)


def small() -> None:
    """4 + 2 units on the unreduced fan of 54 real weeks."""
    solution, seconds = solved("small", real_weeks(), 0.005)
    report("gap proven", 100 * solution.gap, "%", at_most=0.5)
    report("time", seconds, "s", at_most=30)


def rts_gmlc() -> None:
    """rts_gmlc 2020-07-06 of pglib-uc: its published optimum, and 0.1 % beside HiGHS alone."""
    problem, fan = _rts_gmlc()
    ours, seconds = timed(lambda: problem.solve(fan, gap=0.001))
    report(f"from the Lagrangian schedule, to {ours.gap:.3%}", seconds, "s")
    theirs, peer_seconds = timed(lambda: problem.solve(fan, gap=0.001, start=False))
    report(f"HiGHS alone, to {theirs.gap:.3%}", peer_seconds, "s")
    report("times faster", peer_seconds / seconds, at_least=1)
    best, seconds = timed(lambda: problem.solve(fan))
    report(f"to {best.gap:.3%}, at a cost of {-best.objective:,.2f}", seconds, "s")
    report(
        "off the published optimum", 100 * abs(best.objective / 3_729_194.92 + 1), "%", at_most=0.01
    )


def wind() -> None:
    """rts_gmlc on about 500 nodes of simulated wind and load. The goal is 0.3 %."""
    problem, forecast = _rts_gmlc()
    tree = st.build_tree(WIND["scenarios"](forecast, 50), nodes=520, metric=st.Metric(scale=None))
    for wanted in (0.01, 0.003):
        solve = partial(problem.solve, tree, method="lagrangian", gap=wanted, time_limit=120)
        solution, seconds = timed(solve)
        name = f"{len(tree)} nodes, {wanted:.1%} asked for: gap proven"
        report(name, 100 * solution.gap, "%", at_most=1)
        report("  time", seconds, "s", at_most=120)


def _rts_gmlc() -> tuple[HydroThermal, st.Fan]:
    """Return the system, with the kernels compiled and the rule traced."""
    need(WIND["SYSTEM"])
    problem, fan = read_pglib(WIND["SYSTEM"])
    problem.solve(fan, method="lagrangian", gap=0.1)
    return problem, fan


def sweep() -> None:
    """The command scentree sweep as a whole process, with an empty cache of kernels and again."""
    with tempfile.TemporaryDirectory() as folder:

        def call() -> None:
            command = [sys.executable, "-m", "scentree", "sweep"]
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)

        report("first run, which compiles", timed(call)[1], "s", at_most=60)
        report("second run", timed(call)[1], "s", at_most=60)


if __name__ == "__main__":
    run([large, highs, growth, small, rts_gmlc, wind, sweep])
