"""A disturbance observer for the renewables, for weather unlike any that the controller was fitted to."""

import numpy as np

from mgrestore_agents.mpc_reserve.outlook import RISKS, Outlook
from mgrestore_env import Array

FIRST, GAIN, LEAST = 0.9, 0.05, 0.3
CAUTION = 0.97  # after a broken promise, the share of what came that counts as firm
SURPRISE = int(np.searchsorted(RISKS, 1e-3))  # a shortfall this unlikely is taken for a change in the weather
SLOP = 0.05  # of a shortfall, for the change in losses that is measured with it


class Trust:
    """The share of the fitted firm power that is counted on.

    It starts below 1 and rises as the renewables keep what was promised of them. Once they deliver less than the fit
    allowed for, it stays below what they did deliver until the episode ends.
    """

    def __init__(self) -> None:
        self.share, self._ceiling = FIRST, 1.0
        self._allowed = self._firm = 0.0

    def discount(self, outlook: Outlook) -> Outlook:
        """The outlook with its firm and adverse outputs scaled down."""
        adverse = outlook.adverse.copy()
        adverse[:, : outlook.subsets.shape[1]] *= self.share
        return outlook._replace(
            adverse=adverse, firm=outlook.firm * self.share, firm_later=outlook.firm_later * self.share
        )

    def expect(self, outlook: Outlook, asked: Array) -> None:
        """Note the largest shortfall that the undiscounted outlook allows for these setpoints."""
        firm = outlook.firm[SURPRISE]
        shortfalls = outlook.subsets @ asked - firm
        worst = [np.argmax(np.where(outlook.pools == pool, shortfalls, -np.inf)) for pool in np.unique(outlook.pools)]
        exposed = [subset for subset in worst if shortfalls[subset] > 0]
        self._allowed, self._firm = shortfalls[exposed].sum(), firm[exposed].sum()

    def observe(self, shortfall: float, precision: float) -> None:
        """Learn from the shortfall that the droop sources made up."""
        if self._firm > 0 and shortfall * (1 - SLOP) - precision > self._allowed:
            kept = 1 - (shortfall - self._allowed) / self._firm
            self.share = self._ceiling = min(self._ceiling, max(CAUTION * kept, LEAST))
        elif self._allowed > precision:
            self.share = min(self.share + GAIN, self._ceiling)
        self._allowed = self._firm = 0.0
