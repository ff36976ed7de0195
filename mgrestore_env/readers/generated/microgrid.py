"""From a seed to a whole microgrid."""

import os
import re
from collections.abc import Mapping
from types import MappingProxyType

from mgrestore_env.description.damage import ColdLoad, Damage
from mgrestore_env.description.microgrid import Limits, Microgrid
from mgrestore_env.errors import whole_number
from mgrestore_env.readers.generated.dice import Dice, rounded
from mgrestore_env.readers.generated.feeder import generate_network
from mgrestore_env.readers.generated.saving import save
from mgrestore_env.readers.generated.sources import HOURS, generate_renewables, generate_storage, generate_turbines
from mgrestore_env.readers.generated.suite_weather import suite_weather
from mgrestore_env.readers.switching_notes import starting_kva

GENERATED = "generated"
GENERATED_SEEDS: Mapping[str, range] = MappingProxyType(
    {"train": range(10**9), "validation": range(10**9, 2 * 10**9), "test": range(2 * 10**9, 3 * 10**9)}
)
SWITCH_PRICE = 0.004  # the suite's


def generate_microgrid(seed: int, *, save_as: str | os.PathLike[str] | None = None) -> Microgrid:
    """A damaged microgrid of 5 to 30 blocks, which is the same for a seed in every release.

    Its name, such as "generated:7", serves wherever a bundled microgrid's does. `GENERATED_SEEDS` has the seeds for
    training, and those that are reserved for validation and test. With `save_as`, it is also written as a microgrid
    file that you can edit, with its network in a folder beside it. Neither may exist yet.
    """
    seed = whole_number("seed", seed, 0, GENERATED_SEEDS["test"][-1])
    dice = Dice(seed)
    network = generate_network(dice)
    cold_load = _cold_load(dice)
    demand_kw, start_kva = sum(load.p_kw for load in network.loads), starting_kva(network, cold_load)
    renewables = generate_renewables(dice, network, demand_kw)
    turbines = generate_turbines(dice, network, demand_kw, sum(site.p_max_kw for site in renewables), start_kva)
    microgrid = Microgrid(
        name=f"{GENERATED}:{seed}",
        network=network,
        turbines=tuple(turbines),
        storage=tuple(generate_storage(dice, network, demand_kw, turbines, start_kva)),
        renewables=tuple(renewables),
        weather=suite_weather(tuple(site.kind for site in renewables), network.loads[0].profile is not None),
        limits=_limits(dice),
        steps=HOURS,
        damage=_damage(len(network.blocks)),
        cold_load=cold_load,
        switch_price=SWITCH_PRICE,
    )
    if save_as is not None:
        save(microgrid, save_as)
    return microgrid


def seed_in(name: str) -> int | None:
    """The seed of a name such as "generated:7". Any other name has none."""
    found = re.fullmatch(rf"{GENERATED}:([0-9]{{1,12}})", name)
    return int(found[1]) if found else None


def _cold_load(dice: Dice) -> ColdLoad:
    least, surge, hours = dice.one_of((0.3, 0.4, 0.5, 0.5, 0.5, 0.6)), dice.between(0.3, 0.9), dice.between(0.5, 1.3)
    return ColdLoad(least, rounded(surge), rounded(hours))


def _limits(dice: Dice) -> Limits:
    lowest_pu = dice.one_of((0.9, 0.94, 0.95, 0.95, 0.95, 0.95, 0.96, 0.975))
    return Limits(voltage_min_pu=lowest_pu, pickup_leeway=dice.one_of((0.03, 0.05, 0.05, 0.05, 0.1)))


def _damage(blocks: int) -> Damage:
    most = min(max(4, blocks // 5), round(0.4 * blocks))
    return Damage(blocks_min=(most + 1) // 2, blocks_max=most)
