"""No command writes over a file that it reads, and a result's files are replaced together."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scentree as st
from scentree.cli.flags.common import with_flag_groups
from scentree.tables.atomic import atomic_path, discard, replaced_together
from scentree_models.reservoirs import read_system
from support.processes import TOWN

FAN = st.Fan(np.random.default_rng(0).integers(20, 120, (4, 3)), components=["inflow"]).with_root()
MODEL = "--model town.py"
DECIDE = f"decide {MODEL} --periods 4 --nodes 12 --history river.csv --observed seen.csv"


@pytest.fixture(autouse=True)
def files(cli):
    Path("town.py").write_text("import beside\nfrom support.processes import TOWN as problem")
    Path("beside.py").write_text("")
    Path("loader.py").write_text(
        "import pandas\nfrom support.processes import TOWN as problem\npandas.read_csv('test.csv')"
    )
    months = pd.date_range("1990-01", periods=288, freq="MS", name="month")
    inflows = np.random.default_rng(0).integers(20, 120, 288)
    pd.DataFrame({"inflow": inflows}, months).to_csv("river.csv", date_format="%Y-%m")
    Path("seen.csv").write_text("inflow\n80\n30.5\n")
    Path("past.csv").write_text("level\n70\n")
    Path("system.toml").write_text(read_system("demo").to_toml())
    st.write_fan(FAN, "fan.csv")
    st.write_fan(FAN, "test.csv")
    st.write_smps(TOWN, FAN, "town")
    Path("out").mkdir()
    for name in ("sweep.csv", "backtest.csv", "totals.csv", "duals.csv", "lattice.png", "n1.dat"):
        shutil.copy("fan.csv", Path("out", name))
    shutil.copy("river.csv", "out/compare.csv")
    Path("soft.csv").symlink_to("fan.csv")
    Path("hard.csv").hardlink_to("fan.csv")
    Path("linked").symlink_to("out")
    yield
    sys.modules.pop("beside", None)


def contents(folder="."):
    found = (x for x in Path(folder).rglob("*") if x.is_file() and x.suffix != ".pyc")
    return {str(file): file.read_bytes() for file in found}


@pytest.mark.parametrize(
    "line",
    [
        "cut river.csv --out river.csv",
        "simulate river.csv --out river.csv",
        "simulate river.csv --after seen.csv --out seen.csv",
        "reduce fan.csv --keep 2 --out fan.csv",
        "reduce fan.csv --keep 2 --out soft.csv",
        "reduce soft.csv --keep 2 --out fan.csv",
        "reduce fan.csv --keep 2 --out hard.csv",
        "reduce fan.csv --keep 2 --out out/../fan.csv",
        "reduce fan.csv --keep 2 --also test.csv --out test.csv",
        "curve fan.csv --costs test.csv --out test.csv",
        "curve town.cor --out town.tim",
        "tree fan.csv --nodes 5 --probabilities test.csv --out test.csv",
        "plot out/lattice.png --out out/lattice.png",
        "convert fan.csv ./fan.csv",
        "convert town.cor town.tim",
        f"convert fan.csv town.py --to lp {MODEL}",
        "convert out/n1.dat out/ScenarioStructure.dat --format csv",
        f"{DECIDE} --out seen.csv",
        f"{DECIDE} --out river.csv",
        f"{DECIDE} --out town.py",
        f"{DECIDE} --out beside.py",
        f"{DECIDE} --past seen.csv --out seen.csv",
        "decide --config system.toml --observed seen.csv --out system.toml",
        "train fan.csv --states 2 --model town.py:problem --out town.py",
        "train fan.csv --states 2 --model town.cor --out town.sto",
        "train fan.csv --states 2 --model loader.py --out test.csv",
        f"train fan.csv --states 2 {MODEL} --out soft.csv",
        f"train out/lattice.png --states 2 {MODEL} --out policy.npz --plots out",
        f"sweep out/sweep.csv {MODEL} --out out",
        f"sweep fan.csv --test out/sweep.csv {MODEL} --out linked",
        f"sweep out/sweep.csv {MODEL} --out new/../out",
        f"compare out/compare.csv {MODEL} --out out",
        f"backtest fan.csv out/backtest.csv {MODEL} --out out",
        f"solve out/totals.csv {MODEL} --out out",
        f"solve out/duals.csv {MODEL} --duals --out out",
    ],
)
def test_an_input_is_not_written_over_and_no_work_is_begun(cli, line, monkeypatch):
    for name in ("reduce", "build_tree", "train", "sweep", "fit_paths", "accuracy_curve"):
        monkeypatch.setattr(st, name, lambda *_, **__: pytest.fail("the work began"))
    monkeypatch.setattr(st.Problem, "solve", lambda *_, **__: pytest.fail("the work began"))
    before = contents()
    status, out, err = cli(line)
    assert (status, out) == (2, "")
    assert "would be written over" in err
    assert contents() == before


@pytest.mark.parametrize(
    "lines",
    [
        [f"{DECIDE} --past past.csv --out ./past.csv"],
        [
            f"train fan.csv --states 2 {MODEL} --iterations 1 --out policy.npz",
            f"train --start policy.npz {MODEL} --iterations 1 --out policy.npz",
        ],
        [f"solve out/duals.csv {MODEL} --out out"] * 2,
        [f"convert fan.csv pysp/ScenarioStructure.dat {MODEL}"] * 2,
    ],
)
def test_a_file_may_be_carried_on_and_an_input_may_lie_among_the_results(cli, lines):
    assert [cli(line)[0] for line in lines] == [0] * len(lines)
    assert Path("out/duals.csv").read_bytes() == Path("fan.csv").read_bytes()


def test_a_command_that_declares_nothing_is_covered_too():
    def copy(source: Path, folder: Path) -> None:
        with atomic_path(folder / "fan.csv") as temporary:
            temporary.write_text("lost")

    with pytest.raises(st.InputError, match="is read as --source"):
        with_flag_groups(copy)(source=Path("fan.csv"), folder=Path())
    st.write_fan(st.read_fan("fan.csv"), "fan.csv")  # A program may do as it likes.


@pytest.mark.parametrize("failing", range(5))
def test_a_group_of_files_is_as_before_whichever_move_fails(monkeypatch, failing):
    before, moves = contents(), iter(range(100))

    def unreliable(move):
        def moved(self, target):
            if next(moves) == failing:
                raise PermissionError(13, "Permission denied")
            return move(self, target)

        return moved

    def write():
        with replaced_together():
            discard(Path("seen.csv"))
            for name in ("past.csv", "new.csv", "newer.csv"):
                with atomic_path(name) as temporary:
                    temporary.write_text("new")

    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, unreliable(getattr(Path, name)))
    with pytest.raises(st.InputError, match="cannot be written"):
        write()
    assert contents() == before


def test_a_new_table_never_lies_beside_an_old_report(monkeypatch):
    def compare(name):
        st.compare_plans(TOWN, {name: FAN}, FAN, out="race")

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    compare("old")
    before = contents("race")
    monkeypatch.setattr("scentree.report.page.compare_page.write_page", interrupt)
    with pytest.raises(KeyboardInterrupt):
        compare("new")
    assert contents("race") == before

    monkeypatch.setattr(st.Problem, "charts", lambda *_: 1 / 0)
    with pytest.raises(st.InputError, match="charts failed"):
        compare("new")
    assert list(contents("race")) == ["race/compare.csv"]
    assert pd.read_csv("race/compare.csv")["plan"][0] == "new"
