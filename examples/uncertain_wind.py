"""Sweep a system of pglib-uc, such as rts_gmlc, under uncertain wind and load.

The system is the IEEE PES Power Grid Library's (CC BY 4.0); rts_gmlc is by Barrows et al. The
errors around its forecast are simulated, and their sizes are illustrative.
"""

import argparse
from pathlib import Path

import numpy as np

import scentree as st
from scentree_models.hydrothermal import read_pglib

SYSTEM = Path(__file__).resolve().parents[2] / "shared/data/units/pglib_uc_rts_gmlc_2020-07-06.json"

ERRORS = {"load": 0.03, "wind": 0.35}
"""Standard deviations, as shares of the forecast."""

PERSISTENCE = 0.95
"""The errors' correlation from one hour to the next."""


def scenarios(forecast: st.Fan, count: int, seed: int = 0) -> st.Fan:
    """Return paths whose load and wind drift away from `forecast` after the first hour."""
    rng, values = np.random.default_rng(seed), np.repeat(forecast.values, count, axis=0)
    for k, component in enumerate(forecast.components):
        if component in ERRORS:
            errors = np.sqrt(1 - PERSISTENCE**2) * rng.normal(size=values.shape[:2])
            errors[:, 0] = 0
            for period in range(1, forecast.periods):
                errors[:, period] += PERSISTENCE * errors[:, period - 1]
            values[:, :, k] *= np.maximum(1 + ERRORS[component] * errors, 0)
    # A report draws the first components, so the random ones go there.
    order = np.argsort([name not in ERRORS for name in forecast.components], kind="stable")
    components = [forecast.components[k] for k in order]
    names = [f"simulated {k}" for k in range(count)]
    return st.Fan(values[:, :, order], components=components, names=names)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", nargs="?", type=Path, default=SYSTEM, help="a pglib-uc file")
    parser.add_argument("--out", type=Path, default=Path("wind-results"))
    parser.add_argument("--quick", action="store_true", help="a few short paths")
    arguments = parser.parse_args()
    if not arguments.system.exists():
        parser.error(
            f"there is no {arguments.system}; give the path of a pglib-uc file, such as "
            "rts_gmlc/2020-07-06.json of https://github.com/power-grid-lib/pglib-uc"
        )
    problem, forecast = read_pglib(arguments.system)
    fan, tolerances = scenarios(forecast, 50), [0.9, 0.7, 0.5]
    if arguments.quick:
        fan = st.Fan(fan.values[:6, :8], components=fan.components, names=fan.names[:6])
        tolerances = [0.7]
    # Load and wind are both in MW, so they need no scaling.
    metric = st.Metric(scale=None)
    table = st.sweep(
        problem, fan, tolerances, metric=metric, method="lagrangian", gap=0.01, out=arguments.out
    )
    print("Simulated wind and load; the objective is minus the cost:")
    print(table[["tolerance", "nodes", "status", "objective", "gap"]].to_string(index=False))
    print(f"The dispatch is drawn in {arguments.out / 'report.html'}")


if __name__ == "__main__":
    main()
