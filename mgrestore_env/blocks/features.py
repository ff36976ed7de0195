"""From full observations to the features of the blocks, the switches and the whole."""

import math
from typing import Any

from mgrestore_env.arrays import Array
from mgrestore_env.blocks.tables import Tables
from mgrestore_env.physics.model import RENEWABLE, STORAGE
from mgrestore_env.solver.jit import entry_point, kernel
from mgrestore_env.spaces.ranges import power_range, steps_left


@entry_point
def fill_features(tables: Tables, full: Array, blocks: Array, switches: Array, whole: Array) -> None:
    """The last three are rows of records, one row per observation. The padding is left as it is."""
    places = tables.places[0]
    for row in range(len(full)):
        observation = full[row]
        left = steps_left(observation[places.time_at], places.steps)
        hour = 24 * observation[places.time_at + 1]
        whole[row] = tables.whole[0]
        whole[row].share_left, whole[row].days_left = left / places.steps, left * places.step_hours / 24
        whole[row].step_share = 1 / left
        whole[row].hour_sine, whole[row].hour_cosine = math.sin(hour * math.pi / 12), math.cos(hour * math.pi / 12)
        _expect(tables, observation, left, hour)
        _read_blocks(tables, observation, blocks[row])
        _add_loads(tables, observation, left, blocks[row])
        _add_sources(tables, observation, left, blocks[row])
        _read_switches(tables, observation, blocks[row], switches[row])


@kernel
def _expect(tables: Tables, observation: Array, left: int, hour: float) -> None:
    """Each series follows its forecast, and beyond that the usual day. The peak is that of the whole demand."""
    places, series, count = tables.places[0], tables.series, len(tables.series) - 1
    seen, highest = min(places.lookahead, left), -1.0
    for one in series:
        one.soon, one.left, one.ahead = 0.0, 0.0, 0.0
    for ahead in range(left):
        usual, demand = tables.usual[int(hour + ahead * places.step_hours + 1e-3) % 24], 0.0
        for at in range(count):
            value = observation[places.forecast_at + ahead * count + at] if ahead < seen else usual[at]
            series[at].now = value
            series[at].left += value
            series[at].ahead = max(series[at].ahead, value * (1 - ahead * tables.whole[0].leeway))
            demand += value * series[at].demand
        if demand > highest or ahead == seen - 1:
            for one in series:
                one.peak = one.now if demand > highest else one.peak
                one.soon = one.left if ahead == seen - 1 else one.soon
            highest = max(demand, highest)
    for at in range(count):
        one = series[at]
        one.now, one.soon, one.left = observation[places.forecast_at + at], one.soon / seen, one.left / left
    constant = series[count]
    constant.now, constant.soon, constant.left, constant.peak, constant.ahead = 1.0, 1.0, 1.0, 1.0, 1.0


@kernel
def _read_blocks(tables: Tables, observation: Array, blocks: Array) -> None:
    """Flags are read by a threshold, so that they stay right under noise."""
    places, nominal = tables.places[0], tables.whole[0].nominal
    for number, meter in enumerate(tables.meters):
        blocks[number] = tables.blocks[number]
        block = blocks[number]
        block.damaged = observation[places.repair_at + number] * places.steps > 0.5
        block.repair = observation[places.repair_at + number] * block.damaged
        block.cold = places.surge * observation[places.cold_at + number]
        block.least = block.most = block.most_ahead = meter.shunt
        block.least_left = block.most_left = block.least_peak = meter.shunt
        if observation[places.live_at + number] > 0.5:
            block.live, block.frequency = 1.0, observation[places.frequency_at + number]
            low, high = _extremes(tables.readings[meter.first_voltage : meter.last_voltage], observation)
            block.voltage_low, block.voltage_high = nominal + low, nominal + high
            _, block.unbalance = _extremes(tables.readings[meter.first_unbalance : meter.last_unbalance], observation)


@kernel
def _extremes(readings: Array, observation: Array) -> tuple[float, float]:
    """Only a dead phase reads exactly 0."""
    low, high = math.inf, -math.inf
    for reading in readings:
        value = observation[reading.at]
        if value != 0:
            low, high = min(low, value), max(high, value)
    return (low, high) if low <= high else (0.0, 0.0)


@kernel
def _add_loads(tables: Tables, observation: Array, left: int, blocks: Array) -> None:
    """A pickup above the least falls by the leeway in each step, which commits energy for some steps more."""
    whole, per_step = tables.whole[0], 1 / left
    least, leeway = whole.min_pickup, whole.leeway
    per_leeway = 1 / max(leeway, 1e-6)
    for loads in tables.load_sets:
        block, factor = blocks[loads.block], tables.series[loads.series]
        served, above, tail = 0.0, 0.0, 0.0
        for reading in tables.readings[loads.first : loads.last]:
            excess = max(observation[reading.at] - leeway - least, 0.0)
            steps = min(1 + excess * per_leeway, left)
            served += reading.weight * observation[reading.at]
            above += reading.weight * excess
            tail += reading.weight * steps * (excess - 0.5 * leeway * (steps - 1))
        cold = least * block.cold * loads.demand
        block.pickup += served / block.demand
        block.least += factor.now * (least * loads.demand + above + cold)
        block.most += factor.now * (loads.demand + cold)
        block.least_left += factor.left * least * loads.demand + (factor.soon * tail + factor.now * cold) * per_step
        block.most_left += factor.left * loads.demand + factor.now * cold * per_step
        block.most_ahead += factor.ahead * loads.demand
        block.least_peak += factor.peak * least * loads.demand


@kernel
def _add_sources(tables: Tables, observation: Array, left: int, blocks: Array) -> None:
    per_demand = tables.places[0].per_demand
    for source in tables.sources:
        block = blocks[source.block]
        if source.kind == RENEWABLE:
            share, rating = tables.series[source.weather_at], source.p_max * per_demand
            block.renewable += share.now * rating
            block.renewable_soon += share.soon * rating
            block.renewable_left += share.left * rating
            continue
        low, high = power_range(source, observation, left)
        lasting = _lasting_kw(source, observation, left) * per_demand
        if source.kind == STORAGE:
            block.storage_low += low.kw * per_demand
            block.storage_high += high.kw * per_demand
            block.charge += lasting
        else:
            block.turbine_low += low.kw * per_demand
            block.turbine_high += high.kw * per_demand
            block.turbine_output += observation[source.output_at] * source.p_max * per_demand
            block.fuel += lasting


@kernel
def _lasting_kw(source: Any, observation: Array, left: int) -> float:
    """The constant output that its stock allows to the end of the episode."""
    if source.drain_per_kw == 0:
        return source.p_max
    stock = max(observation[source.stock_at] * source.stock_unit - source.stock_min, 0.0)
    return min(stock / (source.drain_per_kw * left), source.p_max)


@kernel
def _read_switches(tables: Tables, observation: Array, blocks: Array, switches: Array) -> None:
    closed_at = tables.places[0].closed_at
    for number in range(len(tables.switches)):
        switches[number] = tables.switches[number]
        switch, one, other = switches[number], blocks[tables.ends[number, 0]], blocks[tables.ends[number, 1]]
        switch.closed = observation[closed_at + number] > 0.5
        switch.usable = (1 - one.damaged) * (1 - other.damaged)
        switch.live_ends = 0.5 * (one.live + other.live)
