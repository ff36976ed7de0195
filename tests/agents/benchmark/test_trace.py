import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents import evaluate, run_benchmark
from mgrestore_agents.benchmark import plots


@pytest.mark.parametrize("seed", range(8))
def test_a_trace_is_the_environments_own_operating_points(random_microgrid, seed):
    env, points = mg.MicrogridEnv(random_microgrid(seed), split="test"), []
    actions = np.random.default_rng(seed).uniform(-1, 1, (env.microgrid.steps, *env.action_space.shape))
    env.reset(seed=0)
    for action in actions:
        env.step(action)
        points.append(env.operating_point())
    script = iter(actions)
    ((episode,),) = evaluate(lambda obs: next(script), env.microgrid, episodes=1).runs.values()
    expected = {name: [getattr(point, name) for point in points] for name in vars(episode.trace) if name[-3:] != "_kw"}
    expected["served_kw"] = [point.load_kva.real.sum() for point in points]
    expected["source_kw"] = [np.r_[point.turbine_kva, point.storage_kva, point.renewable_kva].real for point in points]
    for name, values in vars(episode.trace).items():
        np.testing.assert_allclose(values, expected[name], rtol=1e-5, atol=1e-4, err_msg=name)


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
