import importlib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import scentree as st


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    return importlib.import_module("brazil_sddp")


def test_three_months_reach_the_published_optimum(example, shared):
    problem = example.Reservoirs(example.system(shared / "data"))
    policy = st.train(problem, example.independent_months(shared / "data", 3), gap=5e-7)
    assert policy.status == "optimal"
    assert policy.bound == pytest.approx(782_309.19, rel=1e-6)


def test_the_study_runs(example, shared, tmp_path, capsys):
    example.main([str(shared / "data"), "--out", str(tmp_path), "--quick"])
    plt.close("all")
    printed = capsys.readouterr().out
    assert printed.count("\nSDDP on a lattice ") == printed.count("\nSDDP with memory ") == 3
    # Foresight closes the whole gap. That share is no amount, so it is not shown in millions.
    rows = [line.split() for line in printed.splitlines() if line.startswith("foresight")]
    assert float(rows[0][6]) == 1
    assert len(list(tmp_path.glob("*.png"))) == 3 and (tmp_path / "brazil.policy").exists()
