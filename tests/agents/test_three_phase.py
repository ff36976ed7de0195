import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate, make_agent, run_benchmark
from mgrestore_agents.benchmark.plots.restoration import restoration_figure
from mgrestore_agents.benchmark.report.data import ranking_data
from mgrestore_agents.bounds.cache import bound_value
from mgrestore_agents.bounds.with_switches import relaxation, restorable_pickup
from mgrestore_agents.mpc_switching.by_area import MpcByArea
from mgrestore_agents.optimisation.correction.dispatcher import Dispatcher
from mgrestore_env.plans import Planner
from mgrestore_env.wrappers import GraphObservation, PlanAhead, Shield


def play(env, act, seed):
    """The return, and whether the episode was clean."""
    observation, _ = env.reset(seed=seed)
    total, is_clean = 0.0, True
    for _ in range(env.microgrid.steps):
        observation, reward, _, _, info = env.step(act(observation))
        total, is_clean = total + reward, is_clean and info["constraints"].max() <= mg.TOLERANCE
    return total, is_clean


@pytest.mark.parametrize(
    ("name", "agent", "least"),
    [
        ("ieee37-3ph", "mpc_reserve", 0.75),
        ("ieee123-3ph-damaged", "mpc_switching", 0.4),
        ("ieee123-3ph-damaged", "rules", 0.2),
    ],
)
def test_the_model_based_agents_keep_every_phase_clean(name, agent, least):
    env = mg.MicrogridEnv(mg.load_microgrid(name, {"steps": 8}))
    total, is_clean = play(env, make_agent(agent, env).act, 4)
    assert is_clean
    assert least < total / bound_value(env.microgrid, mg.episode_weather(env.microgrid, 4, "train")) < 1


def test_a_controller_by_area_sees_the_phases_too():
    env = mg.MicrogridEnv(mg.load_microgrid("ieee123-3ph-damaged", {"steps": 3}))
    assert play(env, MpcByArea(env.codec).act, 4) == play(env, make_agent("mpc_switching", env).act, 4)


def test_each_droop_source_can_start_its_own_block():
    env = mg.MicrogridEnv(mg.load_microgrid("ieee123-3ph-damaged", {"damage.blocks_min": 0, "damage.blocks_max": 0}))
    dispatcher, microgrid = Dispatcher(env.codec), env.microgrid
    assert not [note for note in microgrid.notes if "cannot start" in note]
    for seed, turbine in ((seed, turbine) for seed in range(8) for turbine in microgrid.turbines):
        known = dispatcher.known(env.reset(seed=seed)[0], np.zeros(2), np.zeros(2))
        live = np.arange(len(microgrid.network.blocks)) == microgrid.network.block_index[turbine.bus]
        info = env.step(dispatcher.action(dispatcher.nearest(known, live, known.floor, known.low.clip(0))))[4]
        assert info["constraints"].max() <= mg.TOLERANCE
        assert env.operating_point().live.any()


@pytest.mark.parametrize("damaged", [False, True])
def test_no_clean_episode_beats_its_bound(random_phased, damaged):
    earning = 0
    for seed in range(6):
        env = mg.MicrogridEnv(random_phased(seed, damaged, steps=4))
        total, is_clean = play(env, make_agent("mpc_switching" if damaged else "mpc_reserve", env).act, seed)
        assert (
            not is_clean or total <= bound_value(env.microgrid, mg.episode_weather(env.microgrid, seed, "train")) + 1e-6
        )
        earning += is_clean and total > 0
    assert earning >= 3


@pytest.mark.parametrize("ties", ["a", "ab"])
def test_the_bound_admits_a_block_that_is_fed_on_one_phase(ties):
    """The block's other loads are worthless, and too large to carry. Only a tie of one phase leaves them out."""
    wire = {phase: mg.Conductors(*[np.eye(3, 4)[["abc".index(phase)]]] * 2, [[0.01]], [np.inf]) for phase in ties}
    lines = [mg.Line("x", "y", 0.01, 0.01, switch=True)]
    lines += [mg.Line("x", "y", 0.01, 0.01, switch=True, normally_open=True, conductors=wire[phase]) for phase in ties]
    loads = [mg.Load("y", 10, 0, 9, legs=["ag"]), mg.Load("y", 5000, 0, 0, legs=["cg"])]
    network = mg.Network([mg.Bus(name, 4.16, phases="abc") for name in "xy"], lines, loads, "x")
    turbine = dataclasses.replace(mg.load_microgrid("ieee123-3ph-damaged").turbines[1], bus="x")
    nothing = np.zeros((3, 0))
    weather = mg.Weather(nothing, nothing, [], 0.0, (), nothing, np.arange(3.0), [0], [0])
    env = mg.MicrogridEnv(
        mg.Microgrid(name="tie", network=network, turbines=[turbine], weather=weather, steps=3, damage=mg.Damage(0, 0))
    )
    action = env.encode_action(pickup=1.0, switch=np.arange(len(lines)) == 1, start=[True])
    total, is_clean = play(env, lambda _: action, 0)
    assert is_clean
    assert 0 < total <= bound_value(env.microgrid, mg.episode_weather(env.microgrid, 0, "train")) < 1.02 * total


def test_a_single_narrow_tie_frees_no_load_of_its_least_pickup():
    microgrid = mg.load_microgrid("ieee123-3ph-damaged")
    blocks = relaxation(microgrid, mg.episode_weather(microgrid, 0, "train")).blocks
    assert blocks.group_needs_whole.any()
    assert (blocks.least == 0.5).all()


@pytest.mark.parametrize("user", ["mpc", "cpo", "bfl", "apg", Shield, PlanAhead, Planner])
def test_what_cannot_handle_phases_refuses_by_name_with_advice_that_works(user):
    def build(overrides):
        env = gym.make(mg.ENV_ID, microgrid="ieee37-3ph", overrides=overrides)
        return make_agent(user, env) if isinstance(user, str) else user(env.unwrapped.codec if user is Planner else env)

    name = getattr(user, "__name__", user)
    with pytest.raises(mg.MicrogridError, match=f"^{name} cannot handle three phases.*mpc_reserve.*`network.balanced`"):
        build(None)
    mg.load_microgrid("ieee37-3ph", {"network.balanced": True}).require_fit(name)


def test_gradients_refuse_phases():
    from mgrestore_env.differentiable import DifferentiableEnv

    with pytest.raises(mg.MicrogridError, match="DifferentiableEnv cannot handle three phases"):
        DifferentiableEnv(microgrid="ieee37-3ph")
    with pytest.raises(mg.MicrogridError, match="pull_back cannot handle three phases"):
        mg.Dynamics(mg.load_microgrid("ieee37-3ph")).pull_back(None, None, None)


def test_the_graph_shows_each_phase():
    env = GraphObservation(gym.make(mg.ENV_ID, microgrid="ieee37-3ph"))
    env.reset(seed=0)
    nodes = env.step(env.unwrapped.encode_action(pickup=0.3))[0].nodes
    point = env.unwrapped.operating_point()
    np.testing.assert_allclose(
        1 + 0.05 * nodes[:, env.node_layout["phase_voltage"]].ravel(), point.point_voltage_pu, atol=1e-6
    )
    np.testing.assert_allclose(1 + 0.05 * nodes[:, env.node_layout["voltage"]].ravel(), point.voltage_pu, atol=1e-6)
    np.testing.assert_allclose(0.03 * nodes[:, env.node_layout["unbalance"]].ravel(), point.unbalance, atol=1e-6)
    assert nodes[:, env.node_layout["pickup"]].max() == pytest.approx(0.3)


def test_a_report_and_its_plot_have_each_phase_and_the_unbalance(tmp_path):
    microgrid = mg.load_microgrid("ieee37-3ph", {"steps": 3})
    (ranking,) = run_benchmark(
        ["random"], [microgrid], episodes=1, split="train", out=tmp_path, progress=False
    ).rankings
    data = ranking_data(ranking)
    traces = data["agents"][0]["runs"][0]["traces"]
    assert [traces[name]["width"] for name in ("voltage_pu", "unbalance", "negative_current")] == [114, 38, 1]
    assert data["points"][:3] == ((0, "ab"), (0, "bc"), (0, "ca"))
    titles = [axes.get_title() for axes in restoration_figure(ranking.results[0]).axes]
    assert {"Highest voltage unbalance", "Droop sources' unbalance"} <= set(titles)


def test_results_on_an_equivalent_say_so_and_how_to_upgrade():
    microgrid = mg.load_microgrid("ieee37-3ph", {"steps": 2, "network.balanced": True})
    printed = str(evaluate("random", microgrid, episodes=1, split="train", progress=False))
    assert "balanced equivalent of an unbalanced feeder" in printed
    assert "`format: 3`" in printed


def test_where_no_episode_can_be_clean_the_bound_is_0():
    microgrid = mg.load_microgrid("ieee37-3ph", {"turbines.p_min_kw": 200, "turbines.fuel": 100})
    weather = mg.episode_weather(microgrid, 0, "train")
    assert bound_value(microgrid, weather) == 0
    assert restorable_pickup(microgrid, weather) is None
