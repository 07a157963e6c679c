"""Train a policy for the Brazilian system by SDDP, and test it on paths that it has not seen.

    python examples/brazil_sddp.py FOLDER [--out DIR] [--only lattice|memory] [--quick]

FOLDER holds the published files, as for ``brazil_system.py``. A path model is fitted on 1931 to
1982. One policy is trained on a lattice of its paths, and one on the model itself, with memory.
They race the mean path of those years over 24 months, on simulated paths and on the real years 1984
to 2013; then the halves change places. The pictures show the first policy's lattice, its
convergence, and the value of water in the south-east.
"""

import argparse
from pathlib import Path

import numpy as np
from brazil_system import REGIONS, history, system

import scentree as st
from scentree_models.reservoirs import Reservoirs

FITTED, TESTED = range(1931, 1983), range(1984, 2014)
FIRST_INFLOWS = [39717.564, 6632.5141, 15897.183, 2525.2938]


def independent_months(folder, months):
    """Return the standard test's lattice: each month after the first is that of any of 82 years."""
    inflows = history(folder).dropna()
    outcomes = [inflows[inflows.index.month == t % 12 + 1] for t in range(1, months)]
    return st.Lattice.independent([[FIRST_INFLOWS], *outcomes], components=REGIONS)


def markov_months(model, months, states, paths):
    """Return a lattice of the model's paths, from a first month with its mean inflows."""
    values = np.array(model.simulate(paths, months, seed=1).values)
    values[:, 0] = values[:, 0].mean(axis=0)
    # All inflows are in MW months, so a large river should weigh more than a small one.
    fan, metric = st.Fan(values, components=REGIONS), st.Metric(scale=None)
    return st.build_lattice(fan, states=states, metric=metric)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder of the published files")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder to write to")
    parser.add_argument("--quick", action="store_true", help="a small run, to see that it works")
    parser.add_argument("--only", choices=["lattice", "memory"], help="train just this policy")
    given = parser.parse_args(arguments)
    months, states, paths, iterations, tests = (
        (3, 4, 200, 5, 4) if given.quick else (24, 30, 20_000, 200, 150)
    )
    iterations_with_memory = 5 if given.quick else 600  # Each is quicker than one on the lattice.
    try:
        problem, inflows = Reservoirs(system(given.folder)), history(given.folder)
    except st.InputError as error:
        parser.error(str(error))
    given.out.mkdir(parents=True, exist_ok=True)

    def years(which):
        return st.cut_paths(inflows, length=months, start="january", years=which)

    def race(fitted, tested):
        model = st.fit_paths(inflows, years=fitted)
        policies = {}
        if given.only != "memory":
            lattice = markov_months(model, months, states, paths)
            policies["SDDP on a lattice"] = st.train(problem, lattice, iterations=iterations)
        if given.only != "lattice":
            policies["SDDP with memory"] = st.train(
                problem, model, periods=months, iterations=iterations_with_memory
            )
        print(f"\nFitted on {fitted[0]} to {fitted[-1]}")
        for policy in policies.values():
            print(policy.lattice, policy, sep="\n")
        fans = {"simulated": model.simulate(tests, months, seed=2024)} if fitted == FITTED else {}
        plans = {"mean path": years(fitted).mean_path(), **policies}
        for name, fan in (fans | {"real": years(tested)}).items():
            table = st.compare_plans(problem, plans, fan).drop(columns=["risk", "seconds"])
            table[["mean", "worst", "gain", "gain_low", "gain_high"]] /= 1e6
            print(f"\n{len(fan)} {name} paths, in millions\n{table.round(3).to_string()}")
        return next(iter(policies.values()))

    with st.show_progress():
        policy = race(FITTED, TESTED)
        st.write_policy(policy, given.out / "brazil.policy")
        race(TESTED, FITTED)
    st.plot_lattice(policy.lattice)[0].figure.savefig(given.out / "lattice.png")
    st.plot_training(policy).figure.savefig(given.out / "training.png")
    st.plot_water_values(policy, "level[SE]").figure.savefig(given.out / "water_values.png")


if __name__ == "__main__":
    main()
