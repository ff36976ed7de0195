"""Validate a microgrid, summarise it, find the share of its load that can be restored, and draw it.

The share is that of the perfect-foresight plan, on episodes of `split`. The exit status is 1 if the file is wrong, or
if nothing can be restored; the message then names the limit and its cause. Notes say what was assumed, such as how far
the voltages of an OpenDSS (.dss) circuit lie from OpenDSS's own.

    mgrestore check microgrid=my.yaml
    mgrestore check microgrid=my.yaml +overrides.turbines.fuel=500
"""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from mgrestore_agents.files.atomic import write_atomically
from mgrestore_agents.files.out_folder import claimed
from mgrestore_env import Array, EpisodeWeather, Microgrid, MicrogridError, Network, episode_weather, load_microgrid
from mgrestore_env.description.checks import counted


@dataclass
class Config:
    """The keys of conf/check.yaml."""

    microgrid: str
    episodes: int
    split: str
    out: str
    overwrite: bool
    overrides: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.episodes < 0:
            raise ValueError(f"episodes must be at least 0, not {self.episodes}.")


def run(config: Config) -> None:
    """The quick results come first, since the bounds of a large network take a while."""
    microgrid = load_microgrid(config.microgrid, config.overrides)
    microgrid.weather.starts(config.split)
    picture = Path(config.out, "network.png").expanduser()
    with claimed(config.out, [picture.name], config.overwrite):
        print("\n".join(summary(microgrid)))
        print(_row("On the grid", _grid_flow(microgrid.network)))
        print_notes(microgrid.notes)
        _draw(microgrid, picture)
    print(_row("Diagram", str(picture)), flush=True)
    if config.episodes:
        _report_restorable(microgrid, config.episodes, config.split)


def summary(microgrid: Microgrid) -> Iterator[str]:
    """A microgrid in a few lines."""
    network, weather = microgrid.network, microgrid.weather
    kvar = sum(load.q_kvar for load in network.loads)
    yield _row("Microgrid", f"{microgrid.name}, {counted(microgrid.steps, 'step')} of {microgrid.step_hours:g} h")
    yield _row("Network", f"{counted(len(network.buses), 'bus')}, substation at bus {network.substation}")
    if microgrid.has_phases or network.is_equivalent:
        yield _row("Phases", _phases(network))
    if microgrid.has_switches:
        yield from _switching(microgrid)
    yield _row("Loads", f"{len(network.loads):,}, with {microgrid.demand_kw:,.1f} kW and {kvar:,.1f} kvar")
    for name in ("turbines", "storage", "renewables"):
        sources = getattr(microgrid, name)
        kw, forming = sum(source.p_max_kw for source in sources), sum(bool(source.droop) for source in sources)
        text = f"{len(sources):,}, with {kw:,.1f} kW" + (f"; {forming} with droop" if forming else "")
        yield _row(name.capitalize(), text if sources else "none")
    validation = f", {len(weather.validation_starts):,} validation" if len(weather.validation_starts) else ""
    starts = f"{len(weather.train_starts):,} training{validation} and {len(weather.test_starts):,} test starts"
    yield _row("Weather", f"{counted(len(weather.hour), 'step')}; {starts}")


def print_notes(notes: Iterable[str]) -> None:
    """What the readers assumed or left out."""
    for note in notes:
        print(_row("Note", note))


def _phases(network: Network) -> str:
    if network.is_equivalent:
        return "none: this is a balanced equivalent. `format: 3`, with no `network.balanced`, keeps them"
    kw = np.bincount(network.load_phases, [load.p_kw for load in network.loads], 4)
    loads = f"{kw[0]:,.0f}, {kw[1]:,.0f} and {kw[2]:,.0f} kW on a, b and c, and {kw[3]:,.0f} kW on all three"
    return f"{len(network.three_phase_buses):,} of the buses have three; {loads}"


def _switching(microgrid: Microgrid) -> Iterator[str]:
    network, damage = microgrid.network, microgrid.damage
    ties = sum(line.normally_open for line in network.lines)
    blocks = len(network.blocks)
    yield _row("Switches", f"{len(network.switches):,}, with {counted(ties, 'tie')}; {counted(blocks, 'block')}")
    hit = f"{min(damage.blocks_min, blocks)} to {counted(min(damage.blocks_max, blocks), 'block')}"
    yield _row("Damage", f"{hit}, with repairs estimated at {damage.hours_min:g} to {damage.hours_max:g} h")


def _row(name: str, text: str) -> str:
    return f"{name:<13}{text}"


def _grid_flow(network: Network) -> str:
    """A feeder too weak for its full load is still a microgrid, so that is no error."""
    try:
        flow = network.summary()
    except MicrogridError as error:
        return str(error)
    return f"lowest voltage {flow['min_voltage_pu']:.5f} pu, loss {flow['loss_kw']:,.3f} kW (full load, fed at 1.0 pu)"


def _draw(microgrid: Microgrid, path: Path) -> None:
    from mgrestore_env import render

    render.figure(microgrid).savefig(image := io.BytesIO(), format="png")
    write_atomically(path, image.getvalue())


def _report_restorable(microgrid: Microgrid, episodes: int, split: str) -> None:
    nominal_kw = [load.p_kw for load in microgrid.network.loads]
    served, demanded, impossible = [], [], 0
    for seed in tqdm(range(episodes), "Bounds", leave=False, disable=None):
        weather = episode_weather(microgrid, seed, split)
        demand_kw = weather.demand_factor * nominal_kw
        try:
            pickup = _best_pickup(microgrid, weather)
        except ValueError:
            _refuse_if_it_cannot_idle(microgrid, split)
            raise
        served.append(0.0 if pickup is None else float((pickup * demand_kw).sum()))
        demanded.append(float(demand_kw.sum()))
        impossible += pickup is None
    shares = [kw / demand for kw, demand in zip(served, demanded, strict=True) if demand] or [0.0]
    kind = "training" if split == "train" else split
    spread = f"{min(shares):.1%} to {max(shares):.1%} over {counted(episodes, f'{kind} episode')}"
    caveat = ", an estimate without losses or voltage" if microgrid.has_switches else ""
    caveat = ", an estimate without losses, voltage or unbalance" if microgrid.has_phases else caveat
    print(_row("Restorable", f"{sum(served) / (sum(demanded) or 1):.1%} of the demanded energy ({spread}){caveat}"))
    is_nothing = sum(served) <= 1e-4 * sum(demanded) != 0
    if impossible or is_nothing or caveat:  # an estimate does not see every limit
        _refuse_if_it_cannot_idle(microgrid, split)
    if impossible:
        raise MicrogridError(
            f"{microgrid.name}: in {impossible} of {episodes} episodes no controller can keep every limit, since in "
            "their weather the sources cannot cover the network's own draw. Add fuel or stored energy."
        )
    if is_nothing:
        raise MicrogridError(f"{microgrid.name}: nothing is restorable. {_why_nothing_pays(microgrid)}")


def _refuse_if_it_cannot_idle(microgrid: Microgrid, split: str) -> None:
    """Idling is only a try, so it counts once the built-in controller has failed too."""
    from mgrestore_agents.restoration.diagnosis import idle_faults, serves_cleanly

    if (faults := idle_faults(microgrid, split)) and not serves_cleanly(microgrid, split):
        raise MicrogridError(
            " ".join([f"{microgrid.name}: nothing is restorable within the limits.", *faults])
        ) from None


def _why_nothing_pays(microgrid: Microgrid) -> str:
    highest = max(load.priority for load in microgrid.network.loads)
    if microgrid.turbines and not any(turbine.fuel or not turbine.fuel_per_kwh for turbine in microgrid.turbines):
        return "Its turbines have no fuel."
    if microgrid.turbines and (cost := min(turbine.cost for turbine in microgrid.turbines)) >= highest:
        return f"The turbines' least cost, {cost:g}, is no less than the loads' highest priority, {highest:g}."
    return "Its sources have too little fuel or stored energy to carry any load to the end."


def _best_pickup(microgrid: Microgrid, weather: EpisodeWeather) -> Array | None:
    """With perfect foresight, per step and load. None if no controller can keep the limits."""
    from mgrestore_agents.bounds.cache import episode_bound, has_plan
    from mgrestore_agents.bounds.with_switches import restorable_pickup

    if not has_plan(microgrid):
        return restorable_pickup(microgrid, weather)
    plan = episode_bound(microgrid, weather).plan
    return None if plan is None else plan.pickup
