import pytest

import mgrestore_env as mg
from mgrestore_agents import AgentError, evaluate, make_agent


@pytest.mark.parametrize("name", ["bfl", "ppo_lagrangian"])
def test_it_is_not_scored_on_another_microgrid_with_the_same_spaces(name):
    agent = make_agent(name, mg.MicrogridEnv("ieee36"))
    with pytest.raises(AgentError, match="made for ieee36, not ieee36-storm"):
        evaluate(agent, "ieee36-storm", episodes=1, progress=False)
