"""report.html, in headless Chromium with its network switched off."""

from dataclasses import replace

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import run_benchmark
from mgrestore_agents.bounds.cache import episode_bound

webdriver = pytest.importorskip("selenium.webdriver")

HOSTILE = "</script><img src=x onerror=alert(1)><b>%{x}</b>&amp;"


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
        ("served", "perfect foresight"): episode_bound(short, mg.episode_weather(short, 2, "test")).plan.load_kw.sum(
            axis=1
        ),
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


@pytest.fixture(scope="module")
def switched(tmp_path_factory, short):
    """A report with and without switches. Bus 1 feeds 19 to 22."""
    folder, damaged = tmp_path_factory.mktemp("switched"), mg.load_microgrid("case33-damaged", {"steps": 4})
    env = mg.MicrogridEnv(damaged, split="test")
    closed = [line.to_bus == "19" for line in np.take(damaged.network.lines, damaged.network.switches)]
    action = env.encode_action(switch=closed, start=[1, 0, 1], turbine_kw=[300, 0, 200])

    def scripted(env):
        return lambda obs: action if env.unwrapped.microgrid.has_switches else env.unwrapped.encode_action()

    run_benchmark([scripted], [damaged, short], 1, out=folder, workers=1)
    env.reset(seed=0)
    return folder, [(env.step(action), env.operating_point())[1] for _ in range(4)], damaged.network


def test_with_switches_it_shows_islands_damage_and_a_timeline(browser, switched):
    folder, points, network = switched
    first = browser.current_window_handle
    browser.switch_to.new_window("tab")
    try:
        browser.get((folder / "report.html").as_uri())
        page, heads = Page(browser), [network.bus_index[block[0]] for block in network.blocks]
        page.settle()

        def cells(chart, state):
            bars = page.series(chart)[state]
            return sorted(map(list, zip(bars["base"], bars["y"], strict=True)))

        assert cells("blocks", "damaged") == np.argwhere([point.damaged[heads] for point in points]).tolist() != []
        fed = [point.island[heads] == point.island[0] for point in points]
        assert cells("blocks", "island of 1") == np.argwhere(fed).tolist()
        closed = [point.closed[list(network.switches)] for point in points]
        assert cells("switches", "closed") == np.argwhere(closed).tolist() != []
        hz = [point.bus_frequency_hz[0] for point in points]
        np.testing.assert_allclose(page.series("frequency")["island of 1"]["y"], hz, atol=1e-3)
        shown, diagram = points[1], page.series("feeder")
        assert len(diagram["dead buses"]["x"]) == (~shown.live).sum()
        assert diagram["closed switch"]["text"] == ["2-19: closed"]
        estimates = [f"repair in {hours:.0f} h" for hours in shown.repair_hours[heads] if hours]
        assert page.texts("#feeder .annotation") == estimates
        assert "No controller" not in page.texts("#episode-note")[0]
        page.choose("microgrid", 1)
        assert page.texts("#timelines:not([hidden]), #feeder .annotation") == []
        assert page.texts("#trouble") == [""]
    finally:
        browser.close()
        browser.switch_to.window(first)


CLIPPED = """
const cells = [...document.querySelectorAll("td, th")].filter(cell => cell.checkVisibility());
const right = node => node.getBoundingClientRect().right;
const cut = cell => right(cell) > right(cell.closest(".scroll")) + 1 || cell.scrollWidth > cell.clientWidth;
return [cells.length, cells.filter(cut).map(cell => cell.textContent)];
"""


@pytest.mark.parametrize("width", [390, 800, 1100])
def test_no_figure_is_clipped_on_a_narrow_screen(page, width):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    shown, clipped = page.browser.execute_script(CLIPPED)
    page.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert shown > 50
    assert clipped == []
