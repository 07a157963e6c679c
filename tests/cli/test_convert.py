import json
from pathlib import Path

import pytest
from pytest import approx

import scentree as st
from scentree_models.classics import farmer
from support.linear_problems import highs_optimum
from support.smps_samples import OPTIMUM, SCENARIOS, write_instance

FAN = st.Fan([[1, 0.1], [1, 1 / 3]], [0.3, 0.7], components=["Süd 1"], names=["=A1", "a,b"])


@pytest.fixture
def done(cli):
    """Run a command that must succeed, beside a few inputs; return its JSON."""
    write_instance(Path())
    st.write_fan(FAN, "fan.csv")
    st.write_tree(farmer.tree(), "harvest.json")
    Path("farm.py").write_text("from scentree_models.classics.farmer import problem")

    def run(line):
        status, out, errors = cli(line + " --json")
        assert status == 0, errors
        return json.loads(out)

    return run


def test_a_fan_goes_through_every_format_unchanged(done):
    done("convert fan.csv fan.xlsx")
    done("convert fan.xlsx fan.txt --to scenred2")
    done("convert fan.txt fan.npy")
    assert done("convert fan.npy back.csv")["scenarios"] == 2
    assert st.read_fan("back.csv") == FAN


def test_a_tree_stays_a_tree_where_the_format_has_one(done):
    done("convert harvest.json harvest.dat")
    assert done("convert harvest.dat back.json")["nodes"] == 4
    assert dict(st.read_tree("back.json").nodes) == dict(farmer.tree().nodes)
    done("convert back.json paths.csv")
    assert st.read_fan("paths.csv") == st.Fan.from_tree(farmer.tree())
    assert done("convert paths.csv again.json")["nodes"] == 4


def test_an_smps_instance_is_reduced_and_solved(done):
    assert done("convert stock.sto tree.json")["nodes"] == 6
    assert done("solve tree.json --model stock.cor")["objective"] == approx(OPTIMUM)
    done("reduce tree.json --keep 2 --out small.json")
    assert done("solve small.json --model stock.cor")["objective"] == approx(13)
    written = done("convert small.json small.cor --model stock.cor")["out"]
    assert written == ["small.cor", "small.tim", "small.sto"]
    problem, tree = st.read_smps("small")
    assert problem.solve(tree).objective == approx(13)


def test_one_core_serves_several_stoch_files(done):
    Path("dear.sto").write_text("STOCH\nINDEP DISCRETE\n B COST 3 .5\n B COST 5 .5\nENDATA\n")
    done("convert dear.sto dear.json --core stock.cor --time stock.tim")
    found = done("solve dear.json --model stock.cor --config dear.sto")
    assert found["objective"] == approx(1 + 0.5 * 6 + 0.5 * (5 + 4))


def test_the_keywords_of_read_smps_are_flags(done):
    write_instance(Path(), SCENARIOS.replace(" RHS END 6\n", "").replace("END 3", "END 5"))
    done("convert stock.cor tree.json --omitted core")
    assert st.read_tree("tree.json").nodes[4]["values"]["rhs[END]"] == 3
    write_instance(Path(), "INDEP DISCRETE\n RHS END 3 .5\n RHS END 4 .5\n")
    assert done("convert stock.cor tree.json --sample 1 --seed 3")["scenarios"] == 1


@pytest.mark.parametrize("name", ["form.mps", "form.lp"])
def test_the_extensive_form_of_an_instance_or_of_a_model(done, name):
    done(f"convert stock.cor {name}")
    assert highs_optimum(name)[0] == approx(OPTIMUM)
    done(f"convert harvest.json {name} --model farm.py")
    assert highs_optimum(name)[0] == approx(-108390)


def test_the_default_model_is_the_portfolio_which_maximises(done, cli):
    values = [[[50_000, 30], [load, 40]] for load in (45_000, 60_000)]
    st.write_fan(st.Fan(values, components=["load", "price"]), "power.csv")
    profit = done("solve power.csv --gap 0")["objective"]
    assert "need it written with --minimise" in cli("convert power.csv power.mps")[2]
    assert highs_optimum("power.mps")[0] == approx(profit)
    done("convert power.csv power.smps --minimise")
    problem, tree = st.read_smps("power")
    assert problem.solve(tree, gap=0).objective == approx(-profit)


def test_pysp_gets_a_model_only_if_there_is_one(done):
    done("convert harvest.json bare/ScenarioStructure.dat --variables 'y[{stage}]' --cost c")
    assert '"y[2]"' in Path("bare/ScenarioStructure.dat").read_text()
    done("convert stock.cor whole --to pysp")
    assert [file.parent.name for file in Path().glob("*/ReferenceModel.py")] == ["whole"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fan.csv out.pdf", "out.pdf tells no format"),
        ("fan.csv out --to smp", "did you mean 'smps'"),
        ("fan.csv out.json --model farm.py", "--model has no effect with a target in json"),
        ("fan.csv out.json --sample 3", "--sample has no effect"),
        ("stock.cor out.json --layout rows", "--layout has no effect with an SMPS source"),
        ("stock.cor stock.smps", "stock.cor would be written over"),
        ("stock.cor out.json --max-nodes 5", "past the limit of 5"),
        ("stock.cor out.json --sample 5", "nothing to sample"),
        ("stok.cor out.json", "did you mean 'stock.cor'"),
        ("fan.csv out.cor --model farm.py", "needs the component 'harvest'"),
        ("harvest.json nowhere/out.cor --model farm.py", "there is no folder nowhere"),
        ("form.lp out.json", "only written"),
    ],
)
def test_bad_input_writes_nothing(done, cli, arguments, message):
    before = {file: file.read_bytes() for file in Path().glob("*.*")}
    status, out, errors = cli("convert " + arguments)
    assert (status, out) == (2, "")
    assert message in errors
    assert {file: file.read_bytes() for file in Path().glob("*.*")} == before
