"""Study (a): reduce a weekly load tree of 729 scenarios to 15, forward and backward.

The tree branches in three at each midnight. It follows the mean week and the day-to-day changes
of 1,000 simulated weeks, or of all the summer weeks of a history:

    python examples/paper/a_ternary_tree.py [de_load_price.csv]

"The real data" in docs/benchmarks.md says where to get the German history.
"""

import numpy as np
import pandas as pd
from study_input import command_line, real_weeks, run, simulated_weeks
from study_output import label, new_figure, save_figure, save_table

import scentree as st

DAY = 24
METHODS = ("forward", "backward")


def ternary_tree(weeks):
    """Return a tree of load that is the mean week plus an offset for each day.

    Monday's offset is 0. Each later one has three equally likely values, with the mean and the
    variance that a regression of the weeks' daily means on those of the day before gives.
    """
    if len(weeks) < 3:
        raise st.InputError(f"the tree takes at least 3 weeks, not {len(weeks)}; allow more dates")
    load = weeks.values[:, :, 0]
    mean = load.mean(axis=0)
    offsets = (load - mean).reshape(len(weeks), -1, DAY).mean(axis=2)
    before, after = offsets[:, :-1], offsets[:, 1:]
    if not offsets.any(axis=0).all():
        raise st.InputError("a day has the same load in every week, so the tree cannot branch")
    slopes = (before * after).sum(axis=0) / (before**2).sum(axis=0)
    # Three equally likely points at -s, 0 and s have the variance 2 s² / 3.
    steps = np.sqrt(1.5) * (after - slopes * before).std(axis=0)

    def branch(hour, parent):
        offset = parent["load"] - mean[hour - 1]
        if hour % DAY:
            return [(1, {"load": mean[hour] + offset})]
        night = hour // DAY - 1
        middle = mean[hour] + slopes[night] * offset
        return [(1 / 3, {"load": middle + side * steps[night]}) for side in (-1, 0, 1)]

    tree = st.grow_tree({"load": mean[0]}, branch, weeks.periods)
    tree.graph["simulated"] = weeks.simulated
    return tree


def reductions(tree, counts):
    """Return the subtree for each count and method, and a table of them."""
    subtrees, rows = {}, []
    for keep in counts:
        for method in METHODS:
            subtree = st.reduce_tree(tree, keep=keep, method=method, certify=True)
            distance, relative = subtree.graph["distance"], subtree.graph["relative_distance"]
            subtrees[keep, method] = subtree
            rows.append(
                {
                    "method": method,
                    "scenarios": keep,
                    "nodes": len(subtree),
                    "distance": distance,
                    "relative_distance": relative,
                    "relative_bound": subtree.graph["lower_bound"] * relative / (distance or 1),
                }
            )
    return subtrees, pd.DataFrame(rows)


def less_the_mean(tree, mean):
    """Return a copy of the tree without the mean week, whose swings hide the branches."""
    offsets = tree.copy()
    for node in offsets.nodes.values():
        node["values"] = {"load": node["values"]["load"] - mean[node["period"]]}
    return offsets


def draw_trees(trees, mean):
    figure, (top, *axes) = new_figure(1 + len(trees), 1, 8, sharex=True)
    st.plot_tree(trees["whole"], top).set(xlabel="", ylabel="load (MW)")
    for ax, (name, tree) in zip(axes, trees.items(), strict=True):
        st.plot_tree(less_the_mean(tree, mean), ax)
        ax.set_title(f"{name}: {ax.get_title('left')}", loc="left")
        ax.set(xlabel="hour" if ax is axes[-1] else "", ylabel="load − mean (MW)")
        ax.set_ylim(axes[0].get_ylim())
    return figure


def draw_curves(fan, keep):
    figure, ax = new_figure(1, 1, 3.6)
    for method in METHODS:
        curve = st.accuracy_curve(fan, method=method)
        ax.semilogx(curve["keep"], curve["relative_distance"], label=method)
    ax.axvline(keep, color="grey", linestyle=":", label=f"{keep} scenarios")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylim(bottom=0)
    label(ax, f"Reducing {len(fan)} scenarios", "scenarios kept", "relative distance")
    return figure


def study(given):
    days, keep = (4, 3) if given.quick else (7, 15)
    if given.history:
        weeks, source = real_weeks(given, None, days * DAY)
    else:
        weeks, source = simulated_weeks(given, 1000, days * DAY)
    tree = ternary_tree(weeks)
    fan = st.Fan.from_tree(tree)
    print(f"{source}.\nThe tree has {len(fan)} scenarios and {len(tree):,} nodes.\n")
    subtrees, table = reductions(tree, [keep, len(fan) // 2])
    save_table(table, source, given.out / "paper_a.csv")
    trees = {"whole": tree} | {method: subtrees[keep, method] for method in METHODS}
    mean = weeks.values[:, :, 0].mean(axis=0)
    save_figure(draw_trees(trees, mean), source, given.out / "paper_a_trees.png")
    save_figure(draw_curves(fan, keep), source, given.out / "paper_a_distance.png")


if __name__ == "__main__":
    run(command_line(__doc__, ["load"]), study)
