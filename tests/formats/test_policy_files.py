import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scentree as st
from scentree_models.classics import farmer, reservoir
from support.sddp_problems import LINEAR

RAIN = st.Lattice.independent([[0], *[[0, 50, 100]] * 3], components=["inflow"])
STORED = Path(__file__).parents[1] / "stored" / "policy_1.npz"


def test_a_stored_policy_opens():
    policy = st.read_policy(STORED, reservoir.problem())
    assert (policy.status, policy.bound) == ("optimal", pytest.approx(25_000 / 3))
    assert policy.lattice == RAIN and policy.estimate.interval[0] == pytest.approx(policy.bound)
    today = policy.decide([0, 0, 90], pd.DataFrame({"volume": [200]}, [1]))
    assert today[["hydro", "volume"]].tolist() == pytest.approx([150, 140])


def test_training_goes_on_from_a_file_as_from_the_policy_itself(tmp_path):
    rule, lattice, optimum = LINEAR["one stock"]
    problem = st.Problem(rule)
    first = st.train(problem, lattice, gap=0, iterations=2, out=tmp_path / "stock")
    read = st.read_policy(tmp_path / "stock", problem)
    assert repr(read) == repr(first) and read.log.equals(first.log)
    one, other = (st.train(problem, lattice, gap=0, iterations=3, start=x) for x in (first, read))
    assert one.log["bound"].equals(other.log["bound"]) and first.bound < one.bound <= optimum
    assert one.log["iteration"].tolist() == [1, 2, 3, 4, 5] and len(first.log) == 2
    with pytest.raises(st.InputError, match="another lattice"):
        st.train(problem, LINEAR["quickstart"][1], start=first)
    with pytest.raises(st.InputError, match="start was trained for another model"):
        st.train(st.Problem(rule, sense="max"), lattice, start=first)


def changed(change):
    def rule(b, node, past):
        own = reservoir.rule(b, node, past)
        return change(b, own) if node.period == 2 else own

    return st.Problem(rule)


@pytest.mark.parametrize(
    ("problem", "difference"),
    [
        (farmer.problem(), "needs the component 'harvest'"),
        (reservoir.problem(risk=st.NestedCVaR(0.5)), "risk was None"),
        (st.Problem(reservoir.rule, sense="max"), "sense was min"),
        (changed(lambda b, own: own * 1.000001), "differ in period 2"),
        (changed(lambda b, own: own + 1), "differ in period 2"),
        (changed(lambda b, own: b.volume.setub(199.999) or own), "differ in period 2"),
        (changed(lambda b, own: b.demand.deactivate() or own), "differ in period 2"),
    ],
)
def test_another_models_file_is_refused(problem, difference):
    with pytest.raises(st.InputError, match=f"trained for another model: .*{difference}"):
        st.read_policy(STORED, problem)


def test_the_same_model_in_other_words_is_taken():
    assert st.read_policy(STORED, changed(lambda b, own: own / 2 + own / 2)).status == "optimal"


def test_a_damaged_or_newer_file_is_refused(tmp_path):
    file, whole = tmp_path / "policy.npz", STORED.read_bytes()
    for content in (b"", b"period,inflow\n", whole[:-50], whole[:900] + b"\0" * 40 + whole[940:]):
        file.write_bytes(content)
        with pytest.raises(st.InputError, match="is damaged, or no policy"):
            st.read_policy(file, reservoir.problem())
    arrays = dict(np.load(STORED))
    head = json.loads(arrays["head"].tobytes()) | {"version": 4}
    np.savez(file, **arrays | {"head": np.frombuffer(json.dumps(head).encode(), np.uint8)})
    with pytest.raises(st.InputError, match="has version 4"):
        st.read_policy(file, reservoir.problem())


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(stream, **_):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    policy = st.read_policy(STORED, reservoir.problem())
    (file := tmp_path / "policy").write_text("old")
    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(st.InputError, match="No space left"):
        st.write_policy(policy, file)
    assert list(tmp_path.iterdir()) == [file] and file.read_text() == "old"


def test_a_stored_policy_keeps_its_calendar_and_an_older_one_has_none():
    dated = st.read_policy(STORED.with_name("policy_2.npz"), reservoir.problem())
    assert dated.calendar == st.Calendar("month", "october", [1990, 1991])
    assert dated.bound == pytest.approx(25_000 / 3)
    assert st.read_policy(STORED, reservoir.problem()).calendar is None


@pytest.mark.parametrize(
    "name", ["cuts_1", "counts_1", "values_1", "rows_1", "row_of_1", "signature", "estimate"]
)
@pytest.mark.parametrize(
    "damage",
    [
        lambda x: x * np.nan,
        lambda x: x[..., np.newaxis],
        lambda x: np.concatenate([x, x], axis=-1)[..., 1:] if x.size > 1 else np.r_[x, 0],
    ],
)
def test_an_array_with_nan_or_of_the_wrong_shape_is_refused(name, damage, tmp_path):
    arrays = dict(np.load(STORED))
    changed = damage(arrays[name])
    if changed.shape == arrays[name].shape and np.isfinite(changed).all():
        changed = changed[1:]
    np.savez(tmp_path / "bad.npz", **arrays | {name: changed})
    with pytest.raises(st.InputError, match="damaged"):
        st.read_policy(tmp_path / "bad.npz", reservoir.problem())
