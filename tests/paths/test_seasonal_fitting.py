"""The seasonal model, against processes whose parameters are known."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import scentree as st

ANGLES = 2 * np.pi * np.arange(12) / 12
PROFILE = np.column_stack([5 + np.sin(ANGLES), 2 + 0.5 * np.cos(ANGLES)])
SPREAD = np.column_stack([0.3 + 0.1 * np.cos(ANGLES), np.full(12, 0.2)])
CARRIED = np.column_stack([0.6 + 0.25 * np.sin(ANGLES), np.full(12, 0.3)])
CORRELATION = 0.6


def rivers(years):
    """Return two lognormal rivers from a periodic autoregression of order 1."""
    months = np.arange(12 * years) % 12
    covariance = [[1, CORRELATION], [CORRELATION, 1]]
    scores = np.random.default_rng(0).multivariate_normal([0, 0], covariance, len(months))
    for t in range(1, len(months)):
        carried = CARRIED[months[t]]
        scores[t] = carried * scores[t - 1] + np.sqrt(1 - carried**2) * scores[t]
    dates = pd.date_range("2001-01", periods=len(months), freq="MS", unit="s")
    return pd.DataFrame(np.exp(PROFILE[months] + SPREAD[months] * scores), dates, ["a", "b"])


def carried_on(shocks, *weights):
    values = shocks.copy()
    for t in range(len(weights), len(values)):
        values[t] += sum(weight * values[t - lag] for lag, weight in enumerate(weights, 1))
    return values


def correlations(a, b):
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    return (a * b).mean(axis=0) / a.std(axis=0) / b.std(axis=0)


SHORT = rivers(30)


@pytest.fixture(scope="module")
def model():
    return st.fit_paths(rivers(1500))


@pytest.mark.parametrize("gaps", [0, 0.15])
def test_fitting_recovers_the_parameters(gaps):
    history = rivers(1500)
    fitted = st.fit_paths(history.mask(np.random.default_rng(1).random(history.shape) < gaps))
    process = fitted.process
    np.testing.assert_allclose(process.profile, PROFILE, atol=0.04)
    np.testing.assert_allclose(process.spread, SPREAD, rtol=0.07)
    assert process.weights.shape == (12, 2, 2)
    np.testing.assert_allclose(process.weights[:, 0], CARRIED, atol=0.09)
    assert not process.weights[:, 1].any()
    assert np.corrcoef(process.residuals.T)[0, 1] == pytest.approx(CORRELATION, abs=0.03)


def test_paths_follow_the_process_from_their_first_period(model):
    logs, months = np.log(model.simulate(8000, 24).values), np.arange(24) % 12
    np.testing.assert_allclose(logs.mean(axis=0), PROFILE[months], atol=0.04)
    np.testing.assert_allclose(logs.std(axis=0), SPREAD[months], rtol=0.09)
    lagged = correlations(logs[:, 1:], logs[:, :-1])
    np.testing.assert_allclose(lagged, CARRIED[months[1:]], atol=0.09)
    assert correlations(logs[..., 0], logs[..., 1]).min() > 0.35


def test_paths_after_observations_have_the_conditional_law(model):
    observed = np.exp(PROFILE[:3] + SPREAD[:3] * [[0, 0], [1, 1], [-2, 2]])
    values = model.simulate(8000, 7, after=observed).values
    assert (values[:, :3] == observed).all()
    scores, left = (np.log(values[:, 3:]) - PROFILE[3:7]) / SPREAD[3:7], CARRIED[3:7].cumprod(0)
    np.testing.assert_allclose(scores.mean(axis=0), left * [-2, 2], atol=0.15)
    np.testing.assert_allclose(scores.std(axis=0), np.sqrt(1 - left**2), rtol=0.09)


@pytest.mark.parametrize("weights", [(), (0.7,), (0.3, 0.4), (0.5, 0, -0.3)])
def test_the_order_is_found_and_negative_values_are_not_logged(weights):
    values = carried_on(np.random.default_rng(0).normal(size=6000), *weights)
    dates = pd.date_range("2001-01", periods=len(values), freq="MS", unit="s")
    fitted = st.fit_paths(pd.Series(values, dates))
    found = fitted.process.weights.mean(axis=0)[:, 0]
    np.testing.assert_allclose(found, [*(weights or [0]), 0], atol=0.04)
    assert (fitted.simulate(500).values < 0).mean() == pytest.approx(0.5, abs=0.05)


def test_dry_years_that_follow_each_other_are_kept():
    shocks = np.random.default_rng(0).normal(size=(2, 12_000))
    values = shocks[0] + carried_on(0.15 * shocks[1], 0.97)
    dates = pd.date_range("2001-01", periods=len(values), freq="MS", unit="s")
    years = st.fit_paths(pd.Series(values, dates)).simulate(4000, 24).values.reshape(-1, 2, 12)
    real = values.reshape(-1, 12).mean(axis=1)
    wanted = correlations(real[1:], real[:-1])
    assert wanted > 0.5
    assert correlations(*years.mean(axis=2).T) == pytest.approx(wanted, abs=0.1)


@pytest.mark.parametrize(
    ("step", "frequency", "year", "july"), [("week", "W-MON", 52, 26), ("day", "D", 365, 181)]
)
def test_weeks_and_days_keep_their_season_and_memory(step, frequency, year, july):
    dates = pd.date_range("1960", "2019-12-25", freq=frequency)
    scores = carried_on(np.random.default_rng(0).normal(0, 0.6, len(dates)), 0.8)
    history = pd.Series(np.exp(np.sin(2 * np.pi * dates.day_of_year / 365) + 0.2 * scores), dates)
    fitted = st.fit_paths(history.drop(dates[100:110]), start="July")
    assert (fitted.step, fitted.start) == (step, "july")
    assert fitted.fitted_years == tuple(range(1960, 2020))
    logs = np.log(fitted.simulate(1000).values[..., 0])
    wanted = np.sin(2 * np.pi * (july + np.arange(year)) / year)
    np.testing.assert_allclose(logs.mean(axis=0), wanted, atol=0.11)
    assert logs.std(axis=0).mean() == pytest.approx(0.2, rel=0.15)
    assert correlations(logs[:, 1:], logs[:, :-1]).mean() == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("start", ["october", "Oct", 10, "10"])
def test_paths_start_in_the_month_asked_for(start):
    history = pd.DataFrame({"month": SHORT.index.month - 5.0, "fixed": 0.1}, SHORT.index)
    values = st.fit_paths(history, start=start).simulate(2, 5).values
    assert values.tolist() == [[[month - 5, 0.1] for month in (10, 11, 12, 1, 2)]] * 2


def test_the_way_of_dating_months_or_gaps_changes_nothing():
    wanted, months = st.fit_paths(SHORT), SHORT.index.to_period("M")
    for index in (months, months.end_time.normalize(), SHORT.index.tz_localize("Europe/Oslo")):
        assert st.fit_paths(SHORT.set_axis(index)) == wanted
    assert st.fit_paths(SHORT.iloc[::-1]) == wanted
    holed = SHORT.copy()
    holed.loc["2010"] = np.nan
    assert st.fit_paths(holed) == st.fit_paths(holed.dropna()) != wanted
    assert 2010 not in st.fit_paths(holed).fitted_years


def test_other_years_have_no_part_in_the_model():
    years = [*range(2001, 2011), *range(2020, 2031)]
    changed = SHORT.copy()
    changed.loc["2011":"2019"] *= -100
    fitted = st.fit_paths(SHORT, years=years)
    assert fitted == st.fit_paths(changed, years=years)
    assert fitted.fitted_years == tuple(years)
    with pytest.warns(st.ScentreeWarning, match="no value in 2031"):
        st.fit_paths(SHORT, years=range(2001, 2032))


def test_simulated_paths_are_not_tested_on_the_years_behind_them():
    fan = st.fit_paths(SHORT, years=range(2001, 2021)).simulate(5).with_root()
    plan = pickle.loads(pickle.dumps(fan.mean_path()))
    assert plan.fitted_years == tuple(range(2001, 2021))
    seen = st.cut_paths(SHORT, years=range(2020, 2025)).with_root()
    with pytest.raises(st.InputError, match="'mean path' was fitted on 2020"):
        st.compare_plans(st.Problem(lambda block, node, past: 0), {"mean path": plan}, seen)


@settings(max_examples=25)
@given(
    years=some.integers(5, 20),
    width=some.integers(1, 3),
    scale=some.sampled_from([1e-6, 1, 1e9]),
    skew=some.floats(0.01, 2),
    dry=some.sampled_from([0, 0.3]),
    known=some.integers(0, 14),
    seed=some.integers(0, 1000),
)
@pytest.mark.filterwarnings("ignore:.*drifts")
def test_any_history_without_negative_values(years, width, scale, skew, dry, known, seed):
    generator, shape = np.random.default_rng(seed), (12 * years, width)
    values = scale * generator.lognormal(0, skew, shape) * (generator.random(shape) >= dry)
    fitted = st.fit_paths(pd.DataFrame(values, SHORT.index[: len(values)]))
    observed = scale * generator.uniform(0, 1000, (known, width))
    fan = fitted.simulate(50, 30, seed, after=observed)
    future = fan.values[:, known:]
    assert future.min() >= 0 and (dry or future.min() > 0) and future.max() <= 2 * values.max()
    assert (fan.values[:, :known] == observed).all()
    assert (fitted.simulate(50, 15, seed, after=observed).values == fan.values[:, :15]).all()
    stored = st.PathModel.from_dict(json.loads(json.dumps(fitted.to_dict())))
    for again in (stored, pickle.loads(pickle.dumps(fitted))):
        assert again == fitted and again.simulate(50, 30, seed, after=observed) == fan


def test_a_growing_history_is_damped():
    history = SHORT["a"] * 1e-3 + np.arange(len(SHORT)) + 100
    with pytest.warns(st.ScentreeWarning, match="'a' drifts"):
        assert st.fit_paths(history).simulate(5, 1200).values.max() <= 2 * history.max()


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (SHORT[:30], {}, "too short.*'a' for July in 2 years.*in 3"),
        (SHORT, {"years": [2001, 2002]}, "too short.*January in 2 years"),
        (SHORT[SHORT.index.month != 3], {}, "too short.*March in 0 years"),
        (SHORT.assign(a=SHORT["a"][:120], b=SHORT["b"][120:]), {}, "0 steps in which all of"),
        (SHORT.replace(SHORT.iat[14, 1], np.inf), {}, "'b' is infinite at 2002-03-01"),
        (SHORT[::3], {}, "a row every 1 quarter"),
        (SHORT[::12], {}, "a row every 1 year"),
        (SHORT[:1], {}, "1 row"),
        (SHORT, {"years": 1990}, "no value in 1990: it runs from 2001-01-01"),
        (SHORT, {"months": [6]}, "needs the whole year"),
        (SHORT, {"start": "monday"}, "start.*'monday'"),
        (SHORT, {"start": 13}, "start is 13"),
        (SHORT.set_axis(pd.date_range("2024", periods=360, freq="h")), {"start": 5}, "no seasons"),
    ],
)
def test_unusable_histories_are_refused(history, options, message):
    with pytest.raises(st.InputError, match=message):
        st.fit_paths(history, **options)


def test_observations_are_matched_by_name(model):
    wanted = model.simulate(3, after=SHORT[:4].to_numpy())
    for after in (SHORT[:4], SHORT[:4][["b", "a"]], SHORT[:4].to_period("M")):
        assert model.simulate(3, after=after) == wanted
    assert model.simulate(3, after=SHORT[:0]) == model.simulate(3)


@pytest.mark.parametrize(
    ("after", "message"),
    [
        (SHORT[:2].rename(columns={"b": "c"}), "components 'a'.*'c', but.*'a'.*'b'"),
        (SHORT[:2][["a"]], "components 'a', but"),
        ([[1, 2, 3]], r"shape \(1, 3\)"),
        ([1, 2], r"shape \(2,\)"),
        ([[1, "wet"]], "must be numbers"),
        ([[1, 2], [3, np.nan]], "'b' is nan in period 1"),
        (SHORT[:13], "13 periods were observed, but periods is 12"),
        (SHORT[2:4], "begin at 2001-03-01.*months from January"),
        (SHORT.iloc[[0, 1, 3]], "from 2001-02-01.* to 2001-04-01.*every month"),
        (SHORT[:2].resample("D").ffill()[:5], "every month"),
        (SHORT[:2].set_axis(pd.Index([1, 2], name="period")), "every period from 0"),
    ],
)
def test_unusable_observations_are_refused(model, after, message):
    with pytest.raises(st.InputError, match=message):
        model.simulate(2, after=after)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"step": "year"}, "step.*'year'"),
        ({"step": "week"}, r"profile has shape \(12, 2\).*52 by 2"),
        ({"start": "spring"}, "start.*'spring'"),
        ({"residuals": None}, "lacks 'residuals'"),
        ({"residual_seasons": [0]}, "residual_seasons has shape"),
        ({"residuals": [[0, 0]], "residual_seasons": [0]}, "no season without a residual"),
        ({"weights": np.ones((12, 2, 2))}, "settle"),
        ({"lowest": -np.ones((12, 2))}, "above -shift"),
        ({"fitted_years": ["recent"]}, "fitted_years"),
    ],
)
def test_damaged_models_are_refused(change, message):
    data = st.fit_paths(SHORT).to_dict() | change
    with pytest.raises(st.InputError, match=message):
        st.PathModel.from_dict({key: x for key, x in data.items() if x is not None})


@pytest.mark.parametrize("known", [1, 10, 24, 31])
def test_hourly_paths_after_observations_have_the_conditional_law(known):
    """The paths are normal, so a regression over free ones gives that law."""
    model, count = st.PathModel.default(), 20_000
    free = model.simulate(count, 54, seed=1).values.reshape(count, -1)
    before, later = np.c_[np.ones(count), free[:, : 2 * known]], free[:, 2 * known :]
    weights = np.linalg.lstsq(before, later)[0]
    spread = (later - before @ weights).std(axis=0)
    unusual = np.argsort(free[:, 1])[count // 50]
    observed = before[unusual, 1:].reshape(known, 2)

    values = model.simulate(5000, 54, after=observed).values
    assert (values[:, :known] == observed).all()
    got = values[:, known:].reshape(5000, -1)
    np.testing.assert_allclose((got.mean(axis=0) - before[unusual] @ weights) / spread, 0, atol=0.2)
    np.testing.assert_allclose(got.std(axis=0), spread, rtol=0.06)


def test_hourly_observations_begin_on_a_monday():
    hours = pd.date_range("2024-01-01", periods=3, freq="h")
    observed = pd.DataFrame({"load": 4e4, "price": 20.0}, hours)
    assert st.PathModel.default().simulate(1, after=observed).values[0, 2].tolist() == [4e4, 20]
    with pytest.raises(st.InputError, match="hours from Monday 00:00"):
        st.PathModel.default().simulate(1, after=observed[1:])


@pytest.mark.parametrize("slip", [-1, 70_000])
def test_one_cell_that_would_sway_the_model_is_named(slip):
    history = rivers(60)
    history.iloc[100, 1] = slip
    with pytest.warns(st.ScentreeWarning, match=f"is {slip} at {history.index[100]:%Y-%m}"):
        st.fit_paths(history)
