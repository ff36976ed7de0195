import itertools
import re
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_env import render

FULL_PICKUP, ALARM = (255, 225, 77), (215, 25, 28)


def frame(mode, microgrid="ieee36", **setpoints):
    env = mg.MicrogridEnv(microgrid, render_mode=mode)
    env.reset(seed=0)
    env.step(env.encode_action(**setpoints))
    return env.render()


def rows(text):
    plain = re.sub(r"\x1b\[\d+m", "", text).splitlines()
    return {re.search(r"o (\S+)", row)[1]: row for row in plain[1:-1]}


def pixels(picture, colour):
    return int((picture[70:440, :770] == colour).all(axis=-1).sum())


def test_the_picture_shows_pickup_and_violations():
    # With every load on and no source asked for anything, the droop turbine exceeds its ramp.
    dark, lit = frame("rgb_array"), frame("rgb_array", pickup=1)
    assert dark.dtype == np.uint8
    assert dark.shape == lit.shape == (576, 960, 3)
    assert pixels(dark, FULL_PICKUP) == pixels(dark, ALARM) == 0
    assert pixels(lit, FULL_PICKUP) > 500
    assert pixels(lit, ALARM) > 20


def test_the_text_names_each_bus_with_its_load_sources_and_violations():
    text = frame("ansi", pickup=0.25, turbine_kw=[10, 40], storage_kw=[5, 0])
    by_bus = rows(text)
    assert set(by_bus) == {bus.name for bus in mg.load_microgrid("ieee36").network.buses}
    assert "25%" in by_bus["701"]
    assert "battery 5.0 kW" in by_bus["703"]
    assert "turbine 40.0 kW" in by_bus["709"]
    assert [bus for bus, row in by_bus.items() if "! ramp" in row] == ["709"]  # the limit is 25 kW


def test_an_overloaded_line_is_marked_at_the_bus_that_it_feeds():
    microgrid = mg.load_microgrid("ieee36")
    ratings = {"742": 0.01, "701": 1e4, "741": 1e4}
    lines = [replace(line, max_a=ratings.get(line.to_bus, np.inf)) for line in reversed(microgrid.network.lines)]
    rated = replace(microgrid, network=replace(microgrid.network, lines=tuple(lines)))
    assert [bus for bus, row in rows(frame("ansi", rated, pickup=0.05)).items() if "! current" in row] == ["742"]


def test_a_blackout_is_announced():
    assert "BLACKOUT" in frame(
        "ansi", "case85-storm", pickup=1, turbine_kvar=-1e9, renewable_kvar=-1e9, storage_kw=-1e9
    )


@pytest.mark.parametrize("seed", range(3))
def test_any_microgrid_can_be_drawn_before_its_first_step(random_microgrid, seed):
    env = mg.MicrogridEnv(random_microgrid(seed), render_mode="rgb_array")
    env.reset(seed=0)
    assert env.render().std() > 0
    assert env.microgrid.name in render.figure(env.microgrid).texts[-1].get_text()


def test_names_are_neither_maths_nor_terminal_codes():
    odd = replace(mg.load_microgrid("ieee36"), name="$\\nonsense{$")
    assert frame("rgb_array", odd).std() > 0
    assert "\x1b[2J" not in frame("ansi", replace(odd, name="\x1b[2J"))


def test_a_chain_of_12000_buses_renders_both_ways():
    small = mg.load_microgrid("ieee36")
    names = [bus.name for bus in small.network.buses] + [f"n{number}" for number in range(12_000 - 36)]
    lines = tuple(mg.Line(*ends, 1e-5, 1e-5) for ends in itertools.pairwise(names))
    chain = replace(
        small, network=mg.Network(tuple(mg.Bus(name, 4.8) for name in names), lines, small.network.loads, "799")
    )
    assert len(frame("ansi", chain, pickup=0.05)) < 60 * 12_000
    assert pixels(frame("rgb_array", chain, pickup=1), ALARM) > 0


def test_a_vector_environment_gives_one_frame_each():
    envs = gym.make_vec(mg.ENV_ID, num_envs=2, render_mode="ansi")
    envs.reset(seed=0)
    envs.step(envs.unwrapped.encode_action(pickup=np.array([[0.0], [1.0]]) * np.ones(25)))
    assert ["100%" in text for text in envs.render()] == [False, True]


def test_text_needs_no_matplotlib():
    code = "import sys, mgrestore_env.render; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
