"""Study (c): trees of 100 simulated load paths, solved by Lagrangian relaxation.

Backward construction builds a tree for each of the paper's tolerances, under the halving and the
constant schedule, and 25 thermal units and 7 storage plants are planned on it. The paths come
from the built-in model, or from one fitted to the summers of a history:

    python examples/paper/c_lagrangian.py [de_load_price.csv]

"The real data" in docs/benchmarks.md says where to get the German history.
"""

import pandas as pd
from matplotlib.ticker import LogLocator
from study_input import command_line, run, simulated_weeks
from study_output import label, new_figure, save_figure, save_table

import scentree as st
from scentree_models.hydrothermal import HydroThermal, read_portfolio

SCHEDULES = ("halving", "constant")

# Gröwe-Kuska, Heitsch and Römisch (2003). The seconds are for the dual, on a 180 MHz workstation.
PAPER = pd.DataFrame(
    {
        "tolerance": [0.6, 0.1, 0.05, 0.01, 0.005, 0.001],
        "paper_scenarios": [1, 67, 81, 94, 96, 100],
        "paper_nodes": [168, 515, 901, 2660, 3811, 9247],
        "paper_seconds": [7.83, 17.09, 37.82, 150.14, 291.65, 1176.38],
    }
)


def solved_row(problem, tree, gap):
    """Return a tree's size and its solution's figures. Costs are profits with the sign turned."""
    solution = problem.solve(tree, method="lagrangian", gap=gap)
    paths = st.Fan.from_tree(tree)
    return {
        "scenarios": len(paths),
        "nodes": len(tree),
        "binaries": solution.size["binaries"],
        "relative_distance": tree.graph["relative_distance"],
        "mean_load": paths.probabilities @ paths.values[:, :, 0].mean(axis=1),
        "dual": -solution.bound,
        "cost": -solution.objective,
        "gap": solution.gap,
        "dual_seconds": solution.seconds["bound"],
        "seconds": sum(solution.seconds.values()),
    }


def draw_bundles(trees):
    figure, axes = new_figure(len(trees), 1, 6, sharex=True, sharey=True)
    highest = 0
    for ax, (schedule, by_tolerance) in zip(axes, trees.items(), strict=True):
        st.plot_nodes({f"{tolerance:g}": tree for tolerance, tree in by_tolerance.items()}, ax)
        ax.set_title(f"Scenario bundles per hour, {schedule} schedule", loc="left")
        ax.set(xlabel="hour" if ax is axes[-1] else "", ylabel="bundles (nodes)")
        names = [text.get_text() for text in ax.get_legend().get_texts()]
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        ax.legend(ax.lines, names, title="tolerance", **beside)
        highest = max(highest, ax.dataLim.ymax)
    axes[0].set_ylim(0, 1.05 * highest)
    return figure


def draw_duals(table):
    figure, (left, right) = new_figure(1, 2, 4, sharex=True)
    for schedule, rows in table.groupby("schedule", sort=False):
        tolerances, dual, cost = rows["tolerance"], rows["dual"] / 1e6, rows["cost"] / 1e6
        left.loglog(tolerances, rows["nodes"], "o-", label=schedule)
        right.plot(tolerances, dual, "o-", label=schedule)
        right.fill_between(tolerances, dual, cost, alpha=0.15)
    if "paper_nodes" in table:
        left.plot(PAPER["tolerance"], PAPER["paper_nodes"], "ks--", label="paper")
    left.invert_xaxis()
    left.set_xticks(tolerances, [f"{tolerance:g}" for tolerance in tolerances])
    for ax in (left, right):
        ax.tick_params(axis="x", labelsize=8)
    left.minorticks_off()
    left.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    left.yaxis.set_major_formatter("{x:,.0f}")
    along = "tolerance (finer trees to the right)"
    label(left, "Size of the tree", along, "nodes")
    label(right, "Dual, shaded up to the best solution", along, "expected cost (million EUR)")
    return figure


def study(given):
    problem = HydroThermal(read_portfolio(given.portfolio))
    count, hours = (8, 24) if given.quick else (100, 168)
    tolerances = PAPER["tolerance"][[0, 1, 5]] if given.quick else PAPER["tolerance"]
    fan, source = simulated_weeks(given, count, hours)
    print(f"{source}.\n{count} paths of {hours} hours; {problem.portfolio}.\n")
    trees, rows = {schedule: {} for schedule in SCHEDULES}, []
    for schedule in SCHEDULES:
        for tolerance in tolerances:
            tree = st.build_tree(fan, tolerance=tolerance, method="backward", schedule=schedule)
            trees[schedule][tolerance] = tree
            row = solved_row(problem, tree, given.gap)
            rows.append({"schedule": schedule, "tolerance": tolerance, **row})
    table = pd.DataFrame(rows)
    if not given.quick:  # The paper's figures are no match for a smaller fan.
        table = table.merge(PAPER, how="left", on="tolerance")
    save_table(table, source, given.out / "paper_c.csv")
    save_figure(draw_bundles(trees), source, given.out / "paper_c_bundles.png")
    save_figure(draw_duals(table), source, given.out / "paper_c_dual.png")


if __name__ == "__main__":
    parser = command_line(__doc__, ["load"], "large")
    parser.add_argument("--gap", type=float, default=0.002, help="to prove (default: 0.002)")
    run(parser, study)
