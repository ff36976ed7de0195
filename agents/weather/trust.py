"""A disturbance observer for the renewables, for weather unlike any that the controller was fitted to."""

import numpy as np

from mgrestore_agents.weather.outlook import RISKS, Outlook
from mgrestore_env import Array

FIRST_SHARE = 0.9
LEAST_SHARE = 0.3
GAIN = 0.05  # per step in which the renewables keep their promise
CAUTION = 0.97  # after a broken promise, the share of what came that counts as firm
SURPRISE = int(np.searchsorted(RISKS, 1e-3))  # a shortfall this unlikely is taken for a change in the weather
LOSS_SHARE = 0.05  # of a shortfall, for the change in losses that is measured with it


class Trust:
    """The share of the fitted firm power that is counted on.

    It starts below 1 and rises as the renewables keep what was promised of them. Once they deliver less than the fit
    allowed for, it stays below what they did deliver until the episode ends.
    """

    def __init__(self) -> None:
        self.share = FIRST_SHARE
        self._ceiling = 1.0
        self._allowed = 0.0  # the largest shortfall of the last step that is no surprise
        self._firm = 0.0  # what the sites that could fall short would still give then

    def discount(self, outlook: Outlook) -> Outlook:
        """The outlook with its firm and adverse outputs scaled down."""
        _, sites = outlook.subsets.shape
        adverse = outlook.adverse.copy()
        adverse[:, :sites] *= self.share
        return outlook._replace(
            adverse=adverse, firm=outlook.firm * self.share, firm_later=outlook.firm_later * self.share
        )

    def expect(self, outlook: Outlook, asked: Array) -> None:
        """Note the largest shortfall that the undiscounted outlook allows for these setpoints."""
        firm = outlook.firm[SURPRISE]
        shortfalls = outlook.subsets @ asked - firm
        worst = [np.argmax(np.where(outlook.pools == pool, shortfalls, -np.inf)) for pool in np.unique(outlook.pools)]
        exposed = [subset for subset in worst if shortfalls[subset] > 0]
        self._allowed = shortfalls[exposed].sum()
        self._firm = firm[exposed].sum()

    def observe(self, shortfall: float, precision: float) -> None:
        """Learn from the shortfall that the droop sources made up."""
        if self._firm > 0 and shortfall * (1 - LOSS_SHARE) - precision > self._allowed:
            kept = 1 - (shortfall - self._allowed) / self._firm
            self.share = self._ceiling = min(self._ceiling, max(CAUTION * kept, LEAST_SHARE))
        elif self._allowed > precision:
            self.share = min(self.share + GAIN, self._ceiling)
        self._allowed = self._firm = 0.0
