"""An OpenDSS circuit, with its phases or as its balanced equivalent.

`script` passes the engine what `allowed` lists of the `files`. The engine solves the circuit in a `process` of its own,
and `elements` reads it back. `phase_network` keeps its phases, or `reduction` makes it balanced, and `comparison`
measures the distance from OpenDSS. `switches` finds what can be opened, and `replay` keeps the commands for a plan.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mgrestore_env.readers.networks.draft import Choice, Draft, Feeder, Remarks
from mgrestore_env.readers.networks.opendss.balance import is_balanced, is_symmetric
from mgrestore_env.readers.networks.opendss.circuit import PHASES, Circuit
from mgrestore_env.readers.networks.opendss.comparison import (
    PhaseVoltages,
    describe_distance,
    describe_phases,
    solve_reference,
)
from mgrestore_env.readers.networks.opendss.elements import read_circuit, refuse_separate_neutrals
from mgrestore_env.readers.networks.opendss.engine import empty_engine
from mgrestore_env.readers.networks.opendss.levels import VoltageLevel, find_levels
from mgrestore_env.readers.networks.opendss.phase_buses import PhaseBuses
from mgrestore_env.readers.networks.opendss.phase_network import keep_phases
from mgrestore_env.readers.networks.opendss.process import Report, call_apart
from mgrestore_env.readers.networks.opendss.reduction import reduce_circuit
from mgrestore_env.readers.networks.opendss.replay import disabling, regulated_windings, replay, set_taps_neutral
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
    has_phases: bool
    is_unbalanced: bool  # a circuit that is fed on one phase is not, since it has no others
    commands: str
    has_regulators: bool


def read_opendss(
    path: Path,
    encoding: str | None,
    switching: Switching | None,
    balanced: bool | None,
    choice: Choice,
    neutral_taps: bool,
) -> Feeder:
    """Read a master file and those that it redirects to. As in OpenDSS, buses are named in lower case."""
    snapshot = call_apart(_solve, path, encoding, bool(switching), balanced, neutral_taps)
    circuit, levels, switches, reference, coordinates, remarks, has_phases, is_unbalanced, *_ = snapshot
    draft = Draft(str(path), drops_unfed=True, frequency_hz=circuit.frequency_hz, switching=switching)
    with at(path):
        (keep_phases if has_phases else reduce_circuit)(circuit, switches, levels, coordinates, draft, remarks)
    draft.notes += remarks.notes()
    feeder = draft.finish(choice)
    distance = (describe_phases if has_phases else describe_distance)(feeder.network, circuit.source.bus, reference)
    notes = (distance, *feeder.network.notes)
    commands = snapshot.commands + disabling(branch.line for branch in draft.opened)
    network = replace(feeder.network, notes=notes, is_equivalent=is_unbalanced and not has_phases, opendss=commands)
    return feeder._replace(network=network, has_regulators=snapshot.has_regulators)


def _solve(
    report: Report, path: Path, encoding: str | None, with_switches: bool, balanced: bool | None, neutral_taps: bool
) -> Snapshot:
    remarks = Remarks()
    with empty_engine() as engine:
        script = Script(engine, encoding, remarks, report)
        script.load(path)
        with at(path):
            regulated = regulated_windings(engine.dss)
            if neutral_taps:
                set_taps_neutral(engine)
                for name, _ in regulated:
                    remarks.add("Regulators that stand at their neutral tap, and do not move", name)
            if with_switches:
                open_disabled_lines(engine)
            circuit = read_circuit(engine, script.given, remarks)
            commands = replay(engine, circuit)
            is_three_phase = len(circuit.source.terminal.phases) == len(PHASES)
            is_unbalanced = is_three_phase and not is_balanced(circuit)
            is_reduced = not is_unbalanced if balanced is None else balanced
            if is_reduced:
                refuse_separate_neutrals(engine.dss, circuit.elements)
            levels = find_levels(circuit, remarks)
            judged = levels if is_reduced else PhaseBuses(circuit, levels).levels()
            reference = solve_reference(engine, circuit.source, judged, remarks)
            switches = read_switches(engine, circuit) if with_switches else Switches(set(), {}, {})
    is_unbalanced = is_unbalanced or (is_three_phase and not all(is_symmetric([tie]) for tie in switches.ties.values()))
    has_phases = is_unbalanced if balanced is None else not balanced
    return Snapshot(
        circuit,
        levels,
        switches,
        reference,
        script.coordinates,
        remarks,
        has_phases,
        is_unbalanced,
        commands,
        bool(regulated),
    )
