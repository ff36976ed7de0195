"""The network solve as the physics sees it: power per device and the topology go in, and magnitudes come out.

A solver is a named tuple of arrays, with a method for each operation here. Its type picks the method when a kernel is
compiled, so the choice costs nothing in a step. Values are in per unit, with one lane per environment. Each solver also
has `island[block].f`, the frequency's deviation in the island of that block.

A *device* is a load's or a source's record, with its `node` as numbered in `tree`, its number `device`, and the bits of
its `phases`. The *voltage points* and the *rated conductors* are the network's. Without phases they are its buses and
its rated lines.

tests/env/solver/test_conformance.py holds every solver to this.
"""

from typing import Any

from mgrestore_env.arrays import Array
from mgrestore_env.solver.adjoint import Adjoint
from mgrestore_env.solver.forest import Forest
from mgrestore_env.solver.forest_adjoint import ForestAdjoint
from mgrestore_env.solver.jit import operation
from mgrestore_env.solver.phases.solvers import PhaseFlow, PhaseForest
from mgrestore_env.solver.powerflow import Flow

BalancedSolver = Flow | Forest  # only these have derivatives
Solver = BalancedSolver | PhaseFlow | PhaseForest
SolverAdjoint = Adjoint | ForestAdjoint


@operation
def has_switches(solver: Solver) -> bool:
    """Whether blocks can be dead while others are live. The compiler drops what a fixed tree does not need."""
    return solver.has_switches()


@operation
def has_phases(solver: Solver) -> bool:
    """Whether the phases can differ. The compiler drops what a balanced network does not need."""
    return solver.has_phases()


@operation
def clear_demand(solver: Solver) -> None:
    """Nothing draws power, in any lane."""
    solver.clear_demand()


@operation
def add_demand(solver: Solver, device: Any, lane: int, p: float, q: float) -> None:
    """A device draws this power. A source draws the negative of its setpoints."""
    solver.add_demand(device, lane, p, q)


@operation
def connect(solver: Solver, wishes: Array, starts: Array, damaged: Array) -> None:
    """Set the topology, as `switchgear.resolve` does. Entries past the last switch, starter or block are not read."""
    solver.connect(wishes, starts, damaged)


@operation
def solve_network(solver: Solver, tree: Array) -> None:
    """Solve the network (2) with droop (11) in every live island."""
    solver.solve_network(tree)


@operation
def has_failed(solver: Solver, lane: int) -> bool:
    """Whether an island had no solution."""
    return solver.has_failed(lane)


@operation
def is_live(solver: Solver, block: int, lane: int) -> bool:
    """Whether a block is energised, in an island that has a solution."""
    return solver.is_live(block, lane)


@operation
def is_closed(solver: Solver, switch: int) -> bool:
    """Whether a switch is closed."""
    return solver.is_closed(switch)


@operation
def has_its_phases(solver: Solver, device: Any) -> bool:
    """Whether all the phases of a device in a live block are live. If not, it was left out of the solve."""
    return solver.has_its_phases(device)


@operation
def droop_voltage(solver: Solver, source: Any, lane: int) -> float:
    """The voltage that a source's droop answers: with phases, the positive sequence."""
    return solver.droop_voltage(source, lane)


@operation
def copy_voltages(solver: Solver, tree: Array, lane: int, out: Array) -> None:
    """The squared voltage at each voltage point, which is 0 where it is dead."""
    solver.copy_voltages(tree, lane, out)


@operation
def copy_overloads(solver: Solver, tree: Array, out: Array, first: int) -> None:
    """Each rated conductor's current over its rating, less 1, in a row per lane from column `first`.

    That of an open or dead line may be left as it was.
    """
    solver.copy_overloads(tree, out, first)


@operation
def copy_unbalance(solver: Solver, lane: int, out: Array) -> None:
    """V₂/V₁ at each three-phase bus, then each droop source's I₂, Ia, Ib and Ic over its rated current."""
    solver.copy_unbalance(lane, out)


@operation
def linearise(solver: BalancedSolver, tree: Array) -> None:
    """Get ready for `pull_through`, given the demands, and the squared voltages and frequency found for them."""
    solver.linearise(tree)


@operation
def pull_through(adjoint: Any, solver: BalancedSolver, tree: Array) -> None:
    """From a scalar's gradients in `v`, `l` and `f`, in the solver's own adjoint, to those in the demands."""
    adjoint.pull_through(solver, tree)
