import importlib
from pathlib import Path


def test_the_study_runs(monkeypatch, shared, capsys):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    small = "--tests late --years 2 --ahead 2 --nodes 4 --iterations 2"
    importlib.import_module("brazil_continuous").main([str(shared / "data"), *small.split()])
    rows = capsys.readouterr().out.splitlines()[3:8]
    millions = {row[:13].strip(): float(row[13:].split()[0]) for row in rows}
    assert list(millions) == ["mean path", "forecast", "moving trees", "endless SDDP", "foresight"]
    assert millions["foresight"] == min(millions.values())
