import numpy as np
import pytest
from matplotlib.colors import to_hex
from PIL import Image, ImageSequence

import mgrestore_env as mg
from mgrestore_agents import evaluate, run_benchmark
from mgrestore_agents.benchmark import plots
from mgrestore_agents.benchmark.trace import trace_of


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("has_phases", [False, True])
def test_a_trace_is_the_environments_own_operating_points(random_microgrid, random_phased, seed, has_phases):
    env, points = (
        mg.MicrogridEnv(random_phased(seed, False) if has_phases else random_microgrid(seed), split="test"),
        [],
    )
    actions = np.random.default_rng(seed).uniform(-1, 1, (env.microgrid.steps, *env.action_space.shape))
    env.reset(seed=0)
    for action in actions:
        env.step(action)
        points.append(env.operating_point())
    script = iter(actions)
    ((episode,),) = evaluate(lambda obs: next(script), env.microgrid, episodes=1).runs.values()
    alike = ("storage_kwh", "fuel", "frequency_hz", "pickup")
    expected = {name: [getattr(point, name) for point in points] for name in alike}
    expected["voltage_pu"] = [point.point_voltage_pu for point in points]
    expected["unbalance"] = np.array([point.unbalance for point in points])[:, env.microgrid.network.three_phase_buses]
    expected["negative_current"] = [point.source_unbalance.reshape(-1, 4)[:, 0] for point in points]
    expected["served_kw"] = [point.load_kva.real.sum() for point in points]
    expected["source_kw"] = [np.r_[point.turbine_kva, point.storage_kva, point.renewable_kva].real for point in points]
    for name, values in vars(episode.trace).items():
        np.testing.assert_allclose(np.ravel(values), np.ravel(expected[name]), rtol=1e-5, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("seed", range(8))
def test_with_switches_it_has_their_states_the_islands_and_the_damage(random_damaged, seed):
    env, points = mg.MicrogridEnv(random_damaged(seed), split="test"), []
    microgrid, network = env.microgrid, env.microgrid.network
    actions = np.random.default_rng(seed).uniform(-0.6, 1, (microgrid.steps, *env.action_space.shape))
    observations = [env.reset(seed=0)[0]]
    for action in actions:
        observations.append(env.step(action)[0])
        points.append(env.operating_point())
    constraints = np.array([point.constraints for point in points])
    trace = trace_of(env.codec, mg.episode_weather(microgrid, 0, "test"), np.array(observations), constraints)
    heads = [network.bus_index[block[0]] for block in network.blocks]
    droop_buses = [network.bus_index[source.bus] for source in microgrid.sources if source.droop]
    for step, point in enumerate(points):
        droop_islands = point.island[droop_buses].tolist()
        expected = {
            "source_kw": np.r_[point.turbine_kva, point.storage_kva, point.renewable_kva].real,
            "voltage_pu": point.voltage_pu,
            "frequency_hz": point.bus_frequency_hz[heads],
            "closed": point.closed[list(network.switches)],
            "damaged": point.damaged[heads],
            "repair_hours": point.repair_hours[heads],
            "island": [droop_islands.index(point.island[bus]) if point.live[bus] else -1 for bus in heads],
        }
        for name, values in expected.items():
            np.testing.assert_allclose(getattr(trace, name)[step], values, rtol=1e-5, atol=1e-4, err_msg=name)


def test_the_timeline_and_the_animation_show_the_episode(tmp_path):
    env = mg.MicrogridEnv("case33-damaged", overrides={"steps": 3})
    action, options = env.encode_action(start=[1, 0, 1], turbine_kw=[80, 0, 200]), {"damage": {"13": 2.0}}
    result = evaluate(lambda obs: action, env.microgrid, episodes=1, options=options)
    figure = plots.restoration_figure(result)
    (blocks,) = (axes for axes in figure.axes if axes.get_title() == "Blocks")
    legend, row = (
        blocks.get_legend(),
        [label.get_text() for label in blocks.get_yticklabels()].index("bus 13 and 2 more"),
    )
    meaning = {
        to_hex(mark.get_facecolor()): text.get_text()
        for mark, text in zip(legend.get_patches(), legend.texts, strict=True)
    }
    cells = blocks.collections[0].get_array()
    assert [meaning[to_hex(cell)] for cell in cells[row]] == ["damaged", "damaged", "island of 13"]
    assert [meaning[to_hex(cell)] for cell in cells[:3, 0]] == ["island of 1", "dead", "dead"]

    frames = [np.full((576, 40, 3), 60 * step, np.uint8) for step in range(4)]
    plots.save_animation(result, frames, tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as animation:
        pictures = [np.array(one.convert("RGB"), int) for one in ImageSequence.Iterator(animation)]
    np.testing.assert_allclose([picture[0, 0, 0] for picture in pictures], [0, 60, 120, 180], atol=8)
    assert (np.diff([(picture[:, 40:] < 250).any(axis=2).sum() for picture in pictures]) > 1000).all()


def test_a_blackout_is_traced_as_nothing_at_all():
    codec = mg.Codec(mg.load_microgrid("case85-storm"))
    action = codec.encode_action(pickup=1, turbine_kvar=-1e9, renewable_kvar=-1e9, storage_kw=-1e9)
    result = evaluate(lambda obs: action, codec.microgrid, episodes=1)
    ((episode,),) = result.runs.values()
    assert result.cost == 24 * mg.BLACKOUT_COST
    assert not any(
        getattr(episode.trace, name).any() for name in ("served_kw", "source_kw", "frequency_hz", "voltage_pu")
    )


@pytest.mark.parametrize("missing", ["turbines", "storage", "renewables"])
def test_a_microgrid_without_one_kind_of_source_gets_its_report_and_pictures(random_microgrid, tmp_path, missing):
    microgrid = next(one for one in map(random_microgrid, range(100)) if not getattr(one, missing))
    (result,) = run_benchmark({"$\\odd{$": "random"}, microgrid, episodes=1, out=tmp_path).results
    figure = plots.restoration_figure(result)
    plots.save_figure(figure, tmp_path / "picture.png")
    assert figure.axes[0].lines[-3].get_ydata().tolist() == result.runs["random"][0].trace.served_kw.tolist()
    assert microgrid.name in (tmp_path / "report.html").read_text(encoding="utf-8")
