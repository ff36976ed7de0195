"""Seeded properties of the readers: the way a file is written plays no part, and damage never causes a crash."""

import random
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import mgrestore_env as mg

SAMPLES = Path(__file__).with_name("samples")
SCRAPS = [*"\n\t ,;:'\"[](){}#%-.*&<!0\0é", "nan", "1e999", "1e-320", "-1", "null", "...", "99999999999999999999", "[]"]


def random_tree(rng):
    names = [rng.choice(["", "Bus ", "Ärm-"]) + str(number) for number in range(rng.randint(2, 30))]
    lines = [
        mg.Line(rng.choice(names[:at]), name, rng.randint(0, 9999) / 64, rng.uniform(-1, 9), rng.randint(1, 5000))
        for at, name in enumerate(names[1:], 1)
    ]
    loads = [mg.Load(name, rng.uniform(1, 3000), rng.uniform(-99, 99)) for name in names if rng.random() < 0.7]
    return mg.Network([mg.Bus(name, 12.47) for name in names], lines, loads, names[0])


def saved_somehow(rng, header, rows):
    delimiter, columns = rng.choice(",;\t|"), rng.sample(range(len(header)), len(header))
    mark, quote = "." if delimiter == "," else rng.choice(".,"), rng.choice(["", '"'])

    def cell(value):
        return quote + (f"{value:.17e}".replace(".", mark) if isinstance(value, float) else value) + quote

    header = [rng.choice([str.upper, str.title, str])(name).replace("_", rng.choice("_ ")) for name in header]
    lines = [delimiter.join(cell(row[at]) for at in columns) for row in (header, *rows)]
    for _ in range(rng.randint(0, 3)):
        lines.insert(rng.randint(0, len(lines)), rng.choice(["", delimiter * (len(header) - 1)]))
    text = rng.choice(["\n", "\r\n"]).join([*rng.choice([[], ["Survey of 2024"]]), *lines, ""])
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


def test_any_tree_survives_any_way_of_saving_it(tables):
    for seed in range(150):
        network = random_tree(rng := random.Random(seed))
        lines = [(*rng.sample([x.from_bus, x.to_bus], 2), x.r_ohm, x.x_ohm, x.max_a) for x in network.lines]
        loads = [(load.bus, load.p_kw, load.q_kvar) for load in network.loads]
        folder = tables(
            buses=saved_somehow(rng, ["bus", "kv"], [(bus.name, bus.kv) for bus in network.buses]),
            lines=saved_somehow(rng, ["from_bus", "to_bus", "r_ohm", "x_ohm", "max_a"], rng.sample(lines, len(lines))),
            loads=saved_somehow(rng, ["bus", "p_kw", "q_kvar"], rng.sample(loads, len(loads))),
        )
        assert mg.read_network(folder) == network, seed


def test_one_line_more_is_a_loop_and_one_less_cuts_a_bus_off():
    for seed in range(100):
        network = random_tree(rng := random.Random(seed))
        extra = mg.Line(*rng.sample(list(network.bus_index), 2), 1, 1)
        with pytest.raises(mg.MicrogridError, match=f"line {extra.from_bus}-{extra.to_bus} closes a loop"):
            mg.Network(network.buses, (*network.lines, extra), (), network.substation)
        lost = rng.choice(network.lines)
        with pytest.raises(mg.MicrogridError, match=f"bus {lost.to_bus}[,:].* cut off"):
            mg.Network(network.buses, [line for line in network.lines if line != lost], (), network.substation)


def damaged(rng, text):
    for _ in range(rng.randint(1, 2)):
        start = rng.randrange(len(text) + 1)
        end = rng.choice([start, start, start + 1, start + 3, start + 12, len(text)])
        text = text[:start] + rng.choice(SCRAPS) * rng.randint(0, 1) + text[end:]
    return text


def damage_repeatedly(path, read, rounds=250):
    text, refused = path.read_text(encoding="utf-8"), 0
    for seed in range(rounds):
        path.write_text(damaged(random.Random(seed), text), encoding="utf-8")
        refused += 1
        with suppress(mg.MicrogridError):
            read()
            refused -= 1
    assert 0 < refused < rounds


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ["microgrid.yaml", "weather.csv", "network/buses.csv", "network/lines.csv"])
def test_a_damaged_microgrid_is_refused_or_runs(tmp_path, name):
    folder = shutil.copytree(SAMPLES / "format1", tmp_path / "sample")

    def run():
        env = mg.MicrogridEnv(folder / "microgrid.yaml")
        env.reset(seed=0)
        observation, reward, *_ = env.step(np.zeros(env.action_space.shape))
        assert np.isfinite([*observation, reward]).all()

    damage_repeatedly(folder / name, run)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_damaged_case_is_refused_or_read(case_file):
    damage_repeatedly(path := case_file(), lambda: mg.read_network(path), 600)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_damaged_pandapower_file_is_refused_or_read(tmp_path):
    path = Path(shutil.copy(SAMPLES / "pandapower2.json", tmp_path))
    damage_repeatedly(path, lambda: mg.read_network(path), 600)


def test_a_file_in_the_layout_of_pandapower_2_is_read():
    network = mg.read_network(SAMPLES / "pandapower2.json")
    assert network.lines[0].ratio == pytest.approx(1.05)
    assert network.lines[1] == mg.Line("1", "2", 0.1, 0.04, 200)
    assert (network.loads, network.buses[2].x) == ((mg.Load("2", 40, 10),), 5)
