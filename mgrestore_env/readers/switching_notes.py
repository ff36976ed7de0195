"""What a user should know about a microgrid with switches: sources that cannot start, and switches of no use."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from mgrestore_env.description.checks import listing
from mgrestore_env.description.damage import ColdLoad
from mgrestore_env.description.devices import Source, Storage, Turbine
from mgrestore_env.description.microgrid import Limits, Microgrid
from mgrestore_env.description.network import Network
from mgrestore_env.description.phases import PHASES, ROTATION
from mgrestore_env.readers.networks.switches import line_name


def switching_notes(microgrid: Microgrid) -> Iterator[str]:
    """None of these is an error: such a source can still join a live island."""
    network = microgrid.network
    block = network.block_index
    sources = defaultdict(list)
    for source in microgrid.sources:
        sources[block[source.bus]].append(source)
    negative_kva = starting_unbalance_kva(network, microgrid.cold_load)
    for number, kva in enumerate(starting_kva(network, microgrid.cold_load)):
        starter = next((source for source in sources[number] if source.droop), None)
        lack = _lack(kva, sources[number], microgrid.step_hours)
        if starter and (lack := lack or _too_uneven(negative_kva[number], sources[number], microgrid.limits)):
            yield f"The droop source at bus {starter.bus} cannot start its own block, whose cold load is {lack}."
    switches = (network.lines[number] for number in network.switches)
    if idle := [line_name(line) for line in switches if block[line.from_bus] == block[line.to_bus]]:
        yield f"These ties can never close, since the loop that each makes has no other switch: {listing(idle)}."


def starting_kva(network: Network, cold_load: ColdLoad) -> list[complex]:
    """The least that each block draws in its first live step, at nominal demand and without losses in its lines."""
    share = cold_load.min_pickup * (1 + cold_load.surge)
    kva = [0j] * len(network.blocks)
    for load in network.loads:
        kva[network.block_index[load.bus]] += share * complex(max(load.p_kw, 0), load.q_kvar)
    for bus in network.buses:
        kva[network.block_index[bus.name]] += complex(bus.shunt_kw, bus.shunt_kvar)
    return kva


def starting_unbalance_kva(network: Network, cold_load: ColdLoad) -> list[float]:
    """The negative sequence that each block draws then, once its lighter phases are picked up as far as that helps."""
    cold = cold_load.min_pickup * cold_load.surge
    kva = np.zeros((len(network.blocks), len(PHASES) + 1))
    for load, phase in zip(network.loads, network.load_phases, strict=True):
        kva[network.block_index[load.bus], phase] += abs(complex(load.p_kw, load.q_kvar))
    single = kva[:, : len(PHASES)]
    evened = np.minimum((cold_load.min_pickup + cold) * single.max(axis=1, keepdims=True), (1 + cold) * single)
    return np.abs(evened @ ROTATION).tolist()


def _too_uneven(negative_kva: float, sources: Iterable[Source], limits: Limits) -> str:
    allowed_kva = limits.source_unbalance_max * sum(source.rating_kva for source in sources if source.droop)
    if negative_kva <= allowed_kva:
        return ""
    return (
        f"too unbalanced: it draws {negative_kva:,.1f} kVA of negative sequence, and source_unbalance_max allows "
        f"{allowed_kva:,.1f} kVA. Raise p_max_kw or q_max_kvar"
    )


def _lack(kva: complex, sources: Iterable[Source], step_hours: float) -> str:
    kw = sum(_first_step_kw(source, step_hours) for source in sources)
    kvar = sum(source.q_max_kvar for source in sources)
    if kva.real > kw:
        return (
            f"{kva.real:,.1f} kW: without wind or sun, the sources there give {kw:,.1f} kW in a first step. "
            "Raise ramp_up_kw or p_max_kw, or split the block with a switch"
        )
    if abs(kva.imag) > kvar:
        return f"{kva.imag:,.1f} kvar: the sources there have {kvar:,.1f} kvar. Raise q_max_kvar"
    return ""


def _first_step_kw(source: Source, step_hours: float) -> float:
    if isinstance(source, Turbine):
        return min(source.p_max_kw, source.ramp_up_kw)
    if isinstance(source, Storage):
        stored_kwh = (source.energy_start_kwh - source.energy_min_kwh) * source.discharge_efficiency
        return min(source.p_max_kw, stored_kwh / step_hours)
    return 0.0
