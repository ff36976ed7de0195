"""report.html: one page that needs no other file, for a reader who knows no reinforcement learning."""

from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.restoration import diagram
from mgrestore_agents.restoration.plan import AGREEMENT_PU, Plan
from mgrestore_agents.restoration.tables import Row
from mgrestore_env import render

_FIGURES = {
    "demand_kwh": "Demand, kWh",
    "served_kwh": "Served, kWh",
    "unserved_kwh": "Not served, kWh",
    "mean_hours_out": "Hours out, mean of the loads",
    "most_hours_out": "Hours out, worst load",
    "customer_hours_out": "Customer-hours out",
    "fuel_used": "Fuel used",
    "fuel_left": "Fuel left",
}


def page_of(plan: Plan) -> str:
    """Jinja escapes the user's names."""
    files = resources.files(__package__)
    jinja = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    jinja.filters |= {"amount": amount, "text": printable}
    return jinja.from_string(files.joinpath("report.html").read_text("utf-8")).render(
        plan=plan,
        verdict=verdict(plan),
        opendss=opendss_verdict(plan),
        shapes=diagram.shapes(plan.microgrid),
        steps=diagram.states(plan),
        stocks=_stocks(plan),
        outages=_outages(plan),
        spread=[row | {"figure": figure_title(row["figure"])} for row in plan.spread if not row["load"]],
        style=Markup(files.joinpath("report.css").read_text("utf-8")),
        script=Markup(files.joinpath("report.js").read_text("utf-8")),
    )


def amount(value: float) -> str:
    """Whole from 100 on, and else with one decimal if it has one."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 1) + 0.0:g}"


def figure_title(key: str) -> str:
    """The words for a column of storms.csv."""
    return _FIGURES.get(key) or f"Not served at priority {key.rpartition('_')[2]}, kWh"


def verdict(plan: Plan) -> str:
    """Whether the plan keeps its limits, in a sentence or two."""
    seed, count = plan.storms[0]["seed"], len(plan.storms)
    steps = len({row["step"] for row in plan.breaches if row["seed"] == seed})
    broken = sum(not storm["keeps_limits"] for storm in plan.storms)
    own = f"This plan breaks a limit in {steps} of its {len(plan.times)} steps. Do not use it as it is."
    own = own if steps else "This plan keeps every limit."
    if count == 1:
        return own
    if not broken:
        return f"{own} So do the plans for all {count} storms."
    many = f"A limit breaks in {broken} of the {count} storms."
    return f"{own} {many}" if steps else f"{many} The one shown here keeps every limit."


def opendss_verdict(plan: Plan) -> str:
    """What OpenDSS makes of the plan, if the network was read from it."""
    if (distance := plan.opendss_pu) is None:
        return ""
    if distance <= AGREEMENT_PU:
        return f"OpenDSS solves every step to the same voltages, within {AGREEMENT_PU:g} pu."
    is_equivalent = plan.microgrid.network.is_equivalent
    cause = ", since it has the phases that this balanced equivalent leaves out" if is_equivalent else ""
    return f"OpenDSS's voltages differ from the plan's by up to {distance:.4f} pu{cause}."


def _stocks(plan: Plan) -> list[Row]:
    microgrid, last = plan.microgrid, plan.points[-1]
    first = [*(one.fuel for one in microgrid.turbines), *(one.energy_start_kwh for one in microgrid.storage)]
    left = dict(enumerate(zip(first, [*last.fuel, *last.storage_kwh], strict=True)))
    return [
        {
            "source": render.source_title(microgrid, source),
            "kwh": microgrid.step_hours * sum(row["kw"] for row in plan.sources[number :: len(microgrid.sources)]),
            "stock": left.get(number),
            "unit": "of fuel" if number < len(microgrid.turbines) else "kWh",
        }
        for number, source in enumerate(microgrid.sources)
    ]


def _outages(plan: Plan) -> list[dict[str, Any]]:
    """Each section that is damaged at first, and when it can be used again."""
    network, outages = plan.microgrid.network, []
    for block in network.blocks:
        steps = sum(bool(point.damaged[network.bus_index[block[0]]]) for point in plan.points)
        if steps:
            buses = ", ".join(render.bus_title(plan.microgrid, bus) for bus in block)
            outages.append({"buses": buses, "until": plan.times[steps] if steps < len(plan.times) else None})
    return outages
