"""Build the Brazilian four-region system, and its history of inflows, from their published files.

    python examples/brazil_system.py FOLDER [--out DIR]

writes ``brazil.toml`` and ``brazil_inflows.csv``. The system is that of Shapiro, Tekaya, da Costa
and Soares, EJOR 224(2), 2013, and the files come with msppy (Lingquan Ding, BSD-3-Clause), in
``doc/source/examples/hydro_thermal/data``. FOLDER holds them, at any depth: ``hydro.csv``,
``demand.csv``, ``deficit.csv``, ``exchange.csv``, ``exchange_cost.csv``, and ``thermal_i.csv`` and
``hist_i.csv`` for the regions 0 to 3. Energy and water are in MW months.
"""

import argparse
from pathlib import Path

import pandas as pd

import scentree as st
from scentree_models.reservoirs import Line, Region, Reservoir, ShortageTier, System, ThermalPlant

REGIONS = ("SE", "S", "NE", "N")
JUNCTION = "Imperatriz"
CREDIT = "Shapiro, Tekaya, da Costa and Soares (2013); msppy, Lingquan Ding, BSD-3-Clause"
ORIGIN = (
    "the CSV files of doc/source/examples/hydro_thermal/data in https://github.com/lingquant/msppy"
)


def system(folder):
    """Return the system: a reservoir of energy in each region, and 95 thermal plants."""
    hydro, demand = _table(folder, "hydro.csv"), _table(folder, "demand.csv")
    limits, costs = _table(folder, "exchange.csv"), _table(folder, "exchange_cost.csv")
    places = [*REGIONS, JUNCTION]
    return System(
        discount=0.9906,
        region=[
            *(Region(name=name, demand=demand.iloc[:, k]) for k, name in enumerate(REGIONS)),
            Region(name=JUNCTION),
        ],
        reservoir=[
            Reservoir(
                name=name,
                region=name,
                capacity=hydro.at[f"StoredEnergy_{k}", "UB"],
                initial=hydro.at[f"StoredEnergy_{k}", "INITIAL"],
                max_release=hydro.at[f"hydro_{k}", "UB"],
                spill_cost=0.001,
            )
            for k, name in enumerate(REGIONS)
        ],
        thermal=[
            ThermalPlant(
                name=f"{name}_{x.Index}", region=name, min_output=x.LB, max_output=x.UB, cost=x.OBJ
            )
            for k, name in enumerate(REGIONS)
            for x in _table(folder, f"thermal_{k}.csv").itertuples()
        ],
        shortage=[
            ShortageTier(share=x.DEPTH, cost=x.OBJ)
            for x in _table(folder, "deficit.csv").itertuples()
        ],
        line=[
            Line(source=source, target=target, capacity=limits.iat[i, j], cost=costs.iat[i, j])
            for i, source in enumerate(places)
            for j, target in enumerate(places)
            if limits.iat[i, j] > 0
        ],
    )


def history(folder):
    """Return the monthly inflows of 1931 to 2013. Three regions lack 1983."""
    columns = {}
    for k, name in enumerate(REGIONS):
        table = _table(folder, f"*hist_{k}.csv", sep=";")
        months = [pd.Timestamp(year, month, 1) for year in table.index for month in range(1, 13)]
        columns[name] = pd.Series(table.to_numpy().ravel(), pd.DatetimeIndex(months, name="month"))
    return pd.DataFrame(columns)


def _table(folder, name, sep=","):
    found = sorted(Path(folder).rglob(name))
    if not found:
        raise st.InputError(f"{folder} holds no {name.lstrip('*')}; copy there {ORIGIN}")
    return pd.read_csv(found[0], sep=sep, index_col=0, encoding="utf-8-sig")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder of the published files")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder to write to")
    given = parser.parse_args(arguments)
    try:
        brazil, inflows = system(given.folder), history(given.folder)
    except st.InputError as error:
        parser.error(str(error))
    given.out.mkdir(parents=True, exist_ok=True)
    (given.out / "brazil.toml").write_text(f"# {CREDIT}\n{brazil.to_toml()}", encoding="utf-8")
    inflows.to_csv(given.out / "brazil_inflows.csv", date_format="%Y-%m")
    print(f"{given.out / 'brazil.toml'}: {brazil}")
    print(f"{given.out / 'brazil_inflows.csv'}: {len(inflows)} months of {', '.join(inflows)}")


if __name__ == "__main__":
    main()
