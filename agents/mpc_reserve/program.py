"""A small quadratic program for Clarabel, put together from arrays of variable numbers.

The problem changes shape at every step as the horizon shrinks, and compiling it with cvxpy would take many times as
long as solving it.
"""

import math

import clarabel
import numpy as np
from scipy import sparse

from mgrestore_env import Array

Numbers = Array | float
# Coefficients and their variables. Both broadcast to the rows' shape plus a last axis, which is summed.
Term = tuple[Numbers, Array]


def each(coefficients: Numbers, variables: Array) -> Term:
    """A term with one variable per row."""
    return np.asarray(coefficients)[..., None], variables[..., None]


class Program:
    """Minimise a convex quadratic under linear constraints."""

    def __init__(self) -> None:
        self._variables = self._rows = 0
        self._entries: list[tuple[Array, Array, Array]] = []
        self._limits: list[Array] = []
        self._equalities: list[Array] = []
        self._costs: list[tuple[Array, Array]] = []
        self._curvature: list[tuple[Array, Array, Array]] = []

    def variables(self, shape: tuple[int, ...], low: Numbers | None = None, high: Numbers | None = None) -> Array:
        """New variables' numbers."""
        numbers = np.arange(self._variables, self._variables + math.prod(shape)).reshape(shape)
        self._variables += numbers.size
        for sign, bound in ((-1.0, low), (1.0, high)):
            if bound is not None:
                self.constrain([each(sign, numbers)], np.full(shape, sign) * bound)
        return numbers

    def constrain(self, terms: list[Term], limit: Array, equal: bool = False, price: Numbers | None = None) -> None:
        """One row per element of `limit`: the terms add up to at most that, or pay `price` per unit of excess."""
        if price is not None:
            for sign in (-1.0, 1.0)[: 1 + equal]:
                slack = self.variables(limit.shape, low=0.0)  # in units of cost
                self.pay(slack, 1.0)
                terms = [*terms, each(sign / np.asarray(price), slack)]
        rows = np.arange(self._rows, self._rows + limit.size).reshape(*limit.shape, 1)
        self._rows += limit.size
        for coefficients, variables in terms:
            zeros = np.zeros((*limit.shape, variables.shape[-1]), np.int32)
            self._entries.append(((zeros + coefficients).ravel(), (zeros + rows).ravel(), (zeros + variables).ravel()))
        self._limits.append(limit.ravel())
        self._equalities.append(np.full(limit.size, equal))

    def pay(self, variables: Array, linear: Numbers = 0.0, quadratic: Numbers = 0.0) -> None:
        """Add linear·x + quadratic·x² to the objective for each variable."""
        zeros = np.zeros(variables.shape)
        self._costs.append((variables.ravel(), (zeros + linear).ravel()))
        self._curvature.append((2 * (zeros + quadratic).ravel(), variables.ravel(), variables.ravel()))

    def pull(self, variables: Array, centre: Array, matrix: Array) -> None:
        """Add (x − centre)ᵀ·matrix·(x − centre) to the objective. The variables' numbers must ascend."""
        self.pay(variables, -2 * matrix @ centre)
        rows, columns = np.triu_indices(len(variables))
        self._curvature.append((2 * matrix[rows, columns], variables[rows], variables[columns]))

    def solve(self) -> Array | None:
        """The best values by variable number, or None if the solver fails."""
        count, (numbers, costs) = self._variables, map(np.concatenate, zip(*self._costs, strict=True))
        linear, curvature = np.bincount(numbers, costs, count), _matrix(self._curvature, np.arange(count), count)
        equal = np.concatenate(self._equalities)
        order = np.argsort(~equal, kind="stable")  # Clarabel takes the equalities as one block
        matrix = _matrix(self._entries, np.argsort(order), count)
        cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int((~equal).sum()))]
        limits = np.concatenate(self._limits)[order]
        for careful in (False, True):
            solution = clarabel.DefaultSolver(curvature, linear, matrix, limits, cones, _settings(careful)).solve()
            if str(solution.status) == "Solved" or (careful and str(solution.status) == "AlmostSolved"):
                return np.array(solution.x)
        return None


def _matrix(entries: list[tuple[Array, Array, Array]], row_of: Array, width: int) -> sparse.csc_array:
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    kept = values != 0
    return sparse.csc_array((values[kept], (row_of[rows[kept]], columns[kept])), (len(row_of), width))


def _settings(careful: bool) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-5
    settings.tol_feas = 1e-7
    settings.iterative_refinement_enable = settings.equilibrate_enable = careful
    return settings
