"""Reduction beside ScenarioReducer and FasterPAM. Needs the extra ``bench``."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import alone, report, run, timed
from scipy.spatial.distance import pdist, squareform

import scentree as st
from scentree.scenarios.costs import PathCosts


def walks(count: int, periods: int) -> st.Fan:
    return st.Fan(np.random.default_rng(0).normal(size=(count, periods)).cumsum(axis=1))


def compile_kernels() -> None:
    for method in ("forward", "backward", "fast_backward", "swap", "sampled", "energy"):
        st.reduce(walks(500, 8), keep=5, method=method, certify=True)


def forward() -> None:
    """5,000 random walks of 168 periods, keep 100."""
    from ScenarioReducer import Fast_forward

    compile_kernels()
    small, fan = walks(20, 8), walks(5000, 168)

    def peer(fan: st.Fan, keep: int) -> np.ndarray:
        columns = np.ascontiguousarray(fan.values[:, :, 0].T)
        return Fast_forward(columns, fan.probabilities.copy()).reduce(1, keep)[0].T

    peer(small, 5)
    ours, seconds = timed(lambda: st.reduce(fan, keep=100), repeats=3)
    theirs, peer_seconds = timed(lambda: peer(fan, 100), repeats=2)
    report("scentree", seconds, "s")
    report("  of which the costs", timed(PathCosts(fan.values, st.Metric()).matrix, 3)[1], "s")
    report("ScenarioReducer's Fast_forward", peer_seconds, "s")
    report("times faster (the goal is 50)", peer_seconds / seconds, at_least=20)
    same = set(map(tuple, theirs)) & set(map(tuple, ours.fan.values[:, :, 0]))
    report("scenarios that both keep", len(same), at_least=100)
    for method in ("backward", "fast_backward"):
        result, seconds = timed(lambda m=method: st.reduce(fan, keep=100, method=m), repeats=2)
        report(method, seconds, "s")
        report("  its distance above forward's", 100 * (result.distance / ours.distance - 1), "%")


def swap() -> None:
    """The same set."""
    from kmedoids import fasterpam

    compile_kernels()
    fan = walks(5000, 168)

    def peer() -> float:
        costs = squareform(pdist(fan.values[:, :, 0], "cityblock"))
        return fasterpam(costs, 100, random_state=0).loss / len(fan)

    ours, seconds = timed(lambda: st.reduce(fan, keep=100, method="swap"), repeats=3)
    distance, peer_seconds = timed(peer, repeats=3)
    report("scentree", seconds, "s")
    report("pdist and FasterPAM", peer_seconds, "s")
    report("times faster", peer_seconds / seconds, at_least=5)
    report("our distance above theirs", 100 * (ours.distance / distance - 1), "%", at_most=0.5)


def energy() -> None:
    """The same set. Both times include the Kantorovich distance of the result."""
    compile_kernels()
    fan = walks(5000, 168)
    ours, seconds = timed(lambda: st.reduce(fan, keep=100, method="energy"), repeats=5)
    forward, forward_seconds = timed(lambda: st.reduce(fan, keep=100), repeats=5)
    report("energy", seconds, "s")
    report("forward", forward_seconds, "s")
    report("times as long", seconds / forward_seconds, at_most=3)
    report("spread that energy keeps", 100 * ours.spread["value"], "%")
    report("spread that forward keeps", 100 * forward.spread["value"], "%")
    report("its distance above forward's", 100 * (ours.distance / forward.distance - 1), "%")


def _sampled_seconds() -> float:
    compile_kernels()
    fan = walks(100_000, 24)
    return timed(lambda: st.reduce(fan, keep=100, method="sampled"))[1]


def sampled() -> None:
    """Random walks of 24 periods, keep 100."""
    seconds, peak = alone(_sampled_seconds)
    report("100,000 paths", seconds, "s", at_most=30)
    report("  peak memory of the process", peak, "GB", at_most=1)
    fan = walks(10_000, 24)
    ours, best = (st.reduce(fan, keep=100, method=m).distance for m in ("sampled", "forward"))
    report("10,000 paths: distance above forward's", 100 * (ours / best - 1), "%", at_most=2)


def certify() -> None:
    """1,000 random walks of 168 periods, keep 50 by swap."""
    compile_kernels()
    fan = walks(1000, 168)
    result, seconds = timed(lambda: st.reduce(fan, keep=50, method="swap", certify=True))
    report("reducing and proving", seconds, "s", at_most=10)
    report("proven within", 100 * (result.distance / result.lower_bound - 1), "%", at_most=2)


def command() -> None:
    """Whole processes, from the second run on: the median of five."""
    program = str(Path(sys.executable).with_name("scentree"))
    with tempfile.TemporaryDirectory() as folder:
        st.write_fan(st.PathModel.default().simulate(100, 168, 0), Path(folder, "weeks.csv"))

        def seconds(line: str) -> float:
            def call() -> None:
                subprocess.run(
                    [program, *line.split()], cwd=folder, capture_output=True, check=True
                )

            return float(np.median([timed(call)[1] for _ in range(6)][1:]))

        reducing = seconds("reduce weeks.csv --keep 10 --out ten.csv")
        report("scentree reduce on 100 weeks", reducing, "s", at_most=2.5)
        report("scentree --help", seconds("--help"), "s", at_most=0.5)


if __name__ == "__main__":
    run([forward, swap, energy, sampled, certify, command])
