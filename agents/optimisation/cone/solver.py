"""Solving one cvxpy problem again and again with Clarabel."""

import cvxpy as cp
import numpy as np

# The problem is scaled by hand; Clarabel's own scaling costs it half as many iterations again. Refining each linear
# solve is seldom needed. The later settings are tried when the first do not converge.
_ACCURACY = {"tol_feas": 1e-7, "tol_gap_rel": 1e-7, "tol_gap_abs": 1e-7, "max_threads": 1}
ATTEMPTS = (
    _ACCURACY | {"equilibrate_enable": False, "iterative_refinement_enable": False},
    _ACCURACY | {"equilibrate_enable": False},
    _ACCURACY,
)
# Compiling with parameters takes time and memory in proportion to parameters × variables. Beyond this product, which
# a feeder of several hundred buses reaches, the problem is compiled anew with constants: that is linear in its size.
MOST_PARAMETRIC = 5_000_000


class NoPlanError(RuntimeError):
    """The solver found no plan. `infeasible` says that it proved there is none."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.infeasible = status == "PrimalInfeasible"  # "AlmostPrimalInfeasible" proves nothing


class Solver:
    """Gives a problem's variables their best values for its parameters' present ones.

    cvxpy compiles the problem at the first solve. `Problem.solve` would also unpack every dual value and evaluate the
    objective, which on a small feeder takes half as long as the solver does.
    """

    def __init__(self, problem: cp.Problem) -> None:
        self.seconds = 0.0  # by Clarabel's own clock
        self._problem = problem
        self._variables = problem.variables()
        unknowns = sum(variable.size for variable in self._variables)
        inputs = sum(parameter.size for parameter in problem.parameters())
        self._anew = unknowns * inputs > MOST_PARAMETRIC

    def solve(self) -> None:
        """Solve from a cold start, so that a plan never depends on what was solved before."""
        data, chain, _ = self._problem.get_problem_data(cp.CLARABEL, enforce_dpp=not self._anew, ignore_dpp=self._anew)
        solutions = {}
        for settings in ATTEMPTS:
            solution = chain.solve_via_data(self._problem, data, warm_start=False, solver_opts=dict(settings))
            self.seconds += solution.solve_time
            status = str(solution.status)
            solutions[status] = solution
            # A large problem often stalls just short of full accuracy, and is too dear to solve again for that.
            if status == "Solved" or (status == "AlmostSolved" and self._anew):
                break
            if status == "PrimalInfeasible":
                raise NoPlanError(status)
        # "Almost" is within 1e-4, a tenth of the environment's tolerance.
        best = solutions.get("Solved") or solutions.get("AlmostSolved")
        if best is None:
            raise NoPlanError(status)
        values = data[cp.settings.PARAM_PROB].split_solution(np.array(best.x))
        for variable in self._variables:
            variable.save_value(values[variable.id])
