import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

import mgrestore_env as mg


@pytest.fixture(scope="session")
def tiny_microgrid():
    """`tiny_microgrid(**changes)`: a turbine that feeds 100 kW through one line, small enough to solve by hand."""
    return build_tiny_microgrid


def build_tiny_microgrid(steps=4, turbine=None, line=None, shunt_kw=0.0, wind=None, **changes):
    """`turbine` and `line` change fields of those; `wind` adds a 100 kW site with these shares of its rating."""
    machine = mg.Turbine(
        bus="a",
        p_max_kw=200,
        q_max_kvar=100,
        droop=mg.Droop(0.01, 0.0005),
        ramp_up_kw=200,
        ramp_down_kw=200,
        fuel=1e4,
        fuel_per_kwh=1.0,
        cost=0.5,
    )
    network = mg.Network(
        buses=(mg.Bus("a", 10.0), mg.Bus("b", 10.0, shunt_kw=shunt_kw)),
        lines=(replace(mg.Line("a", "b", 0.0, 0.0), **(line or {})),),
        loads=(mg.Load("b", 100.0, 0.0),),
        substation="a",
    )
    sites = () if wind is None else (mg.Renewable(bus="b", p_max_kw=100, q_max_kvar=10, kind="wind"),)
    shares = np.zeros((steps, 0)) if wind is None else np.array(wind, float)[:, None]
    weather = mg.Weather(
        forecast=shares,
        actual=shares,
        persistence=np.zeros(len(sites)),
        noise=0.0,
        profiles=(),
        demand=np.zeros((steps, 0)),
        hour=np.arange(steps) % 24.0,
        train_starts=np.array([0]),
        test_starts=np.array([0]),
    )
    fields = {"network": network, "turbines": (replace(machine, **(turbine or {})),), "renewables": sites}
    return mg.Microgrid(name="tiny", steps=steps, **(fields | {"weather": weather} | changes))


@pytest.fixture(scope="session")
def play_episode():
    """`play_episode(agent, env, seed, options)`: the return, and the largest value of each constraint row."""

    def play(agent, env, seed=0, options=None):
        observation, _ = env.reset(seed=seed, options=options)
        agent.reset()
        total, rows, over = 0.0, [], False
        while not over:
            action = agent.act(observation)
            assert env.action_space.contains(action)
            observation, reward, over, _, info = env.step(action)
            total += reward
            rows.append(info["constraints"])
        return total, np.max(rows, axis=0)

    return play


FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
)


@pytest.fixture(scope="session")
def browser():
    webdriver = pytest.importorskip("selenium.webdriver")
    if not shutil.which("chromedriver"):
        pytest.skip("needs Chromium and chromedriver on PATH")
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
