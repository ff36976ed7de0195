"""A linear relaxation by a fixed number of first-order steps, whose work is in proportion to the program's size.

The method is the primal-dual hybrid gradient with Halpern's anchor, reflection and restarts. It need not converge: by
weak duality any prices of the rows prove a bound, and better prices prove a tighter one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import norm

from mgrestore_agents.optimisation.programs.mixed import MixedProgram
from mgrestore_agents.optimisation.tables import selection
from mgrestore_env import Array

ROUNDS, STEPS_PER_ROUND = 15, 400
STEP = 0.99  # scaling keeps the matrix's norm at most 1, so any step below 1 converges
PRICE_STRIDE = 8.0  # how far the prices move, against the variables, when the costs are as large as the variables


class Scaled(NamedTuple):
    """Minimise costs·x for low ≤ x ≤ high and matrix·x ≤ limits, or = in the rows whose `least_price` is −∞."""

    matrix: sparse.csr_array
    transposed: sparse.csr_array
    costs: Array
    limits: Array
    least_price: Array
    low: Array
    high: Array
    weight: float  # the prices' step is multiplied by it, and the variables' divided

    def proved(self, prices: Array) -> float:
        """The least of the Lagrangian at these prices. No x that keeps the rows costs less."""
        reduced = self.costs + self.transposed @ prices
        return float(np.sum(reduced * np.where(reduced > 0, self.low, self.high)) - np.sum(prices * self.limits))


def relax(program: MixedProgram, typical: Array, pooled: Array) -> float:
    """A dual bound of the program.

    Every variable needs a finite range. `typical` is how far each is likely to move, and 0 only if it is fixed.
    `pooled` numbers the last rows, which must be inequalities, from 0. Of those with one number only the sum is kept.
    """
    matrix, costs, limits, equal = program.arrays()
    single = len(limits) - pooled.size
    sums = selection(np.append(np.arange(single), single + pooled), single + pooled.max() + 1).T
    matrix, limits, equal = sums @ matrix, sums @ limits, sums @ equal > 0
    origin = np.zeros(len(costs)).clip(program.low, program.high)
    matrix, limits = matrix @ sparse.diags_array(typical), limits - matrix @ origin
    rows = _inverse(norm(matrix, np.inf, axis=1))
    matrix = sparse.diags_array(rows) @ matrix
    by_row, by_column = (np.sqrt(_inverse(norm(matrix, 1, axis))) for axis in (1, 0))  # Pock and Chambolle's scaling
    matrix = sparse.diags_array(by_row) @ matrix @ sparse.diags_array(by_column)
    unit = typical * by_column
    scaled = Scaled(
        matrix=matrix.tocsr(),
        transposed=matrix.T.tocsr(),
        costs=costs * unit,
        limits=limits * rows * by_row,
        least_price=np.where(equal, -np.inf, 0.0),
        low=(program.low - origin) * _inverse(unit),
        high=(program.high - origin) * _inverse(unit),
        weight=PRICE_STRIDE * np.sqrt(np.sum((costs * unit) ** 2) / np.sum(by_column**-2)) or 1.0,
    )

    x, prices = np.zeros(len(costs)), np.zeros(len(limits))
    proved = scaled.proved(prices)
    for _ in range(ROUNDS):
        x, prices = _round(scaled, x, prices)
        proved = max(proved, scaled.proved(prices))
    return float(np.sum(costs * origin)) + proved


def _round(scaled: Scaled, anchor_x: Array, anchor_prices: Array) -> tuple[Array, Array]:
    x, prices = anchor_x, anchor_prices
    for step in range(STEPS_PER_ROUND):
        reduced = scaled.costs + scaled.transposed @ prices
        next_x = (x - STEP / scaled.weight * reduced).clip(scaled.low, scaled.high)
        reflected = 2 * next_x - x
        excess = scaled.matrix @ reflected - scaled.limits
        next_prices = np.maximum(prices + STEP * scaled.weight * excess, scaled.least_price)
        pull = 1 / (step + 2)
        x = (1 - pull) * reflected + pull * anchor_x
        prices = (1 - pull) * (2 * next_prices - prices) + pull * anchor_prices
    return next_x, next_prices


def _inverse(sizes: Array) -> Array:
    return 1 / np.where(sizes > 0, sizes, 1.0)
