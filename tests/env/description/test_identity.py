from dataclasses import field, fields, make_dataclass, replace

import pytest

import mgrestore_env as mg

RELEASED = {
    "ieee36": "f0df9d9a730e2aa3",
    "case141": "1142e9c165037c2b",
    "ieee36-storm": "9e160ef9c80c170f",
    "case141-storm": "05a06f2e79ce7c13",
    "case85-storm": "d8d5e42afee6d5fd",
}
GRID = mg.load_microgrid("ieee36")


def with_new_field(item, **value):
    """The same item, as if its class had gained a field."""
    kind = make_dataclass("Grown", [("novel", float, field(default=0.0))], bases=(type(item),), frozen=True)
    return kind(**{one.name: getattr(item, one.name) for one in fields(item)}, **value)


def first_grown(items, **value):
    return (with_new_field(items[0], **value), *items[1:])


def grown(part, **value):
    if part in ("buses", "lines", "loads"):
        return replace(GRID, network=replace(GRID.network, **{part: first_grown(getattr(GRID.network, part), **value)}))
    if part in ("turbines", "storage", "renewables"):
        return replace(GRID, **{part: first_grown(getattr(GRID, part), **value)})
    if part == "microgrid":
        return with_new_field(GRID, **value)
    return replace(GRID, **{part: with_new_field(getattr(GRID, part), **value)})


@pytest.mark.parametrize(("name", "identity"), RELEASED.items())
def test_the_bundled_microgrids_keep_the_identities_in_released_checkpoints(name, identity):
    assert mg.load_microgrid(name).identity == identity


@pytest.mark.parametrize(
    "part", ["buses", "lines", "loads", "turbines", "storage", "renewables", "limits", "network", "microgrid"]
)
def test_a_new_field_counts_only_where_it_differs_from_its_default(part):
    assert grown(part).identity == GRID.identity
    assert len({GRID.identity, grown(part, novel=1.0).identity, grown(part, novel=2.0).identity}) == 3


def test_a_three_phase_identity_holds_no_rounding_of_this_processor():
    grids = [mg.load_microgrid(name) for name in mg.THREE_PHASE_MICROGRIDS]
    assert [grid.identity for grid in grids] == ["c7035f1448a20f64", "527431f00a4df23f"]
    assert not [line for grid in grids for line in grid.network.lines if 0 < abs(line.x_ohm) < 1e-12]
