import cvxpy as cp
import numpy as np
import pytest

from mgrestore_agents.optimisation.programs.linear import each
from mgrestore_agents.optimisation.programs.quadratic import QuadraticProgram


def test_a_program_agrees_with_cvxpy():
    rng = np.random.default_rng(0)
    rows, cost, root, centre = rng.normal(size=(3, 4)), rng.normal(size=(2, 4)), rng.normal(size=(4, 4)), np.ones(4)
    program = QuadraticProgram()
    x = program.variables((2, 4), -1.0, 2.0)
    program.constrain([(rows, x[0])], np.full(3, 0.1))
    program.constrain([each(1.0, x[0]), each(-2.0, x[1])], np.full(4, 3.0), equal=True, price=0.7)
    program.pay(x, cost, 0.5)
    program.pull(x[1], centre, root.T @ root)
    y = cp.Variable((2, 4))
    objective = cp.sum(cp.multiply(cost, y)) + 0.5 * cp.sum_squares(y) + cp.sum_squares(root @ (y[1] - centre))
    objective += 0.7 * cp.norm1(y[0] - 2 * y[1] - 3)
    cp.Problem(cp.Minimize(objective), [y >= -1, y <= 2, rows @ y[0] <= 0.1]).solve(cp.CLARABEL)
    assert program.solve()[x] == pytest.approx(y.value, abs=2e-3)
