import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import scentree as st

MINE = """
import pyomo.environ as pyo
import scentree as st

def rule(b, node, past):
    print("noise")
    b.x = pyo.Var(bounds=(0, 1e6))
    b.covers = pyo.Constraint(expr=b.x >= node["load"])
    return b.x

problem = st.Problem(rule)
broken = st.Problem(lambda b, node, past: 1 / node.period)
def scaled(config):
    return st.Problem(lambda b, node, past: float(config) * rule(b, node, past))
"""


@pytest.fixture
def files(cli):
    assert cli("simulate --count 6 --periods 12 --out fan.csv")[0] == 0
    Path("mine.py").write_text(MINE)


def test_the_commands_chain_and_agree_with_the_library(cli, files):
    fan = st.read_fan("fan.csv")
    reduced = json.loads(cli("reduce fan.csv --keep 4 --norm 2 --out few.csv --json")[1])
    assert reduced["kept"] == st.reduce(fan, keep=4, metric=st.Metric(2)).kept.tolist()
    _, out, err = cli("tree few.csv --nodes 30 --out tree.json")
    assert "simulated" in out
    assert "root takes their mean" in err
    solved = json.loads(cli("solve tree.json --method lagrangian --out plan --json")[1])
    assert (solved["method"], solved["simulated"]) == ("lagrangian", True)
    for name, column in (("decisions", "on[coal]"), ("prices", "energy")):
        assert len(pd.read_csv(f"plan/{name}.csv")[column]) == len(st.read_tree("tree.json"))


def test_a_sweep_runs_a_users_model_and_saves_its_results(cli, files):
    status, out, _ = cli("sweep fan.csv --model mine.py:problem --tolerances 0.9,0 --json")
    rows, fan = json.loads(out), st.read_fan("fan.csv")
    assert status == 0
    assert rows[1]["objective"] == pytest.approx(fan.values[:, :, 0].sum(axis=1).mean())
    saved = pd.read_csv("scentree-results/sweep.csv")
    assert saved["objective"].tolist() == pytest.approx([row["objective"] for row in rows])
    assert saved["simulated"].all()
    assert Path("scentree-results/sweep.png").read_bytes().startswith(b"\x89PNG")
    doubled = json.loads(cli("solve fan.csv --model mine.py:scaled --config 2 --json")[1])
    assert doubled["objective"] == pytest.approx(2 * rows[1]["objective"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep nothing.csv", "nothing.csv"),
        ("sweep fan.csv --tolerances 0.5;0.4", "numbers between commas"),
        ("sweep fan.csv --tolerances 50", "from 0 to 1"),
        ("sweep fan.csv --model hydro-thermal", "did you mean 'hydrothermal'"),
        ("sweep fan.csv --model mine.py:rule", "scentree.Problem(rule)"),
        ("sweep fan.csv --model mine.py:other", "defines no 'other'"),
        ("sweep fan.csv --model mine.py:problem --config small", "takes no --config"),
        ("sweep fan.csv --out fan.csv", "a file has that name"),
        ("solve fan.csv --method lagrangian --relax", "use --method extensive"),
        ("reduce fan.csv --keep 7 --out x.csv", "from 1 to 6"),
        ("reduce fan.csv --keep 2 --tolerance 0.5 --out x.csv", "both keep and tolerance"),
        ("reduce fan.csv --keep two --out x.csv", "--keep"),
        ("tree fan.csv --out x.json", "give tolerance"),
        ("cut fan.csv --months June --out x.csv", "such as 1,6-8"),
        ("simulate --months 6 --out x.csv", "choose from a history"),
    ],
)
def test_bad_input_ends_with_status_two_and_no_traceback(cli, files, line, message):
    status, out, err = cli(line)
    assert (status, out) == (2, "")
    assert message in err
    assert "Traceback" not in err
    assert not list(Path().glob("x.*"))


def test_a_failing_rule_shows_the_users_own_traceback(cli, files):
    status, _, err = cli("solve fan.csv --model mine.py:broken")
    assert status == 2
    assert 'mine.py", line 12' in err
    assert "at node 0 (period 0)" in err
    assert "problem.py" not in err


def test_no_solution_ends_with_status_one(cli, files):
    st.write_fan(st.Fan([[2e6]], components=["load"]), "high.csv")
    assert cli("solve high.csv --model mine.py")[0] == cli("sweep high.csv --model mine.py")[0] == 1


def test_ctrl_c_ends_a_running_solve_and_keeps_the_finished_rows(cli):
    st.write_fan(st.Fan([[0, 0], [0, 1]], [0.9, 0.1]), "fan.csv")
    Path("hard.py").write_text(
        f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})\n"
        "import pathlib, scentree\n"
        "from support.rules import market_split\n"
        "def rule(b, node, past):\n"
        "    if node['value']:\n"
        "        b.hard = market_split(6)\n"
        "        b.hard.miss.deactivate()\n"
        "        pathlib.Path('started').touch()\n"
        "        return b.hard.miss.expr\n"
        "problem = scentree.Problem(rule)\n"
    )
    command = [sys.executable, "-m", "scentree", "sweep", "fan.csv", "--model", "hard.py"]
    with subprocess.Popen(
        [*command, "--tolerances", "1,0", "--time-limit", "200"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while process.poll() is None and not Path("started").exists():
            time.sleep(0.1)
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in err, "optimal" in out) == (130, False, True)
    assert pd.read_csv("scentree-results/sweep.csv")["tolerance"].tolist() == [1]


@pytest.mark.parametrize("method", ["spawn", "forkserver"])  # The defaults on macOS, and from 3.14.
def test_ctrl_c_reports_no_leak_under_any_start_method(cli, method):
    st.write_fan(st.Fan([[0, 0], [0, 1]]), "fan.csv")
    Path("stopped.py").write_text(
        "import signal, scentree\n"
        "problem = scentree.Problem(lambda *_: signal.raise_signal(signal.SIGINT))\n"
    )
    program = (
        f"import multiprocessing; multiprocessing.set_start_method({method!r})\n"
        "from scentree.cli.main import main; main()"
    )
    command = [sys.executable, "-c", program, "solve", "fan.csv", "--model", "stopped.py"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (ended.returncode, ended.stderr.strip()) == (130, "interrupted")


def test_the_main_job_on_real_weeks(cli, shared):
    status, out, _ = cli(
        f"cut {shared}/data/de_load_price.csv --column load=load_mw --column price=price_eur_mwh "
        "--months 6-8 --years 2015-2020 --timezone Europe/Berlin --count 54 --out weeks.csv"
    )
    assert (status, "54 scenarios of 168 periods" in out) == (0, True)
    (row,) = json.loads(cli("sweep weeks.csv --tolerances 0.9 --json")[1])
    assert (row["status"], row["simulated"]) == ("optimal", False)
    assert row["gap"] <= 0.005
    assert 9.5e6 < row["objective"] < 11e6
