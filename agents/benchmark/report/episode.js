// One episode hour by hour, beside the perfect-foresight plan. A `view` is {grid, agent, played, plan, weather}.
"use strict";

const PLAN = "perfect foresight";

function drawEpisode(view) {
  const { grid, played, weather } = view;
  const { limits } = grid;
  const range = powerRange(view);
  const demand = { ...line(grid, weather.demand_kw.map(sum), "demand", "#9aa3af"), line: { color: "#9aa3af", width: 1 } };
  const frequencies = grid.switching ? islandFrequencies(view) : pair(view, "frequency_hz");
  return Promise.all([
    hourly("served", view, "Load served", "kW", [demand, ...pair(view, "served_kw"), violationMarks(view)]),
    hourly("frequency", view, "Frequency", "Hz", frequencies, [limits.frequency_min_hz, limits.frequency_max_hz]),
    drawDispatch("dispatch", view, played, `Dispatch: ${plain(view.agent.name)}`, range),
    drawDispatch("dispatch-plan", view, view.plan, `Dispatch: ${PLAN}`, range),
    hourly("energy", view, "Energy: total, and each battery", "kWh", stock(view, "storage_kwh")),
    hourly("fuel", view, "Fuel left: total, and each turbine", "fuel", stock(view, "fuel")),
    hourly("voltage", view, "Lowest and highest voltage", "pu", voltageCurves(view), [limits.voltage_min_pu, limits.voltage_max_pu]),
    ...drawUnbalance(view),
  ]);
}

// A pair of curves for the agent and the plan, or one for each phase. What is dead has no voltage.
function voltageCurves(view) {
  const { grid, played } = view;
  const judged = (row, phase) => row.filter((pu, at) => grid.points[at][1].startsWith(phase) && (pu > 0 || !(grid.switching || phase)));
  const extreme = (pick, phase) => (row) => judged(row, phase).reduce((best, value) => pick(best ?? value, value), null);
  const ofPhase = (pick) => ([phase, colour]) => line(grid, played.voltage_pu.map(extreme(pick, phase)), `phase ${phase}`, colour);
  const curves = (pick) => (hasPhases(grid) ? Object.entries(grid.phaseColours).map(ofPhase(pick)) : pair(view, "voltage_pu", extreme(pick, "")));
  return [...curves(Math.min), ...curves(Math.max).map((trace) => ({ ...trace, showlegend: false }))];
}

function drawUnbalance(view) {
  const { grid, played } = view;
  element("unbalances").hidden = !hasPhases(grid);
  if (!hasPhases(grid)) return [];
  const formers = grid.sources.filter((source) => source.droop);
  const currents = formers.map(({ bus }, at) => line(grid, played.negative_current.map((row) => 100 * row[at]), `bus ${plain(grid.buses[bus], 24)}`, PALETTE[at % PALETTE.length]));
  const highest = pair(view, "unbalance", (row) => 100 * row.reduce((most, value) => Math.max(most, value)));
  const percent = { rangemode: "tozero", hoverformat: ".2f" };
  return [
    hourly("unbalance", view, "Highest voltage unbalance", "V₂/V₁, %", highest, [100 * grid.limits.unbalance_max], percent),
    hourly("negative-current", view, "Droop sources' unbalance", "I₂, % of rating", currents, [100 * grid.limits.source_unbalance_max], percent),
  ];
}

function line(grid, y, name, color, dash = "solid") {
  return { mode: "lines", x: endHours(grid), y, name, line: { color, dash, width: 2 } };
}

// The agent's curve and the plan's, each step's row reduced to one value.
function pair({ grid, agent, played, plan }, field, reduce = sum) {
  const planned = plan ? [line(grid, plan[field].map(reduce), PLAN, INK, "dot")] : [];
  return [line(grid, played[field].map(reduce), plain(agent.name, 24), colourOf(agent)), ...planned];
}

// One tank can run dry while the total looks healthy.
function stock(view, field) {
  const { grid, agent, played } = view;
  const thin = { line: { color: colourOf(agent), width: 0.8 }, hoverinfo: "skip", showlegend: false };
  const each = played[field][0].map((_, at) => ({ ...line(grid, played[field].map((row) => row[at])), ...thin }));
  return [...pair(view, field), ...each];
}

function violationMarks({ grid, played }) {
  const broken = played.broken.map(([bits]) => familiesOf(grid, bits));
  return {
    mode: "markers",
    name: "violation",
    x: endHours(grid),
    y: played.served_kw.map(([kw], step) => (broken[step].length ? kw : null)),
    text: broken.map((families) => families.join(", ")),
    hovertemplate: "%{text}",
    showlegend: broken.some((families) => families.length),
    marker: { symbol: "x", size: 8, color: ALARM },
  };
}

function hourly(id, { grid }, title, unit, traces, limits = [], more = {}) {
  const rule = (y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: ALARM, width: 1, dash: "dash" } });
  return chart(id, traces, {
    title,
    hovermode: "x unified",
    showlegend: true,
    barmode: "relative",
    xaxis: { title: { text: "hour", standoff: 2 }, range: [0.3 * grid.stepHours, (grid.steps + 0.7) * grid.stepHours] },
    yaxis: { title: { text: unit }, rangemode: limits.length ? "normal" : "tozero", hoverformat: limits.length ? ".4f" : ",.1f", ...more },
    shapes: limits.map(rule),
  });
}

// Each kind of source's total in each step.
function byKind(grid, trace) {
  const kinds = Object.keys(KINDS).filter((kind) => grid.sources.some((source) => source.kind === kind));
  return kinds.map((kind) => ({ kind, kw: trace.source_kw.map((row) => sum(row.filter((_, at) => grid.sources[at].kind === kind))) }));
}

// One scale for both dispatch charts.
function powerRange({ grid, played, plan, weather }) {
  const stacks = (pick) =>
    [played, plan].filter(Boolean).flatMap((trace) => {
      const kinds = byKind(grid, trace);
      return endHours(grid).map((_, step) => sum(kinds.map(({ kw }) => pick(kw[step], 0))));
    });
  const top = Math.max(...stacks(Math.max), ...weather.available_kw.flat(), 1);
  return [Math.min(...stacks(Math.min)) - 0.03 * top, 1.05 * top];
}

function drawDispatch(id, view, trace, title, range) {
  element(id).hidden = !trace;
  if (!trace) return null;
  const { grid, weather } = view;
  // Renewables stand at the bottom, so that the gap up to what was available shows the curtailment.
  const bars = byKind(grid, trace).reverse().map(({ kind, kw }) => ({ type: "bar", name: kind, x: endHours(grid), y: kw, marker: { color: KINDS[kind].colour } }));
  const available = line(grid, weather.available_kw.map(sum), "renewables available", INK);
  return hourly(id, view, title, "kW", [...bars, { ...available, line: { color: INK, width: 1, shape: "hvh" } }], [], { range });
}
