"""The step about to be taken: its limits must hold if the renewables deliver in full, and if they fall short."""

from typing import NamedTuple

import numpy as np

from mgrestore_agents.optimisation.correction.physics import Conditions, LinearModel, Topology
from mgrestore_agents.optimisation.correction.plant import Plant
from mgrestore_agents.optimisation.programs.linear import Term, each
from mgrestore_agents.optimisation.programs.quadratic import QuadraticProgram
from mgrestore_env import Array

NETWORK_MARGIN = 0.01  # in the environment's units: 1% of half the voltage band, or of a rating
FREQUENCY_BAND_USED = 0.9
# Factors on a linear model's slopes, for their curvature over a shortfall
LOSS_ALLOWANCE, STRAIN_ALLOWANCE = 1.05, 1.1
# Prices of a sure violation, above that of any risk. They only keep the program feasible.
NETWORK_PRICE, IMBALANCE_PRICE = 100.0, 1000.0
GAMBLE_PRICE = IMBALANCE_PRICE / 10  # power without a reserve behind it is better than a sure violation


class Known(NamedTuple):
    """What is known of a step before anything is decided, in per unit. The ranges are those of a live block."""

    conditions: Conditions
    weather: Array  # a row of the forecast
    floor: Array  # per group: the least pickup that (13) allows
    low: Array  # per source: active power
    high: Array
    fuel: Array  # per turbine
    energy: Array  # per battery
    firm: Array  # per renewable: what it is counted on to have
    most_asked: Array  # per renewable
    live: Array  # per block, in the last step
    closed: Array  # per switch, in the last step
    usable: Array  # per block
    cold: Array  # per block


class Present(NamedTuple):
    """Variable numbers, and each source's rise per unit of each reserve that is called."""

    setpoints: Array
    pickup: Array
    p: Array
    q: Array
    reserve: Array  # the shortfalls that the droop sources can make up
    response: Array


class Step:
    """The limits of one step at one topology. Each renewable has a reserve for all that it is asked beyond `firm`."""

    def __init__(self, plant: Plant, known: Known, topology: Topology) -> None:
        self.plant = plant
        self.known = known
        self.topology = topology
        islands = topology.islands
        served, running = islands.live[plant.group_block], islands.live[plant.blocks.of_source]

        # The weather does not cap a renewable with droop, which breaks (9) if it has less than it gives.
        forming = plant.droop[plant.renewables]
        high = known.high.copy()
        high[plant.renewables] = np.minimum(high[plant.renewables], np.where(forming, known.firm, known.most_asked))
        self.low = plant.join(known.floor * served, known.low * running, -plant.q_max * running)
        self.high = plant.join(1.0 * served, np.maximum(high, known.low) * running, plant.q_max * running)
        self.holders = islands.sources[:, plant.renewables]  # (islands, reserves)
        self.allowed_imbalance = np.array(  # what the margins of each island's droop sources absorb
            [(plant.margin[on] / islands.share[on]).min() for on in (islands.sources > 0) & plant.droop]
        )
        self._sites = plant.split(np.arange(plant.setpoint_count)).p[plant.renewables]

    def add_to(self, program: QuadraticProgram, model: LinearModel) -> Present:
        """Add this step's variables, each island's balance, and the reserves."""
        plant, islands = self.plant, self.topology.islands
        setpoints = program.variables(self.low.shape, self.low, self.high)
        reserve = program.variables(self.holders.shape[1:], low=0.0)
        present = Present(setpoints, *plant.split(setpoints), reserve, self._response(model))
        balance = model.surplus_slopes @ model.point - model.surplus
        program.constrain([(model.surplus_slopes, setpoints)], balance, equal=True, price=IMBALANCE_PRICE)

        self._cover(program, present)
        droop = islands.share > 0
        if_called = [each(1.0, present.p[droop]), (present.response[droop], reserve)]
        program.constrain(if_called, plant.split(self.high).p[droop])
        program.constrain([(self.holders, reserve)], usable_band_hz(plant) * islands.per_hz)  # (11c)
        return present

    def add_limits(self, program: QuadraticProgram, present: Present, model: LinearModel, rows: Array) -> None:
        """Keep these rows of the network's limits, as `model` sees them, under any shortfall within the reserves."""
        slopes = model.limit_slopes[rows]
        per_site, per_reserve = self._strain(slopes)
        asked = present.setpoints[self._sites]
        terms: list[Term] = [(slopes, present.setpoints), (per_site, asked), (per_reserve, present.reserve)]
        program.constrain(terms, network_headroom(model, rows), price=NETWORK_PRICE)

    def worst_limits(self, model: LinearModel, reserve: Array) -> Array:
        """The network's limits at the model's point, each under the shortfall that is worst for it."""
        per_site, per_reserve = self._strain(model.limit_slopes)
        return model.limits + per_site @ model.point[self._sites] + per_reserve @ reserve

    def margins_missed(self, model: LinearModel, reserve: Array) -> float:
        """At most 1 if the model's point is balanced, has its reserves, and keeps the network's limits."""
        uncovered = (model.point[self._sites] - self.known.firm - reserve).clip(0)
        imbalance = np.abs(model.surplus) + self.topology.islands.sources[:, self.plant.renewables] @ uncovered
        network = 1 + self.worst_limits(model, reserve).max() / NETWORK_MARGIN
        return float((imbalance / self.allowed_imbalance).max(initial=network))

    def _cover(self, program: QuadraticProgram, present: Present) -> None:
        """Tie the reserves to what the renewables are asked for."""
        asked = present.p[self.plant.renewables]
        program.constrain([each(1.0, asked), each(-1.0, present.reserve)], self.known.firm, price=GAMBLE_PRICE)

    def _response(self, model: LinearModel) -> Array:
        return LOSS_ALLOWANCE * self.topology.islands.response[:, self.plant.renewables]

    def _strain(self, slopes: Array) -> tuple[Array, Array]:
        """How far the worst shortfall raises these rows, per unit of each site's setpoint and of each reserve."""
        per_loss = STRAIN_ALLOWANCE * (-slopes[:, self._sites]).clip(0)
        return np.zeros_like(per_loss), per_loss


def usable_band_hz(plant: Plant) -> float:
    """How far a shortfall may lower an island's frequency."""
    limits = plant.microgrid.limits
    return FREQUENCY_BAND_USED * (limits.frequency_max_hz - limits.frequency_min_hz)


def network_headroom(model: LinearModel, rows: Array) -> Array:
    """The most that these rows' slopes times the setpoints may come to."""
    return model.limit_slopes[rows] @ model.point - model.limits[rows] - NETWORK_MARGIN
