"""Which way of building a tree earns most on weeks that it has not seen?

Trees from the summers of 2015-2018 plan the small portfolio through each week of the summer of
2019, a day at a time, beside a plan on the mean path and perfect foresight. Commitments are
relaxed: the gap of an integer solve would be larger than the differences between the trees.
Every plan sees the whole day before it decides, as after a day-ahead auction with a perfect
forecast of the load. Where that is not so, keep the default `step=1`.

    python examples/backtest_study.py de_load_price.csv

The history needs hourly columns that start with "load" and "price". Without a file, the weeks
are simulated. "The real data" in docs/benchmarks.md says where to get the German history.
"""

import argparse
import multiprocessing
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import scentree as st
from scentree_models.hydrothermal import HydroThermal, read_portfolio

METHODS = ("backward", "forward", "split")
MEAN_PATH = "mean path"
STEP = 24


def arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("history", nargs="?", type=Path, help="hourly load and price")
    parser.add_argument("--nodes", nargs="+", type=int, help="tree sizes (default: 400 1000 2500)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes")
    parser.add_argument("--quick", action="store_true", help="a few paths of two days, as a check")
    parser.add_argument("--out", type=Path, default=Path("backtest_study.png"), help="the figure")
    return parser.parse_args()


def weeks(file, quick):
    """Return the paths to build trees from, those to test on, and where they come from."""
    length, counts = (48, (8, 2)) if quick else (168, (None, None))
    if file is None:
        model = st.PathModel.default()
        known = model.simulate(counts[0] or 49, length, seed=0)
        return known, model.simulate(counts[1] or 12, length, seed=1), "Simulated data"
    columns = {"load": "load", "price": "price"}
    history = st.read_history(file, columns=columns, timezone="Europe/Berlin")
    known, unseen = (
        st.cut_paths(history, length=length, months=[6, 7, 8], years=years, count=count)
        for years, count in zip((range(2015, 2019), [2019]), counts, strict=True)
    )
    return known, unseen, f"{file.name}, summers of 2015-2018 and of 2019"


def plans(known, sizes):
    """Yield each plan's name and tree, the mean path first."""
    mean = np.tensordot(known.probabilities, known.values, 1)
    yield MEAN_PATH, st.build_tree(st.Fan([mean], components=known.components), tolerance=0)
    for method in METHODS:
        for nodes in sizes:
            yield method, st.build_tree(known, nodes=nodes, method=method)


def backtests(known, unseen, sizes, jobs):
    """Return a row for each plan."""
    problem, rows = HydroThermal(read_portfolio("small")), []
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        for name, tree in plans(known, sizes):
            began = time.perf_counter()
            executor = pool if jobs > 1 else None
            result = st.backtest(problem, tree, unseen, step=STEP, relax=True, executor=executor)
            distance = np.nan if name == MEAN_PATH else tree.graph["relative_distance"]
            rows.append({"plan": name, "nodes": len(tree), "distance": distance, "result": result})
            seconds = time.perf_counter() - began
            print(f"{name}, {len(tree):,} nodes: {result}, {seconds:.0f} s", file=sys.stderr)
    return pd.DataFrame(rows)


def spelt(estimate, sign=""):
    """Return a mean with half of its interval's width."""
    return f"{estimate.mean:{sign},.0f} ± {estimate.interval[1] - estimate.mean:,.0f}"


def markdown(table):
    """Return the table for the manual. Every difference is paired, week by week."""
    base = table["result"][0]
    backward = table["result"][table["plan"] == "backward"].tolist()
    lines = [
        "Plan | Nodes | Distance | Profit | Regret | Over the mean path | Over `backward`",
        "--- | ---: | ---: | ---: | ---: | ---: | ---:",
        f"{MEAN_PATH} | {table['nodes'][0]:,} | - | {spelt(base)} | {spelt(base.regret)} | - | -",
    ]
    for method in METHODS:
        for row, peer in zip(table[table["plan"] == method].itertuples(), backward, strict=True):
            result = row.result
            cells = [f"`{method}`", f"{row.nodes:,}", f"{row.distance:.2f}", spelt(result)]
            cells += [spelt(result.regret), spelt(result.compare(base), "+")]
            cells.append("-" if result is peer else spelt(result.compare(peer), "+"))
            lines.append(" | ".join(cells))
    lead = f"{base.regret.mean:+,.0f} ± {base.regret.interval[1] - base.regret.mean:,.0f}"
    lines.append(f"perfect foresight | - | - | {base.foresight_mean:,.0f} | - | {lead} | -")
    return "\n".join(f"| {line} |" for line in lines)


def draw(table, source, file):
    """Save each tree's gain over the mean path, with its paired interval."""
    figure, base = Figure(figsize=(7.5, 4.4), layout="constrained"), table["result"][0]
    ax = figure.subplots()
    for place, (method, marker) in enumerate(zip(METHODS, "osD", strict=True)):
        rows = table[table["plan"] == method]
        gains = [result.compare(base) for result in rows["result"]]
        means, reaches = [g.mean for g in gains], [g.interval[1] - g.mean for g in gains]
        apart = rows["nodes"] * 1.02 ** (place - 1)  # So that the intervals do not hide each other.
        ax.errorbar(apart, means, reaches, marker=marker, capsize=3, label=method)
    ax.axhline(0, color="black", linewidth=0.8, label=MEAN_PATH)
    ax.axhline(base.regret.mean, color="grey", linestyle=":", label="perfect foresight")
    ax.set(xlabel="nodes", ylabel="EUR per test path, over the mean path")
    ax.set_title(
        f"Gain in a backtest, with paired 95 % intervals\n{source}", loc="left", parse_math=False
    )
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(file, dpi=130)


def main():
    given, began = arguments(), time.perf_counter()
    if not given.out.parent.is_dir():
        raise st.InputError(f"there is no folder {given.out.parent}; create it first")
    known, unseen, source = weeks(given.history, given.quick)
    sizes = given.nodes or ([120] if given.quick else [400, 1000, 2500])
    with warnings.catch_warnings():
        # The heading owns up to the step, and the trees are here to be measured as they are.
        warnings.filterwarnings("ignore", "with a step of|the tree may plan badly|the paths differ")
        table = backtests(known, unseen, sizes, given.jobs)
    print(
        f"{source}: trees from {len(known)} paths, tested on {len(unseen)}, of {known.periods} "
        f"hours, with relax=True and each day seen in full (step={STEP}). EUR per path, with 95 % "
        "intervals.\n"
    )
    print(markdown(table))
    draw(table, source, given.out)
    print(f"wrote {given.out}; {time.perf_counter() - began:.0f} s in all", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except st.InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
