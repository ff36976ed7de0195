import dataclasses
import os

import numpy as np
import pytest

import mgrestore_env as mg


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's cache of bounds."""
    os.environ["MGRESTORE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(params=mg.MICROGRIDS)
def bundled(request):
    """Each bundled microgrid in turn."""
    return mg.load_microgrid(request.param)


@pytest.fixture(scope="session")
def random_microgrid():
    """`random_microgrid(seed)`: a small microgrid on a random tree, with a random choice of everything modelled."""
    return build_random_microgrid


def build_random_microgrid(seed, steps=6):
    rng = np.random.default_rng(seed)
    profiles = ("homes", "works")[: rng.integers(3)]
    network = random_network(rng, profiles)
    profiles = tuple(name for name in profiles if any(load.profile == name for load in network.loads))
    size = sum(load.p_kw for load in network.loads)
    counts = rng.integers(0, 3, 3)
    counts[rng.integers(2)] += not counts[:2].any()
    droops = rng.random(counts.sum()) < 0.3
    droops[rng.integers(counts[:2].sum())] = True
    common = (random_source(rng, network, size, droop) for droop in droops)
    return mg.Microgrid(
        name=f"random-{seed}",
        network=network,
        turbines=tuple(random_turbine(rng, next(common)) for _ in range(counts[0])),
        storage=tuple(random_storage(rng, next(common)) for _ in range(counts[1])),
        renewables=tuple(mg.Renewable(**next(common), kind=("wind", "solar")[at]) for at in range(counts[2])),
        weather=random_weather(rng, counts[2], profiles, steps),
        limits=mg.Limits(pickup_leeway=float(rng.choice([0.0, 0.05, 0.3]))),
        steps=steps,
        step_hours=float(rng.choice([0.25, 1.0, 2.0])),
    )


@pytest.fixture(scope="session")
def random_damaged():
    """`random_damaged(seed)`: the same with switches, ties, damage and cold load."""
    return build_random_damaged


def build_random_damaged(seed, steps=6):
    microgrid, rng = build_random_microgrid(seed, steps), np.random.default_rng([seed, 1])
    network = microgrid.network
    switched = rng.random(len(network.lines)) < 0.4
    switched[rng.integers(len(switched))] = True
    lines = [dataclasses.replace(line, switch=bool(on)) for line, on in zip(network.lines, switched, strict=True)]
    for _ in range(rng.integers(4)):
        ends = rng.choice(list(network.bus_index), 2, replace=False).tolist()
        rating = rng.uniform(10, 80) if rng.random() < 0.5 else np.inf
        tie = mg.Line(*ends, *rng.uniform(0.02, 0.6, 2).tolist(), max_a=rating, switch=True, normally_open=True)
        lines.insert(rng.integers(len(lines) + 1), tie)
    hours = steps * microgrid.step_hours
    return dataclasses.replace(
        microgrid,
        network=dataclasses.replace(network, lines=tuple(lines)),
        damage=mg.Damage(0, 2, 0.1 * hours, 0.8 * hours),
        cold_load=mg.ColdLoad(float(rng.choice([0.0, 0.2, 0.5])), rng.uniform(0, 1), rng.uniform(0.5, 2)),
    )


@pytest.fixture(scope="session")
def random_phased():
    """`random_phased(seed, damaged)`: either of those with coupled phases, uneven loads and ties of one phase."""
    return build_random_phased


def build_random_phased(seed, damaged, steps=6):
    microgrid = (build_random_damaged if damaged else build_random_microgrid)(seed, steps)
    rng, network, lines, loads = np.random.default_rng([seed, 2]), microgrid.network, [], []
    for line in network.lines:
        wires = np.eye(3, 4)[[rng.integers(3)] if line.normally_open and rng.random() < 0.7 else [0, 1, 2]]
        ohms = complex(line.r_ohm, line.x_ohm) * (np.eye(len(wires)) + rng.uniform(0, 0.5))
        lines.append(dataclasses.replace(line, conductors=mg.Conductors(wires, wires, ohms, [line.max_a] * len(wires))))
    for load in network.loads:
        for legs in rng.choice(["ag", "bg", "cg", "ab", "bc", "ca", "", "", "ab bc ca"], 2, replace=False):
            loads.append(dataclasses.replace(load, p_kw=load.p_kw / 2, q_kvar=load.q_kvar / 2, legs=legs.split()))
    buses = [dataclasses.replace(bus, phases="abc") for bus in network.buses]
    return dataclasses.replace(
        microgrid,
        network=dataclasses.replace(network, buses=buses, lines=lines, loads=loads),
        limits=dataclasses.replace(microgrid.limits, unbalance_max=0.1, source_unbalance_max=0.4),
    )


def random_network(rng, profiles):
    count = int(rng.integers(2, 14))
    names = [f"b{number}" for number in rng.permutation(count)]
    shunts = rng.uniform([0, -8], [1, 3], (count, 2)) * (rng.random((count, 1)) < 0.3)
    lines = []
    for number in range(1, count):
        ends = [names[number], names[rng.integers(number)]][:: rng.choice([1, -1])]
        rating = rng.uniform(10, 80) if rng.random() < 0.4 else np.inf
        ratio = rng.uniform(0.99, 1.01) if rng.random() < 0.2 else 1.0
        lines.append(mg.Line(*ends, *rng.uniform(0.02, 0.6, 2).tolist(), max_a=rating, ratio=ratio))
    buses = tuple(mg.Bus(name, 4.16, *shunt) for name, shunt in zip(sorted(names), shunts.tolist(), strict=True))
    loaded = rng.random(count) < 0.7
    loaded[rng.integers(count)] = True
    loads = tuple(
        mg.Load(
            bus.name,
            p_kw=rng.uniform(10, 80),
            q_kvar=rng.uniform(-2, 25),
            priority=float(rng.integers(1, 4)),
            profile=(*profiles, None)[rng.integers(len(profiles) + 1)],
        )
        for bus, has_load in zip(buses, loaded, strict=True)
        if has_load
    )
    return mg.Network(buses, tuple(lines), loads, names[0])


def random_source(rng, network, size, droop):
    p_max, q_max = (size * rng.uniform(0.2, 0.7, 2)).tolist()
    return {
        "bus": network.buses[rng.integers(len(network.buses))].name,
        "p_max_kw": p_max,
        "q_max_kvar": q_max,
        "droop": mg.Droop(rng.uniform(1, 3) / p_max, 0.05 / q_max) if droop else None,
    }


def random_turbine(rng, common):
    p_max = common["p_max_kw"]
    return mg.Turbine(
        **common,
        p_min_kw=p_max * float(rng.choice([0.0, 0.0, 0.05])),
        ramp_up_kw=p_max * rng.uniform(0.2, 0.6),
        ramp_down_kw=p_max * rng.uniform(0.2, 0.6),
        fuel=p_max * rng.uniform(1, 6),
        fuel_per_kwh=rng.uniform(0.3, 1),
        cost=rng.uniform(0, 0.9),
        quadratic_cost=float(rng.choice([0.0, 0.2])) / p_max,
    )


def random_storage(rng, common):
    capacity = common["p_max_kw"] * rng.uniform(2, 6)
    return mg.Storage(
        **common,
        charge_max_kw=common["p_max_kw"] * rng.uniform(0.5, 1.2),
        charge_efficiency=rng.uniform(0.8, 1),
        discharge_efficiency=rng.uniform(0.8, 1),
        energy_min_kwh=0.1 * capacity,
        energy_max_kwh=capacity,
        energy_start_kwh=capacity * rng.uniform(0.4, 0.9),
    )


def random_weather(rng, sites, profiles, steps):
    rows = 8 * steps
    forecast = rng.uniform(0.1, 0.9, (rows, sites))
    return mg.Weather(
        forecast=forecast,
        actual=np.clip(forecast + rng.normal(0, 0.05, forecast.shape), 0, 1),
        persistence=rng.uniform(0, 0.9, sites),
        noise=float(rng.choice([0.0, 0.1])),
        profiles=profiles,
        demand=rng.uniform(0.7, 1.1, (rows, len(profiles))),
        hour=np.arange(rows) % 24.0,
        train_starts=np.arange(3 * steps),
        test_starts=np.arange(5 * steps, 7 * steps),
    )
