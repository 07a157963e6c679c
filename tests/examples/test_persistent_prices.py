import importlib
from pathlib import Path


def test_the_study_runs(monkeypatch, shared, capsys):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    history = str(shared / "data" / "de_load_price.csv")
    small = "--spans 2018-06-01 --days 1 --nodes 50"
    importlib.import_module("persistent_prices").main([history, *small.split()])
    profits = [float(row.split()[-1]) for row in capsys.readouterr().out.splitlines()[2:]]
    assert (len(profits), profits[-1]) == (6, max(profits))  # The last is foresight's.
