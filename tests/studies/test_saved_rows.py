import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import scentree as st
from scentree.parallel.queue import SolveQueue
from scentree.studies import saved_rows as saved_steps
from scentree.studies.sweep_rows import Target
from scentree.studies.sweeping import Sweep
from support.rules import reservoir
from support.user_model import SWEEP, saved_table, solvers, users_files


@pytest.fixture
def swept(cli):
    with users_files():
        assert cli(SWEEP)[0] == 0
        solvers()
        yield


def edit(file, old, new):
    Path(file).write_text(Path(file).read_text().replace(old, new))
    sys.modules.pop("tariffs", None)


def test_resuming_solves_only_new_and_damaged_rows(cli, swept):
    before = saved_table()
    edit("mine.py", "def rule", "# A comment changes nothing.\ndef rule")
    assert (cli(f"{SWEEP} --resume")[0], solvers()) == (0, [])
    assert saved_table().equals(before)
    Path("scentree-results/rows/tolerance-0.7.npz").write_bytes(b"PK\x03\x04 cut short")
    status, _, err = cli(f"{SWEEP},0.5 --resume")
    assert (status, len(solvers()), "damaged" in err) == (0, 2, True)
    assert saved_table()[:3].equals(before)


@pytest.mark.parametrize(
    ("change", "flags", "named"),
    [
        (("fan.csv", "\n6,", "\nsix,"), "", "the fan"),
        (("mine.py", "150 - b", "150.5 - b"), "", "the model"),
        (("tariffs.py", "Tariff(50)", "Tariff(500)"), "", "the model"),
        (None, "--gap 0.01", "--gap"),
        (None, "--relax", "--relax"),
        (None, "--construction forward", "--construction"),
        (None, "--order 2", "the metric"),
        (None, "--test test.csv", "the test fan"),
    ],
)
def test_resuming_another_study_is_refused(cli, swept, change, flags, named):
    before = saved_table()
    if change:
        edit(*change)
    status, out, err = cli(f"{SWEEP} --resume {flags}")
    assert (status, out, solvers()) == (2, "", [])
    assert f"cannot resume: {named} changed" in err
    assert saved_table().equals(before)


def test_a_fresh_sweep_replaces_the_rows_but_a_mistyped_one_does_not(cli, swept):
    assert cli(f"{SWEEP} --construction sideways")[0] == 2
    assert len(list(Path("scentree-results/rows").iterdir())) == 3
    assert cli("sweep fan.csv --model mine.py --keep 2 --gap 0")[0] == 0
    assert [file.name for file in Path("scentree-results/rows").iterdir()] == ["keep-2.npz"]


def test_rows_of_a_later_version_are_refused(cli, swept, monkeypatch):
    monkeypatch.setattr(saved_steps, "VERSION", 1)
    status, _, err = cli(f"{SWEEP} --resume")
    assert (status, "has version 2" in err) == (2, True)


def test_a_models_fingerprint_is_the_same_in_every_process_and_covers_its_data(swept):
    script = (
        "import mine; from scentree.studies.fingerprint import fingerprint as f;"
        "from scentree_models.hydrothermal.model import from_config as model;"
        "print(f(mine.problem), f(model('small')), f(model('large')))"
    )
    one, other = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert one == other
    assert len(set(one.split())) == 3


def test_a_step_comes_back_whole(tmp_path):
    fan = st.Fan([[0, 10, 20], [0, 90, 5]], components=["inflow"], names=["=dry", "wet"])
    queue = SolveQueue(st.Problem(reservoir), {"duals": True}, None)
    _, step = Sweep(fan, {"metric": None, "memory": None}, "forward", fan, 1).cases(
        queue, [Target("keep", 2)]
    )
    saved_steps.SavedRows(tmp_path, {}, fan).save(step)
    (back,) = saved_steps.SavedRows(tmp_path, {}, fan).resume()
    assert (back.target, repr(back.solution)) == (step.target, repr(step.solution))
    assert pd.Series(back.row).equals(pd.Series(step.row))
    assert nx.utils.graphs_equal(back.tree, step.tree)
    for name in ("decisions", "duals", "totals", "node_objectives"):
        assert getattr(back.solution, name).equals(getattr(step.solution, name))
    assert back.backtest.paths.equals(step.backtest.paths)
    assert back.backtest.decisions.equals(step.backtest.decisions)


def test_a_package_installed_in_editable_mode_counts_as_the_users(tmp_path, monkeypatch):
    from scentree.studies.fingerprint import fingerprint

    (tmp_path / "edited-1.dist-info").mkdir()
    (tmp_path / "edited-1.dist-info" / "METADATA").write_text("Name: edited\nVersion: 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    digests = set()
    for cost in (1, 200):
        (tmp_path / "edited.py").write_text(f"def rule(*_): return {cost}")
        digests.add(fingerprint(__import__("edited").rule))
        del sys.modules["edited"]
    assert len(digests) == 2


def test_python_saves_and_resumes_as_the_command_does(tmp_path):
    fan, folder = st.Fan([[0, 10, 20], [0, 90, 5]], components=["inflow"]), tmp_path / "new"
    first = st.sweep(st.Problem(reservoir), fan, [1], out=folder)
    both = st.sweep(st.Problem(reservoir, trace=True), fan, [0, 1], out=str(folder), resume=True)
    assert both["seconds"][1] == first["seconds"][0]
    assert {x.name for x in folder.iterdir()} == {"rows", "sweep.csv", "sweep.png", "report.html"}
    with pytest.raises(st.InputError, match="cannot resume: gap= changed"):
        st.sweep(st.Problem(reservoir), fan, [1], out=folder, resume=True, gap=0.1)
    with pytest.raises(st.InputError, match="needs out="):
        st.sweep(st.Problem(reservoir), fan, resume=True)


def test_an_smps_problem_has_the_digest_under_which_released_rows_were_saved(shared):
    from scentree.studies.fingerprint import fingerprint

    problem = st.read_smps(shared / "reference" / "two_stage" / "20.cor", sample=2)[0]
    assert fingerprint(problem).startswith("75e147e2af3a")
