"""Stored bounds are trusted for as long as `CACHE_VERSION` stays, so the problem behind them must stay too.

With switches the same holds for `SWITCHING_VERSION`, and for where the search stops.

The problem is evaluated at a fixed point, not solved. That sees limits which do not bind, and depends neither on the
solver nor on how cvxpy compiles. After raising the version, run this file as a script to record the new problem.
"""

import json
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import mgrestore_env as mg
from mgrestore_agents.bounds import cache as bound
from mgrestore_agents.bounds import with_switches as switching
from mgrestore_agents.optimisation.blocks import sources
from mgrestore_agents.optimisation.cone import relaxation, solver
from mgrestore_agents.optimisation.programs.mixed import MixedProgram, Solution

RECORD = Path(__file__).parent / "samples" / f"bound-problem-v{bound.CACHE_VERSION}.json"
SWITCHING_RECORD = RECORD.with_name(f"bound-problem-switching-v{bound.SWITCHING_VERSION}.json")
PHASES_RECORD = RECORD.with_name(f"bound-problem-phases-v{bound.SWITCHING_VERSION}.json")
STEPS = 3


def microgrids():
    """One with everything that is modelled, and one with as little as can be. They must never change."""
    droop = mg.Droop(0.011, 0.0013)
    machine = {"p_max_kw": 61, "ramp_up_kw": 23, "ramp_down_kw": 29, "fuel": 97, "cost": 0.31}
    turbines = (
        mg.Turbine(bus="a", q_max_kvar=37, droop=droop, fuel_per_kwh=0.7, quadratic_cost=0.002, **machine),
        mg.Turbine(bus="b", q_max_kvar=19, p_min_kw=5, fuel_per_kwh=0, **machine),
    )
    cell = {"p_max_kw": 41, "charge_max_kw": 33, "charge_efficiency": 0.93, "discharge_efficiency": 0.87}
    cell |= {"energy_min_kwh": 11, "energy_max_kwh": 130, "energy_start_kwh": 71}
    storage = (mg.Storage(bus="c", q_max_kvar=0, droop=droop, **cell), mg.Storage(bus="a", q_max_kvar=13, **cell))
    renewables = (
        mg.Renewable(bus="b", p_max_kw=47, q_max_kvar=17, kind="wind", droop=droop),
        mg.Renewable(bus="c", p_max_kw=53, q_max_kvar=7, kind="solar"),
    )
    feeder = mg.Network(
        buses=(mg.Bus("a", 0.4), mg.Bus("b", 0.4, shunt_kw=1.1, shunt_kvar=-3.0), mg.Bus("c", 0.4)),
        lines=(mg.Line("a", "b", 0.02, 0.03, max_a=150.0), mg.Line("c", "b", 0.05, 0.01, ratio=1.01)),
        loads=(mg.Load("b", 43.0, 9.0, priority=3.0, profile="homes"), mg.Load("c", 67.0, 21.0)),
        substation="a",
    )
    sources = {"turbines": turbines, "storage": storage, "renewables": renewables}
    yield mg.Microgrid(name="full", network=feeder, weather=weather(2, "homes"), steps=STEPS, step_hours=0.5, **sources)
    one_bus = mg.Network((mg.Bus("c", 0.4),), (), (mg.Load("c", 67.0, 21.0),), "c")
    yield mg.Microgrid(name="bare", network=one_bus, weather=weather(0), steps=STEPS, storage=storage[:1])


def weather(sites, *profiles):
    shares = uneven((STEPS, sites))
    return mg.Weather(
        forecast=shares,
        actual=shares,
        persistence=np.zeros(sites),
        noise=0.0,
        profiles=profiles,
        demand=uneven((STEPS, len(profiles))),
        hour=np.arange(STEPS),
        train_starts=[0],
        test_starts=[0],
    )


def uneven(shape, phase=0):
    """Numbers between 0.3 and 0.9 that follow no pattern, and need no random generator."""
    return 0.6 + 0.3 * np.sin(phase + np.arange(np.prod(shape, dtype=int))).reshape(shape)


def weighted_sum(values):
    return float(np.sum(values * uneven(np.shape(values))))


def fingerprint():
    """Per microgrid: a number for the objective and for each side of each constraint, and one per array of the plan."""
    numbers = {}

    def evaluate_instead_of_solving(self):
        problem = self._problem
        for phase, variable in enumerate(sorted(problem.variables(), key=lambda variable: variable.id)):
            variable.save_value(uneven(variable.shape, phase))
        numbers[f"{microgrid.name}: objective"] = float(problem.objective.value)
        for at, constraint in enumerate(problem.constraints):
            for side, expression in enumerate(constraint.args):
                numbers[f"{microgrid.name}: {at} {type(constraint).__name__} {side}"] = weighted_sum(expression.value)

    with (
        mock.patch.object(solver.Solver, "solve", evaluate_instead_of_solving),
        mock.patch.object(bound, "_compiled", {}),
    ):
        for microgrid in microgrids():
            plan = bound._solve(microgrid, mg.episode_weather(microgrid, 0, "test"))
            numbers |= {f"{microgrid.name}: plan.{name}": weighted_sum(values) for name, values in plan.items()}
    return numbers


def switching_fingerprint():
    """The search's settings and a number per array that HiGHS gets, with and without lasting blocks."""
    full = next(microgrids())
    ring = [mg.Line(*ends, 0.04, 0.02, max_a=170.0, switch=True) for ends in ("ad", "de", "ec", "db")]
    lines = (*(replace(line, switch=True) for line in full.network.lines), *ring)
    network = replace(full.network, buses=(*full.network.buses, mg.Bus("d", 0.4, -0.7), mg.Bus("e", 0.4)), lines=lines)
    storage = (full.storage[0], replace(full.storage[1], bus="e"))
    problems = {}
    for least in (0.43, 0.01):
        microgrid = replace(full, network=network, storage=storage, cold_load=mg.ColdLoad(least, 0.57, 0.83))
        problems[least] = microgrid, mg.episode_weather(microgrid, 0, "test", options={"damage": {"b": 0.5}})
    return block_fingerprint(problems)


def phases_fingerprint():
    """The same for a fixed tree with phases, and for a tie of one phase."""
    bundled = [mg.load_microgrid(name, {"steps": 3}) for name in mg.THREE_PHASE_MICROGRIDS]
    return block_fingerprint({one.name: (one, mg.episode_weather(one, 4, "train")) for one in bundled})


def block_fingerprint(problems):
    numbers = {}

    def evaluate_instead_of_solving(self, gap, nodes, options):
        model = self.highs({}).getLp()
        vectors = ("col_cost", "col_lower", "col_upper", "row_lower", "row_upper")
        arrays = {name: getattr(model, f"{name}_") for name in vectors}
        arrays |= {name: getattr(model.a_matrix_, f"{name}_") for name in ("start", "index", "value")}
        for name, values in (arrays | {"whole": self.whole}).items():
            numbers[f"{label}: {name}"] = weighted_sum(np.clip(np.array(values, float), -1e3, 1e3))
        numbers.update(gap=gap, nodes=nodes, **{name: float(value) for name, value in options.items()})
        return Solution(None, np.inf, 0.0)

    with mock.patch.object(MixedProgram, "search", evaluate_instead_of_solving):
        for label in problems:
            bound._solve_blocks(*problems[label])
    return numbers


def changed(record=RECORD, take=fingerprint):
    recorded, now = json.loads(record.read_text()), take()
    # A plan is stored in float32.
    expected = {name: pytest.approx(value, rel=1e-6 if "plan." in name else 1e-10) for name, value in recorded.items()}
    return sorted(name for name in recorded | now if now.get(name) != expected.get(name))


def test_the_problem_is_the_one_that_the_cache_version_stands_for():
    assert not changed(), (
        "The bound's problem has changed, so stored bounds may be wrong. Raise CACHE_VERSION, "
        f"then run `python {__file__}` and `python tools/build_bounds.py`."
    )


@pytest.mark.parametrize(
    ("name", "value"), [("TOLERANCE", 1.001e-3), ("LOSS_PRICE", relaxation.LOSS_PRICE | {"bound": 1.1e-5})]
)
def test_a_slight_change_to_the_problem_is_noticed(monkeypatch, name, value):
    monkeypatch.setattr(relaxation, name, value)
    assert changed()


@pytest.mark.parametrize(
    ("record", "take"), [(SWITCHING_RECORD, switching_fingerprint), (PHASES_RECORD, phases_fingerprint)]
)
def test_the_problem_with_switches_or_phases_is_the_one_that_its_version_stands_for(record, take):
    assert not changed(record, take), (
        "The bound's problem has changed, so stored bounds may be wrong. Raise SWITCHING_VERSION, "
        f"then run `python {__file__}` and `python tools/build_bounds.py`."
    )


@pytest.mark.parametrize(
    ("module", "name", "value"), [(switching, "TOLERANCE", 1.001e-3), (switching, "NODES", 7), (sources, "TANGENTS", 9)]
)
def test_a_slight_change_to_the_problem_with_switches_is_noticed(monkeypatch, module, name, value):
    monkeypatch.setattr(module, name, value)
    assert changed(SWITCHING_RECORD, switching_fingerprint)


if __name__ == "__main__":
    for record, take in (
        (RECORD, fingerprint),
        (SWITCHING_RECORD, switching_fingerprint),
        (PHASES_RECORD, phases_fingerprint),
    ):
        if not record.exists():  # never over the record of a version that exists
            record.write_text(json.dumps(take(), indent=0) + "\n")
