"""A mixed-integer linear program for HiGHS, put together from arrays of variable numbers."""

import threading
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from mgrestore_agents.optimisation.programs.linear import LinearProgram, Numbers
from mgrestore_env import Array

Options = dict[str, bool | int | float | str]

# On programs this small, HiGHS's searches for solutions, strong branching and restarts cost more than they gain.
LEAN_SEARCH: Options = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
}

_FINISHED = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit)
_WAKE_SECONDS = 0.1  # a wait without end misses a signal that another thread receives, and on Windows every signal
_GRACE_SECONDS = 0.5  # HiGHS cannot be stopped within a node's linear program, and is then left to stop after it


class Solution(NamedTuple):
    """Where a search stopped. No solution costs less than `dual_bound`, which is infinite if there is none."""

    values: Array | None  # the best found, by variable number
    cost: float
    dual_bound: float


class Arrays(NamedTuple):
    """Minimise costs·x, with matrix·x at most `limits`, and equal to them in the rows `equal`."""

    matrix: sparse.csc_array
    costs: Array
    limits: Array
    equal: Array


class MixedProgram(LinearProgram):
    """Minimise a linear cost under linear constraints, with some variables whole."""

    def __init__(self) -> None:
        super().__init__()
        self.low, self.high, self.whole = np.zeros(0), np.zeros(0), np.zeros(0, bool)  # by variable number

    def variables(self, shape: tuple[int, ...], low: Numbers | None = None, high: Numbers | None = None) -> Array:
        """New continuous variables' numbers."""
        self.low = np.append(self.low, np.broadcast_to(-np.inf if low is None else low, shape))
        self.high = np.append(self.high, np.broadcast_to(np.inf if high is None else high, shape))
        self.whole = np.append(self.whole, np.zeros(shape, bool))
        return super().variables(shape)

    def fix(self, variables: Array, values: Numbers) -> None:
        """Give these variables their values, in place of their ranges."""
        self.low[variables] = self.high[variables] = values

    def search(self, gap: float, nodes: int, options: Options | None = None) -> Solution:
        """Branch and bound, until the relative `gap` or the count of `nodes` is reached. `options` are HiGHS's.

        The clock plays no part, so the result is repeatable.
        """
        highs = self.highs({"mip_rel_gap": gap, "mip_max_nodes": nodes} | (options or {}))
        _run(highs)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kInfeasible:
            return Solution(None, np.inf, np.inf)
        if status not in _FINISHED:
            return Solution(None, np.inf, -np.inf)
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        cost = info.objective_function_value if found else np.inf
        values = np.array(highs.getSolution().col_value) if found else None
        return Solution(values, cost, info.mip_dual_bound if self.whole.any() else cost)

    def arrays(self) -> Arrays:
        """The rows and the cost."""
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), (self._rows, self._variables))
        matrix.eliminate_zeros()
        costs = np.bincount(np.concatenate(self._paid), np.concatenate(self._costs), self._variables)
        limits = np.concatenate(self._limits)
        return Arrays(matrix, costs.astype(np.float64), limits.astype(np.float64), np.concatenate(self._equalities))

    def highs(self, options: Options) -> highspy.Highs:
        """A silent solver on one thread that holds this program."""
        matrix, costs, limits, equal = self.arrays()
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = costs
        model.col_lower_, model.col_upper_ = self.low, self.high
        model.row_lower_, model.row_upper_ = np.where(equal, limits, -np.inf), limits
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        if self.whole.any():
            model.integrality_ = [highspy.HighsVarType(int(whole)) for whole in self.whole]
        highs = highspy.Highs()
        for name, value in ({"output_flag": False, "threads": 1} | options).items():
            if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise ValueError(f"HiGHS {highs.version()} does not take the option {name}={value!r}.")
        highs.passModel(model)
        return highs


def _run(highs: highspy.Highs) -> None:
    """Solve in a new thread, and stop the solver if Ctrl-C ends the wait for it.

    HiGHS keeps one scheduler per calling thread, whose first model fixes its size. Ours ends with our thread, so the
    caller's own models neither meet it nor change it.
    """
    abandoned = threading.Event()
    for check in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        check.subscribe(lambda event: event.interrupt(abandoned.is_set()))
    finished = threading.Event()

    def solve() -> None:
        try:
            highs.run()
        finally:
            finished.set()

    thread = threading.Thread(target=solve, daemon=True)
    try:
        thread.start()
        while not finished.wait(_WAKE_SECONDS):
            pass
    finally:
        abandoned.set()
        finished.wait(_GRACE_SECONDS)
    thread.join()
