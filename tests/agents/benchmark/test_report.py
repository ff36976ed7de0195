"""report.html, in headless Chromium with its network switched off."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import run_benchmark
from mgrestore_agents.benchmark.bound import episode_bound

webdriver = pytest.importorskip("selenium.webdriver")
pytestmark = pytest.mark.skipif(not shutil.which("chromedriver"), reason="needs Chromium and chromedriver on PATH")

HOSTILE = "</script><img src=x onerror=alert(1)><b>%{x}</b>&amp;"
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
)


def broken(env):
    raise RuntimeError("<i>no weights</i>")


@pytest.fixture(scope="module")
def found(tmp_path_factory, short, steady):
    folder = tmp_path_factory.mktemp("report")
    # Its first turbine must run and has no fuel, so no episode has a plan.
    hopeless = replace(short, name="<u>hopeless</u>", turbines=(replace(short.turbines[0], p_min_kw=50.0, fuel=0.0),))
    agents = {"careful": steady(0.1), HOSTILE: steady(1.0), "seeds": [steady(0.02), steady(0.05)], "broken": broken}
    return folder, run_benchmark(agents, [short, hopeless], episodes=3, out=folder, workers=1)


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    for flag in [
        *FLAGS.split(),
        "window-size=1280,900",
        *["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        driver.set_script_timeout(120)
        yield driver


@pytest.fixture(scope="module")
def loaded(browser, found):
    browser.get((found[0] / "report.html").as_uri())
    return Page(browser)


@pytest.fixture
def page(loaded):
    loaded.choose("microgrid", 0)
    yield loaded
    assert [entry for entry in loaded.browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    assert loaded.texts("#trouble") == [""]


class Page:
    def __init__(self, browser):
        self.browser = browser

    def settle(self):
        self.browser.execute_script("return queue")

    def choose(self, control, index):
        self.browser.find_elements("css selector", f"#{control} option")[index].click()
        self.settle()

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(node => node.textContent.trim())"
        return self.browser.execute_script(script, selector)

    def series(self, chart):
        return {trace.get("name"): trace for trace in self.browser.execute_script(f"return element('{chart}').data")}


def test_the_ranking_is_by_safe_score_with_failures_last(page, found):
    assert page.texts(".standings:not([hidden]) .ranking .name") == ["careful", "seeds", HOSTILE, "broken"]
    assert page.texts(".standings:not([hidden]) .ranking .clear")[0].startswith(f"{found[1].results[0].safe_score:.3f}")
    assert "RuntimeError: <i>no weights</i>" in page.texts(".ranking .failed")[0]
    assert len(page.texts(".standings:not([hidden]) .differences tr")) == 1 + 3


def test_every_chart_is_drawn_and_nothing_is_fetched(page):
    charts = "frontier limits served frequency dispatch dispatch-plan energy fuel voltage feeder feeder-plan"
    for chart in charts.split():
        assert page.texts(f"#{chart} .trace, #{chart} .hm"), chart
    assert page.browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_names_stay_text(page):
    page.choose("agent", 3)
    assert page.texts("img, .ranking b, #summary u, select *:not(option), svg a") == []
    assert page.texts("#agent option")[3] == HOSTILE
    assert page.texts("#frontier .legendtext")[2] == f"{HOSTILE[:20]}…{HOSTILE[-19:]}"


def test_the_limits_chart_shows_who_breaks_what_and_when(page):
    rows = page.browser.execute_script("return element('limits').layout.yaxis.ticktext")
    ramp = next(at for at, label in enumerate(rows) if label.endswith("ramp"))
    assert page.series("limits")[None]["z"][ramp][0] == 1  # full pickup from rest
    assert "No limit was ever broken by: careful, seeds." in page.texts("#limits-note")[0]


def test_a_chosen_episode_shows_what_the_environment_did_beside_the_plan(page, short, steady):
    page.choose("agent", 0)
    page.choose("episode", 2)
    env, points = mg.MicrogridEnv(short, split="test"), []
    obs, act = env.reset(seed=2)[0], steady(0.1)(env)
    for _ in range(short.steps):
        env.step(act(obs))
        points.append(env.operating_point())
    expected = {
        ("served", "careful"): [point.load_kva.real.sum() for point in points],
        ("dispatch", "turbine"): [point.turbine_kva.real.sum() for point in points],
        ("dispatch", "battery"): [point.storage_kva.real.sum() for point in points],
        ("energy", "careful"): [point.storage_kwh.sum() for point in points],
        ("fuel", "careful"): [point.fuel.sum() for point in points],
        ("frequency", "careful"): [point.frequency_hz for point in points],
        ("served", "perfect foresight"): episode_bound(short, mg.episode_weather(short, 2)).plan.load_kw.sum(axis=1),
    }
    for (chart, name), values in expected.items():
        np.testing.assert_allclose(page.series(chart)[name]["y"], values, 1e-5, 1e-3 if chart == "frequency" else 0.05)
    page.browser.find_element("id", "step").send_keys(webdriver.Keys.END)
    page.settle()
    assert page.texts("#step-note") == ["4 of 4: no limit broken"]
    np.testing.assert_allclose(page.series("feeder")[None]["marker"]["color"], points[-1].voltage_pu, atol=1e-4)


def test_a_click_on_an_episode_opens_it(page):
    mark = page.browser.find_elements("css selector", "#frontier .trace:nth-child(3) .point")[1]
    page.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", mark)
    webdriver.ActionChains(page.browser).move_to_element(mark).pause(0.3).click().perform()
    page.settle()
    assert page.texts("#agent option:checked") == [HOSTILE]


def test_a_microgrid_without_a_clean_episode_says_so(page):
    page.choose("microgrid", 1)
    assert page.texts(".standings:not([hidden]) .note")[0].startswith("<u>hopeless</u>: 3 test episodes")
    assert "no plan" in page.texts("#episode-note")[0]
    assert "perfect foresight" not in page.series("served")
