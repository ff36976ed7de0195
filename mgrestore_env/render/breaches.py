"""The limits that a step broke, in an engineer's words and with the user's own names."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mgrestore_env.description.devices import Source
from mgrestore_env.description.elements import Load
from mgrestore_env.description.microgrid import Microgrid
from mgrestore_env.physics.layout import constraint_layout
from mgrestore_env.physics.step import TOLERANCE
from mgrestore_env.render.status import kind
from mgrestore_env.simulation.operating_point import OperatingPoint
from mgrestore_env.solver.phases.tables import SOURCE_READINGS


class Breach(NamedTuple):
    """The worst of the `places` at which one family of limits broke in a step, as a sentence."""

    family: str
    text: str
    places: int


def bus_title(microgrid: Microgrid, bus: str) -> str:
    """Its name, with its file's label if it has one."""
    label = microgrid.network.buses[microgrid.network.bus_index[bus]].label
    return f"{bus} ({label})" if label and label != bus else bus


def source_title(microgrid: Microgrid, source: Source) -> str:
    """Its name, or else its kind and its bus, with a number if that is not enough."""
    alike = [id(one) for one in microgrid.sources if (one.name, one.bus, kind(one)) == ("", source.bus, kind(source))]
    number = f" {alike.index(id(source)) + 1}" if len(alike) > 1 and id(source) in alike else ""
    return source.name or f"{kind(source)}{number} at bus {bus_title(microgrid, source.bus)}"


def load_title(microgrid: Microgrid, load: Load) -> str:
    """Its name, or else its bus."""
    return load.name or f"load at bus {bus_title(microgrid, load.bus)}"


def breaches(microgrid: Microgrid, point: OperatingPoint) -> list[Breach]:
    """One for each family of limits that the step broke."""
    words, found = _Words(microgrid, point), []
    for family, rows in constraint_layout(microgrid).items():
        values = point.constraints[rows]
        if count := int(np.count_nonzero(values > TOLERANCE)):
            describe: Callable[[int, float], str] = getattr(words, family)
            found.append(Breach(family, describe(int(values.argmax()), float(values.max())), count))
    return found


class _Words:
    """A method for each family, from a row of it and that row's value. A two-sided one has its upper rows first."""

    def __init__(self, microgrid: Microgrid, point: OperatingPoint) -> None:
        self._grid, self._network, self._limits, self._point = microgrid, microgrid.network, microgrid.limits, point
        self._kva = point.source_kva

    def voltage(self, row: int, _: float) -> str:
        is_low, at = divmod(row, len(self._network.voltage_points))
        bus, leg = self._network.voltage_points[at]
        limit = self._limits.voltage_min_pu if is_low else self._limits.voltage_max_pu
        place = f"bus {self._bus(bus)}" + (f", phase {leg.rstrip('gn')}," if leg else "")
        return f"The voltage at {place} is {self._point.point_voltage_pu[at]:.3f} pu, {_beyond(is_low)} {limit:g} pu."

    def current(self, row: int, _: float) -> str:
        number, conductor = self._network.rated_conductors[row]
        line = self._network.lines[number]
        rating = self._network.conductors[number].max_a[conductor] if self._network.has_phases else line.max_a
        return f"Line {line.title} carries {self._point.line_a[number]:,.0f} A, above its rating of {rating:,.0f} A."

    def frequency(self, row: int, _: float) -> str:
        is_low, block = divmod(row, len(self._network.blocks))
        bus = self._network.bus_index[self._network.blocks[block][0]]
        limit = self._limits.frequency_min_hz if is_low else self._limits.frequency_max_hz
        hz = self._point.bus_frequency_hz[bus]
        return f"The frequency at bus {self._bus(bus)} is {hz:.2f} Hz, {_beyond(is_low)} {limit:g} Hz."

    def active_power(self, row: int, _: float) -> str:
        is_low, number, name = self._source(row, self._grid.sources)
        bound = "less than the least that it can" if is_low else "more than it has"
        return f"{name} gives {self._kva[number].real:,.1f} kW, which is {bound}."

    def reactive_power(self, row: int, _: float) -> str:
        number, name = self._source(row, self._grid.sources)[1:]
        limit = self._grid.sources[number].q_max_kvar
        return f"{name} gives {self._kva[number].imag:,.1f} kvar, beyond its q_max_kvar of {limit:,.1f}."

    def ramp(self, row: int, value: float) -> str:
        is_down, number, name = self._source(row, self._grid.turbines)
        key = "ramp_down_kw" if is_down else "ramp_up_kw"
        limit = getattr(self._grid.turbines[number], key)
        return f"{name} changes by {(1 + value) * limit:,.1f} kW in one step, beyond its {key} of {limit:,.1f}."

    def fuel(self, row: int, _: float) -> str:
        return f"{self._source(row, self._grid.turbines)[2]} runs with no fuel left."

    def storage_energy(self, row: int, _: float) -> str:
        is_low, number, name = self._source(row, self._grid.storage)
        key = "energy_min_kwh" if is_low else "energy_max_kwh"
        limit = getattr(self._grid.storage[number], key)
        return f"{name} holds {self._point.storage_kwh[number]:,.1f} kWh, {_beyond(is_low)} its {key} of {limit:,.1f}."

    def pickup_drop(self, row: int, value: float) -> str:
        leeway, name = self._limits.pickup_leeway, load_title(self._grid, self._network.loads[row])
        return f"The supply to {name} falls by {value + leeway:.0%} of its demand, where {leeway:.0%} is allowed."

    def unbalance(self, row: int, _: float) -> str:
        bus, limit = self._network.three_phase_buses[row], self._limits.unbalance_max
        return f"The voltage unbalance at bus {self._bus(bus)} is {self._point.unbalance[bus]:.1%}, above {limit:.1%}."

    def source_unbalance(self, row: int, value: float) -> str:
        number, reading = divmod(row, SOURCE_READINGS)
        name = self._source(number, [source for source in self._grid.sources if source.droop])[2]
        what = f"current in phase {'abc'[reading - 1]}" if reading else "negative-sequence current"
        return f"{name} carries {1 + value:.0%} of its allowed {what}."

    def blackout(self, *_: float) -> str:
        return "An island blacks out, since its lines and sources cannot carry its load."

    def _bus(self, number: int) -> str:
        return bus_title(self._grid, self._network.buses[number].name)

    def _source(self, row: int, sources: Sequence[Source]) -> tuple[int, int, str]:
        side, number = divmod(row, len(sources))
        source = sources[number]
        return (
            side,
            number,
            f"The {kind(source)} {source.name}" if source.name else f"The {source_title(self._grid, source)}",
        )


def _beyond(is_low: int) -> str:
    return "below" if is_low else "above"
