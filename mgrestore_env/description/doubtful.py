"""Which devices can have a dead phase while their block is live, as behind a tie of one phase."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence

from mgrestore_env.description.devices import Source
from mgrestore_env.description.network import Network
from mgrestore_env.description.phases import PHASES, phase_bits, phases_in
from mgrestore_env.description.wiring import passage


def doubtful_devices(network: Network, sources: Sequence[Source], open_lines: Container[int]) -> tuple[bool, ...]:
    """For each load and then each source. Every way by which a droop source's phases can enter a block is tried."""
    index, block = network.bus_index, network.block_index
    devices = [(load.bus, phases_in(load.legs)) for load in network.loads] + [(one.bus, one.phases) for one in sources]
    if not network.has_phases:
        return (False,) * len(devices)
    ways = defaultdict(list)
    for number, (line, branch) in enumerate(zip(network.lines, network.branches, strict=True)):
        if number in open_lines:
            continue
        ways[line.from_bus].append((number, line.to_bus, passage(branch.near, branch.far)))
        ways[line.to_bus].append((number, line.from_bus, passage(branch.far, branch.near)))
    formed: dict[int, dict[str, int]] = defaultdict(dict)
    for source in (source for source in sources if source.droop):
        formed[block[source.bus]][source.bus] = phase_bits(PHASES)

    sure = dict.fromkeys(index, phase_bits(PHASES))  # the phases that are live however the block is fed
    entries: list[tuple[int, Mapping[str, int]]] = [(-1, start) for start in formed.values()]
    tried = set()
    for entered_by, start in entries:
        live, queue = defaultdict(int, start), list(start)
        for bus in queue:
            for number, other, feeds in ways[bus]:
                if not network.lines[number].switch and feeds[live[bus]] & ~live[other]:
                    live[other] |= feeds[live[bus]]
                    queue.append(other)
        for bus in network.blocks[block[queue[0]]]:
            sure[bus] &= live[bus]
            for number, other, feeds in ways[bus]:
                entry = (number, other, feeds[live[bus]])
                if block[other] not in (*formed, block[bus]) and number != entered_by and entry not in tried:
                    tried.add(entry)
                    entries.append((number, {other: feeds[live[bus]]}))
    return tuple(bool(phase_bits(own or network.buses[index[bus]].phases) & ~sure[bus]) for bus, own in devices)
