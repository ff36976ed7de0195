"""The sources of a generated microgrid. They have the power to serve most of its demand, but not the energy."""

from mgrestore_env.description.devices import Droop, Renewable, Storage, Turbine
from mgrestore_env.description.network import Network
from mgrestore_env.readers.generated.dice import Dice, rounded

HOURS = 24
_CAPACITY_FACTOR = 0.3  # of wind and of solar
_START_MARGIN = 1.2  # times a block's cold load
_FUEL_PER_KWH = 0.9
_SITE_COUNTS = ((1, 1), (1, 1), (1, 1), (1, 1), (1, 2), (2, 1), (2, 2), (1, 0), (0, 1), (0, 2))  # wind, solar


def generate_renewables(dice: Dice, network: Network, demand_kw: float) -> list[Renewable]:
    """One to four, the wind first. Some have hardly any reactive power."""
    sites = []
    for kind, count in zip(("wind", "solar"), dice.one_of(_SITE_COUNTS), strict=True):
        total_kw = dice.between(0.1, 0.45) * demand_kw
        for share in dice.shares(count):
            kw, bus = rounded(share * total_kw), dice.one_of(network.buses).name
            kvar = rounded(kw * dice.one_of((0.05, 0.2, 0.4, 0.4, 0.44)))
            sites.append(Renewable(bus=bus, kind=kind, p_max_kw=kw, q_max_kvar=kvar))
    return sites


def generate_turbines(
    dice: Dice, network: Network, demand_kw: float, renewable_kw: float, starting_kva: list[complex]
) -> list[Turbine]:
    """One to four form the grid, each in its own block, which it can start. One more may follow the grid."""
    buses = {0: network.substation} if dice.chance(0.5) else {}
    for _ in range(dice.one_of((1, 2, 2, 3, 3, 3, 3, 4)) - len(buses)):
        bus = dice.one_of(network.buses).name
        buses.setdefault(network.block_index[bus], bus)
    total_kw, ramp, kvar_per_kw = dice.between(0.65, 1.15) * demand_kw, dice.between(0.35, 0.6), dice.between(0.6, 0.9)
    fuel_kwh = HOURS * max(dice.between(0.52, 0.72) * demand_kw - _CAPACITY_FACTOR * renewable_kw, 0.3 * demand_kw)
    cost = dice.one_of((0.75, 0.75, 0.75, 0.5, 0.25))

    def turbine(bus: str, share: float, start_kva: complex | None) -> Turbine:
        needed = _START_MARGIN * (start_kva or 0j)
        kw, ramp_kw = (rounded(max(part * share * total_kw, needed.real)) for part in (1, ramp))
        kvar = rounded(max(kvar_per_kw * kw, abs(needed.imag)))
        return Turbine(
            bus=bus,
            p_max_kw=kw,
            q_max_kvar=kvar,
            droop=None if start_kva is None else Droop.usual(kw, kvar),
            ramp_up_kw=ramp_kw,
            ramp_down_kw=rounded(ramp_kw * dice.one_of((1.0, 1.2))),
            fuel=rounded(_FUEL_PER_KWH * share * fuel_kwh * dice.between(0.85, 1.15)),
            fuel_per_kwh=_FUEL_PER_KWH,
            cost=cost,
        )

    following = dice.between(0.05, 0.25) * dice.chance(0.15)
    shares = zip(buses.items(), dice.shares(len(buses)), strict=True)
    turbines = [turbine(bus, (1 - following) * share, starting_kva[block]) for (block, bus), share in shares]
    return [*turbines, turbine(dice.one_of(network.buses).name, following, None)] if following else turbines


def generate_storage(
    dice: Dice, network: Network, demand_kw: float, turbines: list[Turbine], starting_kva: list[complex]
) -> list[Storage]:
    """None to three. Some stand beside a turbine, and a few form the grid where they can start their block."""
    batteries, total_kw, hours = [], dice.between(0.08, 0.3) * demand_kw, dice.between(2, 5.5)
    for share in dice.shares(dice.one_of((0, 1, 2, 2, 2, 3, 3))):
        bus = dice.one_of(turbines).bus if dice.chance(0.35) else dice.one_of(network.buses).name
        kw = rounded(share * total_kw)
        kvar, needed = rounded(kw * dice.between(0.4, 0.7)), _START_MARGIN * starting_kva[network.block_index[bus]]
        forms_grid = dice.chance(0.15) and needed.real < 0.5 * kw and abs(needed.imag) < kvar
        battery = Storage(
            bus=bus,
            p_max_kw=kw,
            q_max_kvar=kvar,
            droop=Droop.usual(kw, kvar) if forms_grid else None,
            charge_max_kw=kw,
            charge_efficiency=0.9,
            discharge_efficiency=0.9,
            energy_min_kwh=rounded(0.05 * hours * kw),
            energy_max_kwh=rounded(hours * kw),
            energy_start_kwh=rounded(dice.between(0.5, 0.9) * hours * kw),
        )
        batteries.append(battery)
    return batteries
