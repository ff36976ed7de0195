"""The weather model, with the memory that it needs."""

from mgrestore_agents.optimisation.tables import forecast_rows, steps_to_go
from mgrestore_agents.weather.outlook import Forecaster, Outlook
from mgrestore_agents.weather.record import MEMORY
from mgrestore_env import Array, Codec, Reading


class Lookout:
    """It keeps the last three forecasts, so it must be given an episode's observations in order."""

    def __init__(self, codec: Codec) -> None:
        self._codec = codec
        self._forecaster = Forecaster(codec.microgrid, codec.lookahead)
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._forecasts: list[Array] = []  # the newest first

    def outlook(self, observation: Array, now: Reading) -> Outlook:
        """The weather from now to the episode's end. `now` is the observation, decoded."""
        self._forecasts = [forecast_rows(self._codec, observation), *self._forecasts[:MEMORY]]
        return self._forecaster.outlook(self._forecasts, float(now.hour), steps_to_go(self._codec, now))
