"""The plan's report.html, in headless Chromium with its network switched off."""

import pytest

from mgrestore_agents import restore


def text(browser, selector):
    return browser.find_element("css selector", selector).text


def states(browser, kind):
    return browser.execute_script(
        f"return [...document.querySelectorAll('.{kind}')].map(x => x.dataset.state).join('')"
    )


def test_the_page_answers_an_engineers_questions_and_keeps_names_as_text(browser, planned, hostile):
    browser.get((planned[1] / "report.html").as_uri())
    assert text(browser, "body").startswith("This plan keeps every limit.")
    assert text(browser, "#priorities").splitlines()[1].startswith("3 100% 0 0 0 600 1")
    assert "Diesel" in text(browser, "#stocks")
    assert "2027-01-16 00:00 Close SW North. It energises 100 kW, of School, Flats, Shops" in text(browser, "#order")
    assert hostile in text(browser, "#loads")
    assert not browser.find_elements("css selector", "img")
    assert not browser.get_log("browser")


def test_the_slider_shows_each_step(browser, planned):
    browser.get((planned[1] / "report.html").as_uri())
    assert states(browser, "load")[1:3] == "00"
    browser.find_element("id", "step").send_keys("\ue014" * 2)  # the right arrow
    assert text(browser, "label") == "Step 3 of 6, 2027-01-16 00:00"
    assert set(states(browser, "load")) <= {"2", "3"}
    assert states(browser, "line") == "33330"


@pytest.mark.parametrize("width", [360, 1280])
def test_a_broken_limit_comes_first_and_nothing_sticks_out(browser, town, tmp_path, width):
    restore(town, agent="all_ones", storms=2, overrides={"turbines.fuel": 300}, out=tmp_path)
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    try:
        browser.get((tmp_path / "report.html").as_uri())
        assert "break" in text(browser, "body").splitlines()[0]
        assert "Fuel left" in text(browser, "#spread")
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
