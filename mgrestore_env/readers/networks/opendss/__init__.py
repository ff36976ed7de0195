"""An OpenDSS circuit as its balanced equivalent.

`script` passes the engine what `allowed` lists of the `files`. The engine solves the circuit in a `process` of its own,
`elements` reads it back, `reduction` makes it balanced, and `comparison` measures what that cost. `switches` finds what
can be opened.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mgrestore_env.readers.networks.draft import Draft, Feeder, Remarks
from mgrestore_env.readers.networks.opendss.circuit import Circuit
from mgrestore_env.readers.networks.opendss.comparison import PhaseVoltages, describe_distance, solve_reference
from mgrestore_env.readers.networks.opendss.elements import read_circuit
from mgrestore_env.readers.networks.opendss.engine import empty_engine
from mgrestore_env.readers.networks.opendss.levels import VoltageLevel, find_levels
from mgrestore_env.readers.networks.opendss.process import Report, call_apart
from mgrestore_env.readers.networks.opendss.reduction import reduce_circuit
from mgrestore_env.readers.networks.opendss.script import Script
from mgrestore_env.readers.networks.opendss.switches import Switches, open_disabled_lines, read_switches
from mgrestore_env.readers.networks.switches import Switching
from mgrestore_env.readers.text.files import at


class Snapshot(NamedTuple):
    """All that the engine's process sends back."""

    circuit: Circuit
    levels: dict[str, VoltageLevel]
    switches: Switches
    reference: PhaseVoltages
    coordinates: dict[str, tuple[float, float]]
    remarks: Remarks


def read_opendss(
    path: Path, encoding: str | None, switching: Switching | None, island: str | None, substation: str | None
) -> Feeder:
    """Read a master file and those that it redirects to. As in OpenDSS, buses are named in lower case."""
    circuit, levels, switches, reference, coordinates, remarks = call_apart(_solve, path, encoding, bool(switching))
    draft = Draft(str(path), drops_unfed=True, frequency_hz=circuit.frequency_hz, switching=switching)
    with at(path):
        reduce_circuit(circuit, switches, levels, coordinates, draft, remarks)
    draft.notes += remarks.notes()
    feeder = draft.finish(*(bus and bus.lower() for bus in (island, substation)))
    distance = describe_distance(feeder.network, circuit.source.bus, reference)
    return feeder._replace(network=replace(feeder.network, notes=(distance, *feeder.network.notes)))


def _solve(report: Report, path: Path, encoding: str | None, with_switches: bool) -> Snapshot:
    remarks = Remarks()
    with empty_engine() as engine:
        script = Script(engine, encoding, remarks, report)
        script.load(path)
        with at(path):
            if with_switches:
                open_disabled_lines(engine)
            circuit = read_circuit(engine, script.given, remarks)
            levels = find_levels(circuit, remarks)
            reference = solve_reference(engine, circuit.source, levels, remarks)
            switches = read_switches(engine, circuit) if with_switches else Switches(set(), {})
    return Snapshot(circuit, levels, switches, reference, script.coordinates, remarks)
