"""The Brazilian system and its inflows, from their published files."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import scentree as st
from scentree_models.reservoirs import Reservoirs, read_system


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    return importlib.import_module


def test_three_months_have_the_published_optimum(example, shared, tmp_path):
    example("brazil_system").main([str(shared / "data"), "--out", str(tmp_path)])
    system = read_system(tmp_path / "brazil.toml")
    with pytest.warns(st.ScentreeWarning, match="12 missing values.*1983"):
        history = st.read_history(tmp_path / "brazil_inflows.csv", quiet=True)
    years = history.dropna().to_numpy().reshape(82, 12, 4)
    january = [39717.564, 6632.5141, 15897.183, 2525.2938]
    paths = [[january, february, march] for february in years[:, 1] for march in years[:, 2]]
    solution = Reservoirs(system).solve(st.Fan(paths, components=history.columns))
    assert (len(system.thermal), len(solution.decisions)) == (95, 6807)
    assert solution.objective == pytest.approx(782_309.19, rel=1e-6)
    # A program written straight from the files has this value, both primal and dual.
    assert solution.objective == pytest.approx(782_309.058, abs=0.01)


def test_the_real_record_is_like_the_simulated_ones(example, shared, tmp_path, capsys):
    example("brazil_fit").main([str(shared / "data"), "--out", str(tmp_path / "fit.png")])
    table = capsys.readouterr().out
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    assert table in (Path(__file__).parents[2] / "docs" / "simulation.md").read_text("utf-8")
    for row in table.splitlines()[2:]:
        name, real, _, span = row.strip("| ").split(" | ")
        low, high = np.array(span.split(" to "), dtype=float)
        assert low <= float(real) <= high, name


def test_without_the_files_it_says_where_to_get_them(example, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        example("brazil_system").main([str(tmp_path / "absent")])
    assert "github.com/lingquant/msppy" in capsys.readouterr().err
