"""A solved OpenDSS circuit as plain records, with all its phases."""

from typing import NamedTuple

from mgrestore_env.arrays import Array
from mgrestore_env.description.elements import Load
from mgrestore_env.readers.networks.draft import Generator

PHASES = (1, 2, 3)  # node 0 is the earth, and higher nodes are neutrals


class Terminal(NamedTuple):
    """Where an element's conductors end, and which of them are closed there."""

    bus: str
    nodes: tuple[int, ...]
    closed: tuple[bool, ...]

    @property
    def phases(self) -> tuple[int, ...]:
        """None at a star point, where all conductors meet."""
        is_star = len(self.nodes) > 1 and len(set(self.nodes)) == 1
        return () if is_star else tuple(node for node in self.nodes if node in PHASES)


class Winding(NamedTuple):
    """`kv` is line to line, except in a single-phase unit, where it is across the winding."""

    terminal: Terminal
    kv: float
    kva: float
    tap: float
    r_pu: float
    is_delta: bool


class Transformer(NamedTuple):
    """Per-unit values are on the first winding's kVA. `x_pu` is between windings: 1-2, then 1-3 and 2-3."""

    phases: int
    windings: tuple[Winding, ...]
    x_pu: tuple[float, ...]
    core_pu: complex
    normal_kva: float


class CircuitElement(NamedTuple):
    """A line, switch, capacitor, reactor or transformer.

    `siemens` is its admittance between all its conductors, and `amperes` what flows into each in the snapshot.
    """

    name: str
    terminals: tuple[Terminal, ...]
    siemens: Array
    amperes: Array
    normal_a: float
    transformer: Transformer | None

    @property
    def buses(self) -> tuple[str, ...]:
        """Those whose phases it touches."""
        return tuple(dict.fromkeys(terminal.bus for terminal in self.terminals if terminal.phases))


class CircuitLoad(NamedTuple):
    """A load, and the pairs of nodes that share its power. A pair that is open is None."""

    name: str
    load: Load
    pairs: tuple[tuple[int, int] | None, ...]


class GridConnection(NamedTuple):
    """The grid connection. `kv` is line to line."""

    name: str
    terminal: Terminal
    kv: float

    @property
    def bus(self) -> str:
        return self.terminal.bus


class Circuit(NamedTuple):
    """`base_kv` has every bus in OpenDSS's order, with 0 where the file sets no base."""

    source: GridConnection
    frequency_hz: float
    base_kv: dict[str, float]
    elements: list[CircuitElement]
    loads: list[CircuitLoad]
    generators: list[Generator]
