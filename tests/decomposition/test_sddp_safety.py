"""A training is never lost, and one that cannot fit is not begun."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import scentree as st
from scentree.decomposition.sddp import training
from support.sddp_problems import LINEAR, independent

RULE, LATTICE, _ = LINEAR["three stocks"]


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(tmp_path, monkeypatch):
    def denied(path, *arguments, **keywords):
        if str(path).startswith(str(tmp_path)):
            raise PermissionError(13, "Permission denied")
        return real(path, *arguments, **keywords)

    real, calls = os.open, []
    monkeypatch.setattr(os, "open", denied)  # Permissions would not stop an administrator.
    with pytest.raises(st.InputError, match="cannot be written: Permission denied"):
        st.train(st.Problem(lambda *x: calls.append(x)), LATTICE, out=tmp_path / "policy")
    assert not calls


def test_if_a_later_save_fails_the_policy_is_still_returned(tmp_path, monkeypatch):
    def rule(b, node, past):
        if folder.exists():
            folder.rmdir()
        return RULE(b, node, past)

    folder = tmp_path / "gone"
    folder.mkdir()
    monkeypatch.setattr(training, "_SAVE_EVERY", 0)
    with pytest.warns(st.ScentreeWarning, match="not saved.*write_policy.*no folder"):
        policy = st.train(st.Problem(rule), LATTICE, iterations=4, gap=0, out=folder / "policy")
    assert (policy.status, len(policy.log)) == ("iterations", 4)


MODEL = """
import pyomo.environ as pyo
import scentree as st
from scentree.decomposition.sddp import training

training._SAVE_EVERY = 0

def rule(b, node, past):
    b.level, b.gas = pyo.Var(range(6), bounds=(0, 90)), pyo.Var(range(6), bounds=(0, None))
    before = [past[0].level[k] if past else 9 for k in range(6)]
    has = [before[k] + (k + 1) * node["value"] + b.gas[k] for k in range(6)]
    b.water = pyo.Constraint(range(6), rule=lambda b, k: b.level[k] <= has[k])
    return sum((k + 1) * b.gas[k] for k in range(6))

problem = st.Problem(rule)
"""
LIBRARY = """
import scentree as st, model
lattice = st.build_lattice(st.read_fan("fan.csv"), states=9)
print(st.train(model.problem, lattice, gap=0, time_limit=60, out="policy").status)
"""
COMMAND = "train fan.csv --states 9 --model model.py:problem --gap 0 --time-limit 60 --out policy"


@pytest.mark.skipif(sys.platform == "win32", reason="SIGTERM cannot be caught there")
@pytest.mark.parametrize(
    ("arguments", "status"), [(["-c", LIBRARY], 0), (["-m", "scentree", *COMMAND.split()], 130)]
)
def test_sigterm_saves_as_ctrl_c_does(tmp_path, arguments, status):
    (tmp_path / "model.py").write_text(MODEL)
    values = np.random.default_rng(0).normal(0, 5, (60, 20))
    values[:, 0] = 0
    st.write_fan(st.Fan(values), tmp_path / "fan.csv")
    with subprocess.Popen(
        [sys.executable, *arguments], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as process:
        while process.poll() is None and not (tmp_path / "policy").exists():
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        assert "interrupted" in process.communicate()[0]
    assert process.returncode == status
    model = {}
    exec(MODEL.replace("training._SAVE_EVERY = 0", ""), model)
    policy = st.read_policy(tmp_path / "policy", model["problem"])
    assert policy.status == "interrupted" and np.isfinite(policy.estimate.mean)


def test_a_training_past_the_memory_budget_is_refused_at_once():
    def rule(b, node, past):
        b.x = pyo.Var(range(50), bounds=(0, 100))
        before = past[0].x if past else [50] * 50
        b.w = pyo.Constraint(range(50), rule=lambda b, k: b.x[k] <= before[k] + node["value"])
        return -sum(b.x.values())

    lattice = independent([0], *[np.arange(5000.0)] * 119)
    with pytest.raises(
        st.InputError, match="595,001 nodes.*budget of 4 GB.*fewer outcomes.*memory="
    ):
        st.train(st.Problem(rule), lattice)
    small = independent([0], [1, 2])
    with pytest.raises(st.InputError, match="budget of 1e-05 GB"):
        st.train(st.Problem(rule), small, memory=1e-5)
    assert st.train(st.Problem(rule), small, memory=0.01).status == "optimal"
