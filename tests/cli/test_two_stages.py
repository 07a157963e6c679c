"""The command ``solve`` with the L-shaped method, and with decisions that are held."""

import json
from pathlib import Path

import pytest

import scentree as st
from scentree_models.classics import farmer

SOLVE = "solve tree.json --model model.py"
PLAN = dict(zip(farmer.problem().solve(farmer.tree()).decisions, [120, 80, 300], strict=False))
"""The acres that are best for the mean harvest. Birge and Louveaux give their worth, 107,240."""


@pytest.fixture(autouse=True)
def _files(tmp_path):
    model = "from scentree_models.classics import farmer\nproblem = farmer.problem()"
    (tmp_path / "model.py").write_text(model)
    st.write_tree(farmer.tree(), tmp_path / "tree.json")


def test_it_prints_the_roots_decisions_and_takes_them_back(cli):
    status, out, _ = cli(f"{SOLVE} --method benders --threads 2 --gap 0 --out first")
    assert status == 0
    assert "objective -108,390" in out
    printed = [line.rsplit(maxsplit=1) for line in out.splitlines()[3:]]
    assert {name.strip(): x for name, x in printed} == dict(
        zip(PLAN, ["170", "80", "250"], strict=True)
    )
    result = json.loads(cli(f"{SOLVE} --fix first/decisions.csv --json")[1])
    assert (result["method"], result["objective"]) == ("branches", pytest.approx(-108_390))


@pytest.mark.parametrize(
    "text",
    [
        ",".join(PLAN) + "\n120,80,300\n",
        "".join(f"{name},{x}\n" for name, x in PLAN.items()),
        "decision;acres\r\n" + "".join(f"{name};{x},0\r\n" for name, x in PLAN.items()),
        ",0\n" + "".join(f"{name},{x}\n" for name, x in PLAN.items()) + "later,\n",  # By pandas.
    ],
)
def test_held_decisions_may_be_a_row_or_a_list(cli, text):
    Path("plan.csv").write_text(text)
    result = json.loads(cli(f"{SOLVE} --fix plan.csv --json")[1])
    assert (result["objective"], result["decisions"]) == (pytest.approx(-107_240), PLAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,b,c\n1,2,3\n4,5,6\n", "has 2 rows"), ("a,1\na,2\n", "twice"), ("rye\n1\n", "'rye'")],
)
def test_a_file_that_does_not_fit_is_refused(cli, text, message):
    Path("plan.csv").write_text(text)
    status, _, error = cli(f"{SOLVE} --fix plan.csv")
    assert status == 2
    assert message in error
