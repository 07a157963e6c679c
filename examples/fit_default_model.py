"""Fit the coefficients that `scentree.PathModel.default()` loads.

    python examples/fit_default_model.py de_load_price.csv scentree/paths/german_summers.json

The history is a CSV of SMARD's hourly German load and day-ahead price, with the columns
``time`` (UTC), ``load_mw`` and ``price_eur_mwh``.
"The real data" in docs/benchmarks.md says where to get the German history.
"""

import argparse
import json
from pathlib import Path

import scentree as st

CREDIT = (
    "Bundesnetzagentur | SMARD.de, CC BY 4.0\n"
    "Licence of the data: https://creativecommons.org/licenses/by/4.0/\n"
    "Changes: these are coefficients fitted to the hourly German load (MW) and day-ahead price "
    "(EUR/MWh) of June to August 2015-2020, Europe/Berlin. Paths drawn from them are simulated."
)


def fit_german_summers(history_file: Path) -> st.PathModel:
    """Return the model of 2015-2020: later prices are too much higher to pool with those."""
    columns = {"load": "load_mw", "price": "price_eur_mwh"}
    history = st.read_history(history_file, columns=columns, timezone="Europe/Berlin")
    return st.fit_paths(history, months=range(6, 9), years=range(2015, 2021), credit=CREDIT)


def as_json(model: st.PathModel) -> str:
    """Return a line for each table, rounded so that another machine's last bits do not show."""
    data = json.loads(json.dumps(model.to_dict()), parse_float=lambda x: round(float(x), 6) + 0.0)
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in data.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the default model of load and price.")
    parser.add_argument("history", type=Path, help="the CSV of hourly load and price")
    parser.add_argument("output", type=Path, help="the JSON file to write")
    arguments = parser.parse_args()
    try:
        model = fit_german_summers(arguments.history)
        arguments.output.write_text(as_json(model), encoding="utf-8")
    except (st.InputError, OSError) as error:
        parser.error(str(error))
    print(f"wrote {model} to {arguments.output}")


if __name__ == "__main__":
    main()
