"""Finding a bus by the name of anything that stands at it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from mgrestore_env.description.checks import listing, suggestion
from mgrestore_env.description.devices import Source
from mgrestore_env.description.elements import Bus, Line, Load
from mgrestore_env.errors import MicrogridError

JOINT = " + "  # between the names of several elements that count as one
_LINE_KINDS = ("line", "switch")


def joined(names: Iterable[str]) -> str:
    """One name for several."""
    return JOINT.join(dict.fromkeys(filter(None, names)))


def line_names(line: Line) -> list[str]:
    """All by which its file knows it, in lower case."""
    own = [name for name in (*line.name.split(JOINT), *line.aliases) if name]
    return [_key(name) for name in (*own, *(f"{kind}.{name}" for name in own for kind in _LINE_KINDS))]


class Names:
    """A line stands at the bus that it feeds. Case does not count, and a kind may come first, as in "load.mill"."""

    def __init__(
        self, buses: Iterable[Bus], lines: Iterable[Line], loads: Iterable[Load], sources: Sequence[Source] = ()
    ) -> None:
        self._buses: dict[str, None] = {}
        self._found: dict[str, dict[str, str]] = defaultdict(dict)  # by name: each bus, and what has that name there
        for bus in buses:
            self._buses[bus.name] = None
            self._add("bus", [bus.name, bus.label], bus.name)
            self._add("source", bus.aliases, bus.name)
        for line in lines:
            for name in (*line_names(line), f"{line.from_bus}-{line.to_bus}", f"{line.to_bus}-{line.from_bus}"):
                self._found[_key(name)].setdefault(line.to_bus, f"line.{line.title}")
        for load in loads:
            self._add("load", [part.name for part in load.parts or (load,)], load.bus)
        for source in sources:
            self._add("source", source.name.split(JOINT), source.bus)

    def bus_of(self, name: str, place: str) -> str:
        """A bus's own name comes first. `place` begins the message if the name is unknown, or stands for several."""
        if name in self._buses:
            return name
        found = self._found.get(_key(name), {})
        as_bus = [bus for bus in found if _key(bus) == _key(name)]
        if len(as_bus) == 1 or len(found) == 1:
            return (as_bus or list(found))[0]
        if found:
            choices = listing([f"{thing} at bus {bus}" for bus, thing in found.items()], 5)
            raise MicrogridError(f"{place}: {name[:60]!r} may be {choices}. Put its kind first, or name the bus.")
        others = [key for key in self._found if "." not in key and "-" not in key and key not in self._buses]
        raise MicrogridError(f"{place}: unknown bus {name[:60]!r}. {suggestion(name, [*self._buses, *others])}")

    def _add(self, kind: str, names: Iterable[str], bus: str) -> None:
        for name in filter(None, names):
            for spelling in (name, f"{kind}.{name}"):
                self._found[_key(spelling)].setdefault(bus, f"{kind}.{name}")


def _key(name: str) -> str:
    return " ".join(name.split()).casefold()
