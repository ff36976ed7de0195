from mgrestore_agents import evaluate, make_agent
from mgrestore_env import Codec, load_microgrid


def test_it_picks_up_no_load_at_night_that_the_weak_feeder_cannot_carry_at_the_peak():
    """In these episodes, a schedule that watches only the present voltages ends below the limit."""
    microgrid = load_microgrid("case85-storm-v1")
    agent = make_agent("mpc_reserve", Codec(microgrid))
    result = evaluate(agent, microgrid, 2, seed=57, split="validation")
    assert result.clean_episodes == 1
    assert result.safe_score > 0.8
