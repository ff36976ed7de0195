"""What a network is made of: buses, lines and loads, in physical units."""

import math
from dataclasses import dataclass, field

from mgrestore_env.description.checks import Description, whole
from mgrestore_env.description.phases import (
    WIRINGS,
    Conductors,
    Matrix,
    checked_leg,
    checked_phases,
    checked_shunt,
)
from mgrestore_env.errors import MicrogridError


@dataclass(frozen=True)
class Bus(Description):
    """A bus. Its shunt consumes `shunt_kw` and `shunt_kvar` at 1.0 pu, so a capacitor has negative kvar.

    In a three-phase network it has `phases`, such as "abc". Its `wiring` says where their voltages are judged: to
    ground ("wye", or "split" for the two legs of a centre tap), to a "neutral" wire, or between phases ("delta"). `kv`
    is √3 times a phase's voltage to ground, whatever the phases. `shunt_siemens` is the admittance between its four
    nodes; the shunt's kW and kvar are then only its sum. Without it, the phases share them equally.

    `label` is what its file calls it beside `name`, and `aliases` are the names of the file's sources there.
    """

    name: str
    kv: float
    shunt_kw: float = 0.0
    shunt_kvar: float = 0.0
    x: float | None = None
    y: float | None = None
    phases: str = ""
    wiring: str = "wye"
    shunt_siemens: Matrix = field(default=(), repr=False)
    label: str = field(default="", compare=False, repr=False)
    aliases: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        self._labels("name")
        self._instance("label", str)
        self._tuple("aliases", str)
        self._positive("kv")
        self._finite("shunt_kw", "shunt_kvar")
        if (self.x is None) != (self.y is None):
            raise MicrogridError("x and y must be given together.")
        if self.x is not None:
            self._finite("x", "y")
        if self.phases or self.wiring != "wye" or len(self.shunt_siemens):
            self._check_phases()

    def _check_phases(self) -> None:
        self._set("phases", checked_phases("phases", self.phases))
        self._set("shunt_siemens", checked_shunt("shunt_siemens", self.shunt_siemens))
        if not self.phases:
            raise MicrogridError(f"bus {self.name} has a wiring or a shunt_siemens, so it needs its phases.")
        if self.wiring not in WIRINGS:
            raise MicrogridError(f"wiring must be {' or '.join(WIRINGS)}, not {self.wiring!r:.60}.")


@dataclass(frozen=True)
class Line(Description):
    """A line or transformer: an ideal `ratio`:1 tap (in per unit) at `from_bus`, then a series impedance.

    The ohms and the rating are referred to the voltage level of `to_bus`. A `switch` can be opened, and one that
    is `normally_open` is a tie.

    In a three-phase network its `conductors` decide the physics, and the other values are their balanced equivalent,
    which serves estimates. Without them, each phase that both buses have is a line of these values.

    `name` is its file's, if that gives one. `aliases` also stand for it, such as the name of its recloser.
    """

    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    max_a: float = math.inf
    ratio: float = 1.0
    switch: bool = False
    normally_open: bool = False
    conductors: Conductors | None = field(default=None, repr=False)
    name: str = field(default="", compare=False, repr=False)
    aliases: tuple[str, ...] = field(default=(), compare=False, repr=False)

    @property
    def title(self) -> str:
        """Its name, or else its two buses."""
        return self.name or f"{self.from_bus}-{self.to_bus}"

    def __post_init__(self) -> None:
        self._labels("from_bus", "to_bus")
        self._instance("name", str)
        self._tuple("aliases", str)
        self._finite("r_ohm", low=0)
        self._finite("x_ohm")
        self._positive("ratio")
        if self.max_a != math.inf:
            self._positive("max_a")
        self._flags("switch", "normally_open")
        if self.conductors is not None:
            self._instance("conductors", Conductors)
        if self.normally_open and not self.switch:
            raise MicrogridError(f"line {self.from_bus}-{self.to_bus} is normally open, so it must be a switch.")


@dataclass(frozen=True)
class Load(Description):
    """A nominal demand. `profile` names a column of `Weather.demand`; without one demand is constant.

    In a three-phase network its `legs` share the power equally: "ag" lies from phase a to ground, "an" to the neutral
    wire, and "ab" between two phases. Without legs it takes all the phases of its bus, as that is wired.

    Where it is the sum of several in its file, `parts` are those, as the file gives them.
    """

    bus: str
    p_kw: float
    q_kvar: float
    priority: float = 1.0
    profile: str | None = None
    name: str = field(default="", compare=False)
    legs: tuple[str, ...] = ()
    customers: int | None = field(default=None, compare=False, repr=False)
    parts: tuple["Load", ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        self._labels("bus")
        self._finite("p_kw", "q_kvar")
        self._finite("priority", low=0)
        if self.profile is not None:
            self._labels("profile")
        if self.name != "":
            self._labels("name")
        if self.customers is not None:
            self._set("customers", whole("customers", self.customers, 0, 10**9))
        self._tuple("parts", Load)
        self._tuple("legs", str)
        for leg in self.legs:
            checked_leg(leg)
