"""Study (b): the distance and the optimum against the number of scenarios kept.

54 summer weeks of load and price are reduced by forward selection, and 4 thermal units and
2 storage plants are planned on each reduced fan. The weeks are simulated, or the earliest of a
history:

    python examples/paper/b_summer_weeks.py [de_load_price.csv]

"The real data" in docs/benchmarks.md says where to get the German history.
"""

import pandas as pd
from study_input import command_line, real_weeks, run, simulated_weeks
from study_output import label, new_figure, save_figure, save_table

import scentree as st
from scentree_models.hydrothermal import HydroThermal, read_portfolio

COUNTS = (1, 2, 3, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50)
GAP = 0.003  # The search stalls at about 0.2 %, so asking for less only costs time.


def optima(problem, fan):
    """Return a row for each count of scenarios kept, the last for all of them."""
    counts = [count for count in COUNTS if count < len(fan)] + [len(fan)]
    table = st.sweep(problem, fan, keep=counts, method="lagrangian", gap=GAP)
    for message in table["message"][table["objective"].isna()]:
        raise st.SolveError(message)
    # Reduction does not keep the means, and their drift moves the optimum.
    kept = [st.reduce(fan, keep=count).fan for count in counts]
    means = pd.DataFrame(
        [few.probabilities @ few.values.mean(axis=1) for few in kept], columns=fan.components
    )
    columns = ["scenarios", "nodes", "binaries", "relative_distance", "objective", "bound", "gap"]
    return table[columns].join(means.add_prefix("mean_"))


def draw_weeks(fan):
    figure, axes = new_figure(2, 1, 4.6, sharex=True)
    load, price = st.plot_fan(fan, axes, components=["load", "price"])
    load.set(ylabel="load (MW)")
    price.set(xlabel="hour", ylabel="price (EUR/MWh)")
    return figure


def draw_optima(fan, table):
    figure, (left, right) = new_figure(1, 2, 3.8, sharex=True)
    for method in ("forward", "backward"):
        curve = st.accuracy_curve(fan, method=method)
        left.plot(curve["keep"], curve["relative_distance"], label=method)
    left.set_ylim(bottom=0)
    label(left, f"Distance from all {len(fan)} weeks", "scenarios kept", "relative distance")
    right.plot(table["scenarios"], table["objective"] / 1e6, "o-", ms=4, label="best solution")
    right.plot(table["scenarios"], table["bound"] / 1e6, "_--", color="grey", label="proven bound")
    label(right, "Optimum after forward selection", "scenarios kept", "profit (million EUR)")
    return figure


def study(given):
    problem = HydroThermal(read_portfolio(given.portfolio))
    count, hours = (6, 48) if given.quick else (54, 168)
    count = count if given.count is None else given.count
    fan, source = (real_weeks if given.history else simulated_weeks)(given, count, hours)
    print(f"{source}.\n{count} paths of {hours} hours; {problem.portfolio}.\n")
    table = optima(problem, fan)
    save_table(table, source, given.out / "paper_b.csv")
    save_figure(draw_weeks(fan), source, given.out / "paper_b_weeks.png")
    save_figure(draw_optima(fan, table), source, given.out / "paper_b_optimum.png")


if __name__ == "__main__":
    parser = command_line(__doc__, ["load", "price"], "small")
    parser.add_argument("--count", type=int, help="of weeks (default: 54)")
    run(parser, study)
