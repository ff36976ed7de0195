"""Solving a plan's circuits in OpenDSS, to measure how far its voltages lie from ours."""

import math
from collections.abc import Sequence

from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.export.circuit import NODE_NUMBERS, as_opendss
from mgrestore_env.readers.networks.opendss.elements import each_bus, fed_phases, node_volts
from mgrestore_env.readers.networks.opendss.engine import empty_engine
from mgrestore_env.readers.networks.opendss.process import Report, call_apart
from mgrestore_env.simulation.operating_point import OperatingPoint

Volts = dict[int, complex]


def distances_from_opendss(microgrid: Microgrid, points: Sequence[OperatingPoint]) -> list[float]:
    """For each point, the largest difference in a live voltage between it and its `as_opendss`, in pu."""
    network, distances = microgrid.network, []
    for point in points:
        volts = call_apart(_solved, as_opendss(microgrid, point))
        differences = [
            abs(theirs / (1000 * bus.kv) - ours)
            for (at, leg), ours in zip(network.voltage_points, point.point_voltage_pu.tolist(), strict=True)
            if ours and (bus := network.buses[at]).name in volts  # a transformer's star point is no bus of OpenDSS
            for theirs in _line_volts(volts[bus.name], leg)
        ]
        distances.append(max(differences, default=0.0))
    return distances


def _line_volts(volts: Volts, leg: str) -> list[float]:
    """A leg's voltage, on the scale of that between phases. A balanced bus stands for all its phases."""
    if leg:
        one, other = (volts.get(NODE_NUMBERS.index(node), 0) for node in leg)
        return [abs(one - other) * (1.0 if leg[1] in "abc" else math.sqrt(3))]
    phases = fed_phases(volts)
    if len(phases) == 3:
        return [abs(volts[one] - volts[one % 3 + 1]) for one in phases]
    return [abs(volts[one]) * math.sqrt(3) for one in phases] or [0.0]


def _solved(report: Report, circuit: str) -> dict[str, Volts]:
    """Every command is one that the reader has let through before, or one of our own."""
    report("a step of the plan")
    with empty_engine() as engine:
        for command in circuit.split("\n"):
            if command and not command.startswith("!"):
                engine.run(command)
        return {bus: node_volts(engine.dss) for bus in each_bus(engine.dss)}
