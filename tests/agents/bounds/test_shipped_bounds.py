from dataclasses import replace

import pytest

import mgrestore_env as mg
from mgrestore_agents.bounds import cache as bound
from mgrestore_agents.bounds.cache import bound_value, episode_bound


@pytest.fixture
def solves_give_minus_one(monkeypatch):
    monkeypatch.setattr(bound, "episode_bound", lambda *_: bound.Bound(-1.0, None))


@pytest.mark.parametrize(
    ("name", "seed", "split", "options"),
    [
        ("ieee36", 17, "test", None),
        ("case141", 39, "train", None),
        ("ieee36-storm", 99, "test", {"renewable_factor": 0.7}),
        ("case141-storm", 299, "test", None),
        ("case85-storm", 150, "test", None),
    ],
)
def test_a_shipped_value_is_what_solving_gives(monkeypatch, name, seed, split, options):
    microgrid = mg.load_microgrid(name)
    weather = mg.episode_weather(microgrid, seed, split, options)
    solved = episode_bound(microgrid, weather).value
    monkeypatch.setattr(bound, "episode_bound", lambda *_: pytest.fail("the value is not shipped"))
    assert bound_value(microgrid, weather) == pytest.approx(solved, rel=2e-6)


def test_an_edited_microgrid_or_other_weather_is_solved(solves_give_minus_one):
    microgrid = mg.load_microgrid("ieee36")
    weather = mg.episode_weather(microgrid, 0, "test")
    assert bound_value(replace(microgrid, name="renamed"), weather) > 0
    first, *others = microgrid.turbines
    for edited in (
        replace(microgrid, turbines=(replace(first, fuel=first.fuel * 1.000001), *others)),
        replace(microgrid, limits=replace(microgrid.limits, pickup_leeway=0.03)),
        replace(microgrid, step_hours=0.5),
    ):
        assert bound_value(edited, weather) == -1
    for name in ("available_kw", "demand_factor"):
        changed = getattr(weather, name).copy()
        changed[-1, -1] += 1e-9
        assert bound_value(microgrid, replace(weather, **{name: changed})) == -1


def test_the_same_numbers_in_another_shape_are_refused():
    microgrid = mg.load_microgrid("ieee36")
    weather = mg.episode_weather(microgrid, 0, "test")
    with pytest.raises(ValueError, match="available_kw must have shape"):
        bound_value(microgrid, replace(weather, available_kw=weather.available_kw.ravel()))
