"""The examples that make a deterministic model multistage, at a small size."""

import runpy
from pathlib import Path

import pytest

import scentree as st
from support.deterministic_models import Case

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_day_ahead_commitment_is_the_textbooks_and_its_backtest_earns_that():
    example = runpy.run_path(str(EXAMPLES / "unit_commitment.py"))
    data = example["usual_day"](day=3)

    def period(x):
        own = x.index()[-1] - 1
        return own // 3 * 3 - 1 if x.name.startswith(("on[", "start", "stop")) else own

    case = Case(example["build"], data, {"demand": None}, period)
    problem = example["day_ahead_problem"](data, day=3)
    loads = example["loads"](data, 20, seed=0)
    tree = st.build_tree(loads, branching=[2, 2], branch_at=[1, 4], method="forward")
    optimum = problem.solve(tree, gap=0).objective
    assert optimum == pytest.approx(case.textbook(tree))
    result = st.backtest(problem, tree, st.Fan.from_tree(tree), gap=0)
    assert result.mean == pytest.approx(optimum)
    assert result.foresight_mean < optimum - 1
    assert result.decisions.xs(0, level="period")["on[coal,3]"].nunique() == 1


def test_the_day_ahead_battery_races_its_plans(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["day_ahead_battery.py", "--paths", "2"])
    runpy.run_path(str(EXAMPLES / "day_ahead_battery.py"), run_name="__main__")
    rows = [line.rsplit(None, 4) for line in capsys.readouterr().out.splitlines()[-5:]]
    means = {name: float(mean) for name, mean, *_ in rows}
    assert list(means) == ["mean path", "tree", "forecast", "rolling trees", "foresight"]
    assert max(means, key=means.get) == "foresight"
