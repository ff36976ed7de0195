"""A small quadratic program for Clarabel, put together from arrays of variable numbers.

The problem changes shape at every step as the horizon shrinks, and compiling it with cvxpy would take many times as
long as solving it.
"""

import clarabel
import numpy as np
from scipy import sparse

from mgrestore_agents.optimisation.programs.linear import LinearProgram, Numbers, Triplets
from mgrestore_env import Array


class QuadraticProgram(LinearProgram):
    """Minimise a convex quadratic under linear constraints."""

    def __init__(self) -> None:
        super().__init__()
        self._curvature: list[Triplets] = []

    def pay(self, variables: Array, linear: Numbers = 0.0, quadratic: Numbers = 0.0) -> None:
        """Add linear·x + quadratic·x² to the objective for each variable."""
        super().pay(variables, linear)
        zeros = np.zeros(variables.shape)
        self._curvature.append(Triplets(2 * (zeros + quadratic).ravel(), variables.ravel(), variables.ravel()))

    def pull(self, variables: Array, centre: Array, matrix: Array) -> None:
        """Add (x − centre)ᵀ·matrix·(x − centre) to the objective. The variables' numbers must ascend."""
        self.pay(variables, -2 * matrix @ centre)
        rows, columns = np.triu_indices(len(variables))
        self._curvature.append(Triplets(2 * matrix[rows, columns], variables[rows], variables[columns]))

    def solve(self) -> Array | None:
        """The best values by variable number, or None if the solver fails."""
        count = self._variables
        linear = np.bincount(np.concatenate(self._paid), np.concatenate(self._costs), count)
        curvature = _matrix(self._curvature, np.arange(count), count)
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


def _matrix(entries: list[Triplets], row_of: Array, width: int) -> sparse.csc_array:
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    kept = values != 0
    return sparse.csc_array((values[kept], (row_of[rows[kept]], columns[kept])), (len(row_of), width))


def _settings(careful: bool) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-5
    settings.tol_feas = 1e-7
    settings.iterative_refinement_enable = settings.equilibrate_enable = careful
    return settings
