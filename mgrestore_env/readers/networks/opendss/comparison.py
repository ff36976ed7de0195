"""How far a network's voltages lie from those of OpenDSS."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from statistics import fmean

from mgrestore_env.description.fed_flow import fed_flow
from mgrestore_env.description.network import Network
from mgrestore_env.readers.networks.draft import Remarks
from mgrestore_env.readers.networks.opendss.circuit import GridConnection
from mgrestore_env.readers.networks.opendss.elements import each_bus, fed_phases, node_volts
from mgrestore_env.readers.networks.opendss.engine import Engine, Word
from mgrestore_env.readers.networks.opendss.levels import VoltageLevel, Wiring
from mgrestore_env.solver.substation import substation_flow

AGREEMENT_PU = 1e-4
_NEUTRAL = 4
_STIFF_MVA = 1e8
PhaseVoltages = dict[str, list[float]]


def solve_reference(
    engine: Engine, source: GridConnection, levels: Mapping[str, VoltageLevel], remarks: Remarks
) -> PhaseVoltages:
    """OpenDSS's voltages in pu, under the conditions of `Network.summary`: fed at 1.0 pu, with sources off.

    Taps and capacitors stay as solved, and loads keep their own models.
    """
    dss = engine.dss
    dss.Circuit.SetActiveBus(source.bus)
    own_pu = fmean(_phase_pu(node_volts(dss), levels[source.bus]))
    if abs(own_pu - 1) > AGREEMENT_PU:
        remarks.add("The grid's voltage and impedance are left out", f"OpenDSS has {own_pu:.4f} pu at bus {source.bus}")
    for kind in ("generator", "pvsystem", "storage", "vsource"):
        engine.run(f"batchedit {kind}..* enabled=no")
    phases = len(source.terminal.nodes)
    kv = levels[source.bus].kv / (math.sqrt(3) if phases == 1 else 1)
    ohms = kv**2 / _STIFF_MVA
    bus = ".".join(map(str, (source.bus, *source.terminal.nodes)))
    stiff = f"phases={phases} basekv={kv} frequency={dss.Solution.Frequency()} r1=0 r0=0 x1={ohms} x0={ohms}"
    engine.run(f"new vsource.stiff_reference {stiff}", [Word("bus1", bus)])
    engine.run("set controlmode=off tolerance=1e-7 algorithm=normal")
    engine.solve()
    if not dss.Solution.Converged():
        return {}
    return {bus: _phase_pu(node_volts(dss), levels[bus]) for bus in each_bus(dss) if bus in levels}


def describe_distance(network: Network, source_bus: str, reference: PhaseVoltages) -> str:
    """The note that says whether the network is an approximation, and how close."""
    compared = {bus: phases for bus, phases in reference.items() if phases and bus in network.bus_index}
    voltage_pu = _voltages(replace(network, substation=source_bus)) if source_bus in compared else None
    if voltage_pu is None:
        return (
            "This balanced equivalent is an approximation that could not be compared with OpenDSS: "
            "fed from the circuit's source at 1.0 pu, one of the two has no solution at full load."
        )
    from_mean, mean_bus = max((abs(voltage_pu[bus] - fmean(phases)), bus) for bus, phases in compared.items())
    from_worst, worst_bus = max((abs(voltage_pu[bus] - pu), bus) for bus, phases in compared.items() for pu in phases)
    is_balanced = all(len(phases) == 3 and max(phases) - min(phases) < AGREEMENT_PU for phases in compared.values())
    if is_balanced and from_worst <= AGREEMENT_PU:
        return f"The circuit is balanced, and every voltage is within {AGREEMENT_PU} pu of OpenDSS's."
    cause = (
        "Loads draw constant power here, but not in OpenDSS (see Model and Vminpu), so this"
        if is_balanced
        else "The circuit is unbalanced, so this balanced equivalent"
    )
    return (
        f"{cause} is an approximation. Fed at 1.0 pu at full load, its voltages lie up to {from_mean:.4f} pu from "
        f"OpenDSS's mean of the phases (bus {mean_bus}), and up to {from_worst:.4f} pu from its worst phase "
        f"(bus {worst_bus})."
    )


def describe_phases(network: Network, source_bus: str, reference: PhaseVoltages) -> str:
    """The note that says how far a three-phase network, whose loads draw constant power, lies from OpenDSS."""
    compared = {bus: phases for bus, phases in reference.items() if phases and bus in network.bus_index}
    flow = fed_flow(replace(network, substation=source_bus).circuit) if source_bus in compared else None
    if flow is None:
        return (
            "The circuit keeps its phases, but could not be compared with OpenDSS: "
            "fed from its source at 1.0 pu, one of the two has no solution at full load."
        )
    own: dict[str, list[float]] = defaultdict(list)
    for (number, _), voltage_pu in zip(network.voltage_points, flow[0].tolist(), strict=True):
        own[network.buses[number].name] += [voltage_pu] * (voltage_pu > 0)
    distance, bus = max(
        (abs(end(own[bus]) - end(compared[bus])), bus) for bus in compared if own[bus] for end in (min, max)
    )
    if distance <= AGREEMENT_PU:
        return f"The circuit keeps its phases, and every voltage is within {AGREEMENT_PU} pu of OpenDSS's."
    return (
        "The circuit keeps its phases. Loads draw constant power here, but not in OpenDSS (see Model and Vminpu). "
        f"Fed at 1.0 pu at full load, voltages lie up to {distance:.4f} pu from OpenDSS's (bus {bus})."
    )


def _voltages(network: Network) -> dict[str, float] | None:
    load_kva = {network.bus_index[load.bus]: complex(load.p_kw, load.q_kvar) for load in network.loads}
    flow = substation_flow(network.tree, load_kva)
    return None if flow is None else dict(zip(network.bus_index, flow[0].tolist(), strict=True))


def _phase_pu(volts: dict[int, complex], level: VoltageLevel) -> list[float]:
    """Between phases where there is no neutral, since voltages to earth mean little there."""
    phases = fed_phases(volts)
    if level.wiring is Wiring.DELTA and len(phases) > 1:
        return [abs(volts[one] - volts[other]) / (1000 * level.kv) for one, other in combinations(phases, 2)]
    neutral = 0 if level.to_earth else volts.get(_NEUTRAL, 0)
    return [abs(volts[node] - neutral) * math.sqrt(3) / (1000 * level.kv) for node in phases]
