"""The time series from which episodes are drawn."""

from dataclasses import dataclass

from mgrestore_env.arrays import Array


@dataclass(frozen=True, eq=False)
class Weather:
    """One row per step. Renewable columns follow `Microgrid.renewables` and are shares of the rating, in [0, 1].

    An episode is `Microgrid.steps` consecutive rows from one of its split's starts. A site's output is `actual` times
    an independent uniform factor in [1 − noise, 1 + noise], capped at the rating. Its forecast k steps ahead is
    `forecast` plus `persistence`**k times the last step's error. Demand is known in advance, as in the paper.
    """

    forecast: Array  # (rows, renewables)
    actual: Array  # (rows, renewables)
    persistence: Array  # (renewables,)
    noise: float
    profiles: tuple[str, ...]  # the load profiles in use
    demand: Array  # (rows, profiles): multiples of nominal demand
    hour: Array  # (rows,): local hour of day at the start of the step, in [0, 24)
    train_starts: Array  # rows at which a training episode may start
    test_starts: Array
