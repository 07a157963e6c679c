"""Which policy without a last period pays, over decades of Brazilian inflows in one run?

    python examples/brazil_continuous.py FOLDER

FOLDER holds the published files; see brazil_system.py. Each policy is made from one half of the
history, and lives through the other half month by month, with the water that it has left itself.
A figure is the share that it closes of the gap between the mean path and perfect foresight.
"""

import argparse
from pathlib import Path

import brazil_system
import pandas as pd

import scentree as st
from scentree_models.reservoirs import Reservoirs

EARLY = range(1931, 1983)
LATE = range(1984, 2014)
TESTS = {"late": (EARLY, LATE), "early": (LATE, EARLY)}
PLANS = ("forecast", "trees", "sddp")


def policies(problem, inflows, fitted, given):
    """Return the policies that were asked for, the baseline first."""
    model = st.fit_paths(inflows, years=fitted)
    mean_year = st.cut_paths(inflows, years=fitted).mean_path()
    ahead = given.ahead
    found = {"mean path": st.RollingHorizon(problem, mean_year, ahead=ahead, nodes=None)}
    if "forecast" in given.plans:
        found["forecast"] = st.RollingHorizon(problem, model, ahead=ahead, nodes=None)
    if "trees" in given.plans:
        found["moving trees"] = st.RollingHorizon(problem, model, ahead=ahead, nodes=given.nodes)
    if "sddp" in given.plans:
        found["endless SDDP"] = st.train(problem, model, iterations=given.iterations)
    return found


def race(problem, inflows, fitted, tested, given):
    """Return the table of `compare_plans` for one run."""
    if given.simulated:
        model = st.fit_paths(inflows, years=fitted)
        run = model.simulate(1, 12 * (given.years or len(tested)), seed=2024)
        values = run.values.reshape(-1, 12, len(run.components))
        years = st.Fan(values, components=run.components, calendar=run.calendar)
    else:
        years = st.cut_paths(inflows, years=tested, count=given.years)
    return st.compare_plans(
        problem, policies(problem, inflows, fitted, given), years, continuous=True
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder of the published files")
    parser.add_argument("--tests", nargs="+", choices=TESTS, default=TESTS, help="the halves lived")
    parser.add_argument("--plans", nargs="+", choices=PLANS, default=PLANS)
    parser.add_argument("--ahead", type=int, default=24, help="months that a decision plans")
    parser.add_argument("--nodes", type=int, default=200, help="of the moving trees")
    parser.add_argument("--iterations", type=int, default=1000, help="of SDDP")
    parser.add_argument("--years", type=int, help="live only so many years, as a check")
    parser.add_argument("--simulated", action="store_true", help="years to choose settings on")
    given = parser.parse_args(arguments)
    try:
        problem = Reservoirs(brazil_system.system(given.folder))
        inflows = brazil_system.history(given.folder)
    except st.InputError as error:
        parser.error(str(error))
    for test in given.tests:
        fitted, tested = TESTS[test]
        with st.show_progress():
            table = race(problem, inflows, fitted, tested, given)
        lived = "simulated years" if given.simulated else f"{tested[0]}-{tested[-1]}"
        print(f"Fitted on {fitted[0]}-{fitted[-1]}, lived through {lived}:")
        reach = (table["gain_high"] - table["gain"]) / table.at["foresight", "gain"]
        figures = {
            "millions a year": (table["mean"] / 1e6).round(1),
            "closed, %": (100 * table["closed"]).round(),
            "±": (100 * reach).round(),
            "seconds": table["seconds"].round(),
        }
        print(pd.DataFrame(figures).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
