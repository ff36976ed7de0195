"""`restore` on a three-phase feeder of 260 buses, beside playing its storm alone."""

import tempfile
import time
from pathlib import Path

from timing import seconds

import mgrestore_env as mg
from mgrestore_agents import make_agent, restore
from mgrestore_cli.main import main

WIRE = "r1=0.3 x1=0.5 r0=0.7 x0=1.4 c1=10 c0=5 length=0.15 units=km"


def circuit(buses):
    """Ten laterals from a trunk, with a single-phase load at each bus, and three ties."""
    yield "Clear\nNew Circuit.town basekv=12.47 bus1=b0"
    for bus in range(1, buses):
        yield f"New Line.l{bus} bus1=b{bus - 1 if bus % 26 else bus - 24} bus2=b{bus} {WIRE}"
        yield f"New Load.house{bus} bus1=b{bus}.{bus % 3 + 1} phases=1 kv=7.2 kw={10 + bus % 7} pf=0.95"
    for bus in (25, 103, 181):
        yield f"New Line.tie{bus} bus1=b{bus} bus2=b{bus + 52} switch=yes enabled=no"
    yield "Set VoltageBases=[12.47]\nCalcVoltageBases"


def storm_alone(path):
    env = mg.MicrogridEnv(path, split="test")
    agent = make_agent("mpc_switching" if env.microgrid.has_switches else "mpc_reserve", env)
    observation = env.reset(seed=0)[0]
    for _ in range(env.microgrid.steps):
        observation = env.step(agent.act(observation))[0]


if __name__ == "__main__":
    print("Target: under 60 s")
    for damage in ("false", "true"):
        with tempfile.TemporaryDirectory() as folder:
            network, path = Path(folder, "town.dss"), Path(folder, "town.yaml")
            network.write_text("\n".join(circuit(260)))
            main(["new", f"network={network}", f"damage={damage}", f"out={path}"])
            tasks = lambda: restore(path, out=folder, overwrite=True), lambda: storm_alone(path)  # noqa: B023
            whole, alone = seconds(*tasks, rounds=1, clock=time.perf_counter)
            print(f"damage={damage}: {whole:.1f} s, which is {whole / alone:.2f} times the storm alone")
