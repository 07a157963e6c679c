"""A rolling horizon on the Brazilian system over 24 months, fitted on 1931-82."""

import subprocess
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

from harness import HISTORY, need, report, run, timed

import scentree as st
from scentree_models.reservoirs import Reservoirs

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import brazil_system


@cache
def brazil() -> tuple[st.Problem, st.PathModel]:
    need(HISTORY.parent / "brazil")
    model = st.fit_paths(brazil_system.history(HISTORY.parent), years=range(1931, 1983))
    return Reservoirs(brazil_system.system(HISTORY.parent)), model


def decision() -> None:
    """The mean time of `decide` on trees of 200 nodes, over the months of three paths."""
    problem, model = brazil()
    policy, fan = st.RollingHorizon(problem, model, periods=24), model.simulate(3, 24, 7)
    taken, seconds = st.backtest(problem, policy, fan).decisions, []
    for name, path in zip(fan.names, fan.values, strict=True):
        levels = taken.loc[name].filter(like="level")
        seconds += [timed(partial(policy.decide, path[: t + 1], levels[:t]))[1] for t in range(23)]
    report("a decision", sum(seconds) / len(seconds), "s", at_most=0.1)


def demo() -> None:
    """`scentree compare` without arguments, as a whole process, once it has compiled."""
    with tempfile.TemporaryDirectory() as folder:
        command = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        command([sys.executable, "-m", "scentree", "compare", "--count", "2"])
        seconds = timed(partial(command, [sys.executable, "-m", "scentree", "compare"]))[1]
    report("the command", seconds, "s", at_most=60)


def shapes() -> None:
    """The share of the gap to foresight that each kind of tree closes, on 60 simulated paths."""
    problem, model = brazil()
    rolling = partial(st.RollingHorizon, problem, model, periods=24)
    plans = {"mean path": model.simulate(2000, 24, 8).mean_path(), "default": rolling()}
    plans |= {f"paths={count}": rolling(paths=count) for count in (200, 1000)}
    plans |= {
        name: rolling(construction=name, paths=200) for name in ("forward", "backward", "split")
    }
    plans["forecast"], fan = rolling(nodes=None), model.simulate(1000, 24, 1)
    for name in ("forward", "backward", "split"):
        plans[f"fixed, {name}"] = st.build_tree(fan, nodes=200, method=name, values="mean")
    for name, row in st.compare_plans(problem, plans, model.simulate(60, 24, 7))[1:-1].iterrows():
        report(f"{name}: closed", 100 * row["closed"], "%")


if __name__ == "__main__":
    run([decision, demo, shapes])
