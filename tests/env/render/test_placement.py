from dataclasses import replace

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_env import render


def tree(parents):
    buses = tuple(mg.Bus(str(number), 11.0) for number in range(len(parents) + 1))
    lines = tuple(mg.Line(str(parent), str(child), 0.01, 0.01) for child, parent in enumerate(parents, 1))
    return mg.Network(buses, lines, (mg.Load("1", 10.0, 1.0),), "0")


def grid_points(route):
    (x, top), (_, bottom), (end, _) = route.astype(int).tolist()
    return {(x, y) for y in range(bottom, top + 1)} | {(end, bottom)}


@pytest.mark.parametrize("seed", range(30))
def test_laid_out_lines_meet_only_at_their_own_buses(seed):
    rng = np.random.default_rng(seed)
    parents = [int(rng.integers(max(0, child - 2 - seed), child)) for child in range(1, 80)]
    places, routes = render.positions(tree(parents)), render.routes(tree(parents))
    owner = {tuple(place): bus for bus, place in enumerate(places.astype(int).tolist())}
    assert len(owner) == 80
    for child, (parent, route) in enumerate(zip(parents, routes, strict=True), 1):
        assert route[0].tolist() == places[parent].tolist()
        assert route[-1].tolist() == places[child].tolist()
        for point in grid_points(route) - {tuple(places[child])}:
            assert owner.setdefault(point, parent) == parent


def test_a_long_chain_is_one_straight_line():
    places = render.positions(tree(range(11_999)))
    assert places.tolist() == [[column, 0] for column in range(12_000)]


def test_coordinates_are_used_only_if_every_bus_has_them():
    network = mg.load_microgrid("ieee36").network
    assert render.positions(network).tolist() == [[bus.x, bus.y] for bus in network.buses]
    partial = replace(network, buses=(replace(network.buses[0], x=None, y=None), *network.buses[1:]))
    assert len(np.unique(render.positions(partial), axis=0)) == 36
    assert render.positions(partial)[0].tolist() == [0, 0]
