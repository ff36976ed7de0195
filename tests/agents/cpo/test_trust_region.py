import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse import csr_array

from mgrestore_agents.cpo.trust_region import Rows, solve_trust_region


def rows_of(dense):
    sparse = csr_array(dense)
    return Rows(sparse.indptr.astype(np.int64), sparse.indices.astype(np.int64), sparse.data)


def solve(a, b, c, penalty, delta):
    return solve_trust_region(a, rows_of(b), c, np.full(len(c), penalty), delta, tolerance=1e-10, sweeps=200_000)


def random_problem(seed, rows=12, size=20):
    rng = np.random.default_rng(seed)
    return rng.normal(size=size), rng.normal(size=(rows, size)) * (rng.random((rows, size)) < 0.4), rng


@pytest.mark.parametrize("seed", range(4))
def test_a_feasible_problem_gets_the_solution_of_20_itself(seed):
    a, b, rng = random_problem(seed)
    c = rng.uniform(-0.1, 0.01, len(b))
    z = cp.Variable(len(a))
    cp.Problem(cp.Maximize(a @ z), [b @ z + c <= 0, cp.norm(z) <= 0.1]).solve()
    solution = solve(a, b, c, 100.0, 0.01)
    assert solution.multipliers.max() > 0
    np.testing.assert_allclose(solution.step, z.value, atol=2e-5)


@pytest.mark.parametrize("seed", range(4))
def test_an_infeasible_problem_gets_the_elastic_solution(seed):
    a, b, rng = random_problem(seed)
    c = rng.uniform(-0.2, 0.5, len(b))
    z = cp.Variable(len(a))
    cp.Problem(cp.Maximize(a @ z - 3 * cp.sum(cp.pos(b @ z + c))), [cp.norm(z) <= 0.1]).solve()
    solution = solve(a, b, c, 3.0, 0.01)
    assert solution.rows.max() > 0.01
    np.testing.assert_allclose(solution.step, z.value, atol=2e-5)
    np.testing.assert_allclose(solution.rows, b @ solution.step + c, atol=1e-12)


def test_a_vertex_inside_the_ball_is_found():
    solution = solve(np.array([1.0, 2.0]), np.eye(2), np.array([-0.1, -0.2]), 10.0, 1.0)
    np.testing.assert_allclose(solution.step, [0.1, 0.2], atol=1e-8)


def test_without_rows_the_step_follows_the_reward():
    solution = solve(np.array([3.0, 4.0]), np.zeros((0, 2)), np.zeros(0), 1.0, 0.25)
    np.testing.assert_allclose(solution.step, [0.3, 0.4])


def test_without_any_gradient_there_is_no_step():
    assert not solve(np.zeros(3), np.zeros((1, 3)), np.ones(1), 1.0, 0.01).step.any()
