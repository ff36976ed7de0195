"""What `solver/interface.py` promises, asked of every solver.

The balanced ones are held to the AC equations and to differences, and the three-phase ones to the balanced.
"""

import dataclasses

import numpy as np
import pytest
from numba import njit

from mgrestore_env.physics.model import build_model
from mgrestore_env.physics.solvers import adjoint_for, new_solver
from mgrestore_env.readers.networks.conversion import with_phases
from mgrestore_env.solver import buses, interface


@njit
def solve(solver, tree, wishes, nothing):
    interface.connect(solver, wishes, wishes, nothing)
    interface.solve_network(solver, tree)
    return interface.has_failed(solver, 0), interface.is_live(solver, 0, 0)


@njit
def through_the_interface(solver, tree, devices, demand, voltages, overloads):
    interface.clear_demand(solver)
    for device, kva in zip(devices, demand):  # noqa: B905
        interface.add_demand(solver, device, 0, kva.real, kva.imag)
    interface.connect(solver, np.ones(20), np.ones(20), np.zeros(20))
    interface.solve_network(solver, tree)
    interface.copy_voltages(solver, tree, 0, voltages)
    interface.copy_overloads(solver, tree, overloads, 0)
    return (
        interface.has_failed(solver, 0),
        interface.is_live(solver, 0, 0),
        interface.has_its_phases(solver, devices[0]),
    )


@njit
def pull(adjoint, solver, tree):
    interface.linearise(solver, tree)
    interface.pull_through(adjoint, solver, tree)


@njit
def feeding_line(solver, tree, node):
    line = buses.feeding_line(solver, tree, node)
    return line.r, line.x


class Bench:
    """A solver on a random tree, with everything closed and started."""

    def __init__(self, microgrid, kind, seed):
        self.tree, rng = microgrid.network.tree, np.random.default_rng(seed)
        if kind == "switching":
            lines = [dataclasses.replace(line, switch=at % 2 == 0) for at, line in enumerate(microgrid.network.lines)]
            microgrid = dataclasses.replace(microgrid, network=dataclasses.replace(microgrid.network, lines=lines))
        self.microgrid, model = microgrid, build_model(microgrid)
        self.nodes, self.solver = model.nodes, new_solver(microgrid, model, 1)
        self.demand = rng.uniform(-0.1, 0.15, (len(self.nodes), 2)) @ [1, 1j]

    def solve(self, demand):
        self.solver.nodes["demand_p"][:, 0], self.solver.nodes["demand_q"][:, 0] = demand.real, demand.imag
        return solve(self.solver, self.nodes, np.ones(20), np.zeros(20))

    def solution(self):
        return self.solver.nodes["v"][:, 0].copy(), self.solver.nodes["l"][:, 0].copy(), self.solver.island["f"][0, 0]


@pytest.fixture(params=[(kind, seed) for kind in ("fixed tree", "switching") for seed in range(6)], ids=str)
def bench(request, random_microgrid):
    kind, seed = request.param
    return Bench(random_microgrid(seed), kind, seed)


def drawn(bench):
    """What each node draws at the solution, with its shunt and its droop."""
    (v, _, f), nodes = bench.solution(), bench.nodes
    droop = nodes["p_per_hz"] * f + 1j * nodes["q_per_pu"] * (np.sqrt(v) - 1)
    return bench.demand + (nodes["shunt_p"] + 1j * nodes["shunt_q"]) * v + droop


def test_the_voltages_and_the_frequency_satisfy_the_ac_equations(bench):
    assert bench.solve(bench.demand) == (False, True)
    magnitude, flow = np.sqrt(bench.solution()[0]), drawn(bench)
    for j, node in reversed(list(enumerate(bench.nodes))[1:]):
        current = np.conj(flow[j] / magnitude[j])
        sending = magnitude[j] + complex(node["r"], node["x"]) * current
        assert abs(sending) == pytest.approx(np.sqrt(node["gain"]) * magnitude[node["parent"]], abs=1e-9)
        flow[node["parent"]] += sending * np.conj(current)
    assert abs(flow[0]) < 1e-9
    assert np.ptp(bench.solver.island["f"]) == 0


def test_the_currents_account_for_the_losses(bench):
    bench.solve(bench.demand)
    impedance = [complex(*feeding_line(bench.solver, bench.nodes, node)) for node in range(len(bench.nodes))]
    assert abs(drawn(bench).sum() + bench.solution()[1] @ impedance) < 1e-9


def test_a_demand_without_a_solution_fails_and_leaves_no_trace(bench):
    bench.solve(bench.demand)
    before = bench.solution()
    assert bench.solve(bench.demand + 1e4j) == (True, False)
    assert bench.solve(bench.demand) == (False, True)
    np.testing.assert_equal(bench.solution(), before)


def test_the_adjoint_matches_finite_differences(bench):
    rng, count = np.random.default_rng(0), len(bench.nodes)
    weights = rng.normal(size=count), rng.normal(size=count), rng.normal()

    def scalar(demand):
        bench.solve(demand)
        return sum(map(np.dot, weights, bench.solution()))

    adjoint = adjoint_for(bench.solver)
    adjoint.nodes["v"][:, 0], adjoint.nodes["l"][:, 0], adjoint.island["f"][-1] = weights
    bench.solve(bench.demand)
    pull(adjoint, bench.solver, bench.nodes)
    for name, unit in (("p", 1), ("q", 1j)):
        nudges = 1e-5 * unit * np.eye(count)
        expected = [(scalar(bench.demand + nudge) - scalar(bench.demand - nudge)) / 2e-5 for nudge in nudges]
        np.testing.assert_allclose(adjoint.nodes[name][:, 0], expected, rtol=1e-4, atol=1e-4)


def answers(microgrid, *factors):
    """The verdicts, voltages, overloads and frequency of one solver at these multiples of the loads, in turn."""
    model, network = build_model(microgrid), microgrid.network
    solver = new_solver(microgrid, model, 1)
    first = 0 if network.has_phases else model.plant["current_row"][0]
    for factor in factors:
        voltages, overloads = (
            np.zeros(len(network.voltage_points)),
            np.zeros((1, first + len(network.rated_conductors))),
        )
        demand = factor * (model.loads["p"] + 1j * model.loads["q"])
        verdict = through_the_interface(solver, model.nodes, model.loads, demand, voltages, overloads)
        yield verdict, voltages, overloads[0, first:], solver.island["f"][0, 0]


def test_three_phases_agree_with_the_balanced_solver_and_a_failure_leaves_no_trace(bench):
    phased = dataclasses.replace(bench.microgrid, network=with_phases(bench.microgrid.network))
    ((verdict, voltages, overloads, frequency),) = answers(bench.microgrid, 0.4)
    before, failed, after = answers(phased, 0.4, 1e4j, 0.4)
    assert verdict == before[0] == (False, True, True)
    np.testing.assert_allclose(np.hstack(before[1:]), [*voltages.repeat(3), *overloads.repeat(3), frequency], atol=2e-8)
    assert failed[0][:2] == (True, False)
    np.testing.assert_equal(after, before)
