"""The report, in a real browser."""

import json
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import scentree as st

ODD = "</script><img src=x onerror=alert(1)> $\\no{$ &amp; Süd"
MODEL = f"""
import pyomo.environ as pyo, scentree as st
def rule(b, node, past):
    b.x = pyo.Var([{ODD!r}], bounds=(node[{ODD!r}], 5))
    return b.x[{ODD!r}]
problem = st.Problem(rule)
"""


@pytest.fixture(scope="module")
def browser(need, tmp_path_factory):
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    need(program and driver, "needs chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = program
    quiet = "gpu quic background-networking component-update sync dev-shm-usage".split()  # noqa: SIM905
    flags = ["headless", "no-first-run", f"user-data-dir={tmp_path_factory.mktemp('profile')}"]
    flags += [f"disable-{name}" for name in quiet] + ["host-resolver-rules=MAP * ~NOTFOUND"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("no-sandbox")
    for flag in flags:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def opened(browser, width=1280):
    size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.get(Path("scentree-results/report.html").resolve().as_uri())
    assert browser.get_log("browser") == []
    return lambda expression: browser.execute_script(f"return {expression}")


def texts(page, selector):
    return page(f"[...document.querySelectorAll('{selector}')].map((e) => e.textContent)")


def test_the_portfolios_report_fits_wide_and_narrow_and_follows_the_reader(cli, browser):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.support.select import Select

    cli("simulate --count 8 --periods 24 --out fan.csv")
    cli("simulate --count 3 --periods 24 --seed 1 --out test.csv")
    line = "sweep fan.csv --tolerances 0.9,0.4 --relax --test test.csv --step 12 --json"
    rows = json.loads(cli(line)[1])
    for width in (1280, 360):
        page = opened(browser, width)
        assert page("document.documentElement.scrollWidth") <= width
        assert page("[...document.images].map((i) => i.naturalWidth > 0)") == [True] * 5
        assert page("performance.getEntriesByType('resource').length") == 0
    assert f"{max(row['backtest'] for row in rows):,.0f}" in texts(page, "#findings")[0]
    assert "the fan and the test paths" in texts(page, "#simulated")[0]
    assert texts(page, "#record dd")[0] == f"scentree {line}"
    assert f"scentree {st.__version__}" in texts(page, "#record")[0]
    assert len(texts(page, "#backtest tbody tr")) == 2

    def drawn():
        return page("[...document.querySelectorAll('.series')].map((e) => e.getAttribute('d'))")

    pictures = [drawn()]
    for picker in ("tree", "path"):
        Select(browser.find_element("id", picker)).select_by_index(1)
        pictures.append(drawn())
    assert len(texts(page, "#path option")) == rows[1]["scenarios"]
    assert pictures[0] != pictures[1] != pictures[2]
    assert "NaN" not in str(pictures)
    assert texts(page, "#charts figcaption")[1] == "Storage levels in MWh"

    dispatch = browser.find_element("css selector", "#charts svg")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", dispatch)
    ActionChains(browser).move_to_element(dispatch).perform()
    readings = texts(page, "#charts figure:first-child b")
    *supplies, demand = (float(text.replace(",", "")) for text in readings)
    assert sum(supplies) == pytest.approx(demand, rel=1e-4) != 0


def test_names_stay_text_and_a_row_without_a_solution_is_shown(cli, browser):
    fan = st.Fan([[0, 1, 1], [0, 1, 2], [0, 2, 9]], components=[ODD])
    st.write_fan(fan, "<b>.csv")
    Path("model.py").write_text(MODEL, "utf-8")
    assert cli("sweep '<b>.csv' --model model.py --tolerances 1,0")[0] == 0
    page = opened(browser, 360)
    assert ODD in texts(page, "#subject")[0]
    assert texts(page, "#subject")[0].startswith("<b>.csv")
    assert texts(page, ".legend span") == [f"x[{ODD}]", ODD]
    assert page("document.images.length") == 5
    assert "There is no solution for tolerance 0." in texts(page, "#findings li")
    assert "infeasible" in texts(page, ".message")[0]
    assert texts(page, "#simulated") == []


@pytest.mark.parametrize(
    ("cost", "sentence"),
    [("node['value'] ** 2", "more than the solver's gaps"), ("1", "the same on every tree")],
)
def test_the_findings_follow_the_figures(cli, cost, sentence):
    st.write_fan(st.Fan(np.array([[0, 1], [0, 3], [0, 8]])), "fan.csv")
    rule = f"lambda b, node, past: {cost}"
    Path("model.py").write_text(f"import scentree\nproblem = scentree.Problem({rule})")
    cli("sweep fan.csv --model model.py --tolerances 1,0")
    page = Path("scentree-results/report.html").read_text("utf-8").replace("&#39;", "'")
    findings = re.search(r'id="findings">(.*?)</ul>', page, re.DOTALL)[1]
    assert sentence in findings
    assert re.findall("<li>(.*?)</li>", findings)[1].startswith("Only a backtest")


def test_a_tie_is_not_called_a_win_and_good_rows_have_no_message(cli):
    st.write_fan(st.Fan([[0, 1], [0, 3], [0, 8]]), "fan.csv")
    rule = "lambda b, node, past: node['value']"
    Path("model.py").write_text(f"import scentree\nproblem = scentree.Problem({rule})")
    cli("sweep fan.csv --model model.py --tolerances 1,0 --test fan.csv")
    page = Path("scentree-results/report.html").read_text("utf-8")
    assert "no clear winner" in re.search("<li>(.*?)</li>", page)[1]
    assert "Every plan equals perfect foresight" in page
    cli("backtest fan.csv fan.csv --model model.py")
    for name in ("sweep", "backtest"):
        assert pd.read_csv(f"scentree-results/{name}.csv")["message"].isna().all()


def test_a_comparisons_report_leads_with_the_advice_and_keeps_names_as_text(cli, browser):
    from scentree_models.reservoirs import Reservoirs, read_system

    problem = Reservoirs(read_system("demo"))
    known, unseen = (problem.path_model.simulate(4, 4, seed) for seed in (0, 1))
    plans = {"mean path": known.mean_path(), ODD: known}
    table = st.compare_plans(problem, plans, unseen, out="scentree-results")
    for width in (1280, 360):
        page = opened(browser, width)
        assert page("document.documentElement.scrollWidth") <= width
        assert page("[...document.images].map((i) => i.naturalWidth > 0)") == [True] * 5
    assert texts(page, "#findings li") == table.attrs["advice"]
    assert ODD in texts(page, "#gains tbody tr")[1]
    assert texts(page, "#storage figcaption") == ["upper", "lower", "lake"]
    assert len(texts(page, "#worst tbody tr")) == 4


def test_a_comparison_says_what_it_does_not_draw_and_how_far_sddp_got(cli):
    def rule(b, node, past):
        b.level = pyo.Var(range(6), bounds=(0, 9))
        b.bought = pyo.Var(bounds=(0, None))
        before = sum(past[0].level.values()) if past else 0
        b.balance = pyo.Constraint(expr=sum(b.level.values()) <= before + b.bought - 10)
        return node["value"] * b.bought

    problem = st.Problem(rule, trace=True)
    known, unseen = (st.Fan(np.random.default_rng(k).uniform(1, 9, (9, 8))) for k in (0, 1))
    lattice = st.build_lattice(known.with_root([5]), states=3)
    plans = {
        "SDDP": st.train(problem, lattice, iterations=1),
        "trained": st.train(problem, lattice),
    }
    table = st.compare_plans(problem, plans, unseen.with_root([5]), out="out")
    page, gap = Path("out/report.html").read_text("utf-8"), plans["SDDP"].gap
    assert table["training_gap"]["SDDP"] == gap > 0.05
    assert f"<td>SDDP (gap {gap:.0%})</td>" in page
    assert "<td>trained</td>" in page
    assert "Only the first 4 of 6 are drawn" in page


def test_the_reports_show_a_unit_of_money_that_may_be_named_on_resuming(tmp_path):
    from scentree_models.hydrothermal import HydroThermal, read_portfolio

    def rule(b, node, past):
        return node["value"]

    fan, unseen = st.Fan([[0, 1], [0, 3]]), st.Fan([[0, 2], [0, 4]])
    plain, named = st.Problem(rule), st.Problem(rule, currency="$\\no{$ <b>")
    first = st.sweep(plain, fan, [1, 0], out=tmp_path)
    assert "Amounts of money" not in (tmp_path / "report.html").read_text("utf-8")
    assert st.sweep(named, fan, [1, 0], out=tmp_path, resume=True).equals(first)
    st.compare_plans(named, {"fan": fan}, unseen, out=tmp_path / "compared")
    for folder in (tmp_path, tmp_path / "compared"):
        assert "are in $\\no{$ &lt;b&gt;." in (folder / "report.html").read_text("utf-8")
    small = read_portfolio("small")
    assert HydroThermal(small).currency == "EUR"
    assert HydroThermal(replace(small, storage=())).currency is None
    with pytest.raises(st.InputError, match="currency is 1"):
        st.Problem(rule, currency=1)
