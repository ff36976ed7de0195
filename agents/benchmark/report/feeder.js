// The feeder diagram at one step.
"use strict";

function drawFeeders(view, step, colourBy) {
  const broken = familiesOf(view.grid, view.played.broken[step][0]);
  const status = broken.length ? `breaks ${broken.join(", ")}` : "no limit broken";
  element("step-note").textContent = `${step + 1} of ${view.grid.steps}: ${status}`;
  element("feeder-plan").hidden = !view.plan;
  return Promise.all([
    drawFeeder("feeder", view.grid, view.played, step, colourBy, plain(view.agent.name)),
    view.plan && drawFeeder("feeder-plan", view.grid, view.plan, step, colourBy, PLAN),
  ]);
}

function drawFeeder(id, described, trace, step, colourBy, title) {
  const turned = described.switching && innerWidth < 700;
  const grid = turned ? upright(described) : described;
  const network = grid.switching
    ? [...switchedWires(grid, trace, step), ...switchMarks(grid, trace, step), deadMarks(grid, trace, step), busNames(grid, turned)]
    : [wires(grid.routes, { color: "#8d949c", width: 1 })];
  const traces = [...network, ...sourceMarks(grid, trace.source_kw[step]), busMarks(grid, trace, step, colourBy)];
  return chart(id, traces, {
    title,
    height: turned ? 900 : grid.switching ? 560 : 460,
    annotations: grid.switching ? repairNotes(grid, trace, step, turned) : [],
    margin: { l: 8, r: 8, t: 34, b: 30 },
    hovermode: "closest",
    xaxis: { visible: false },
    yaxis: { visible: false },
    uirevision: MICROGRIDS.indexOf(described) + 1, // a zoom outlasts a move of the slider
  });
}

function wires(routes, line) {
  const coordinate = (axis) => routes.flatMap((route) => [...route.map((point) => point[axis]), null]);
  return { mode: "lines", x: coordinate(0), y: coordinate(1), line, hoverinfo: "skip", showlegend: false };
}

const busSize = (grid) => Math.max(3, Math.min(13, 105 / Math.sqrt(grid.buses.length)));

// For each bus, the voltage that is farthest from the middle of the band, and a text with all of its own.
function busVoltages(grid, trace, step) {
  const middle = (grid.limits.voltage_min_pu + grid.limits.voltage_max_pu) / 2;
  const voltage = [];
  const texts = grid.buses.map(() => []);
  grid.points.forEach(([bus, leg], at) => {
    const pu = trace.voltage_pu[step][at];
    const isDead = leg && pu === 0;
    if (!isDead && Math.abs(pu - middle) >= Math.abs((voltage[bus] ?? middle) - middle)) voltage[bus] = pu;
    texts[bus].push(`${leg.replace(/[gn]$/, "")} ${isDead ? "dead" : `${pu.toFixed(4)} pu`}`.trim());
  });
  grid.threePhase.forEach((bus, at) => texts[bus].push(`unbalance ${(100 * trace.unbalance[step][at]).toFixed(2)}%`));
  return { voltage, texts };
}

// For each bus with loads, the share of their nominal demand that is picked up.
function busPickups(grid, trace, step) {
  const sums = new Map(grid.loads.map((bus) => [bus, { served: 0, demand: 0 }]));
  grid.loads.forEach((bus, load) => {
    sums.get(bus).served += grid.loadKw[load] * trace.pickup[step][load];
    sums.get(bus).demand += grid.loadKw[load];
  });
  return new Map([...sums].map(([bus, { served, demand }]) => [bus, served / demand]));
}

function busMarks(grid, trace, step, colourBy) {
  const { voltage, texts } = busVoltages(grid, trace, step);
  const pickup = busPickups(grid, trace, step);
  const { voltage_min_pu: low, voltage_max_pu: high } = grid.limits;
  const shown = (colourBy === "voltage" ? grid.buses.map((_, bus) => bus) : [...pickup.keys()]).filter((bus) => bus in voltage && isLive(grid, trace, step, bus));
  const outside = (bus) => voltage[bus] < low - 1e-4 || voltage[bus] > high + 1e-4;
  const scale =
    colourBy === "voltage"
      ? { color: shown.map((bus) => voltage[bus]), cmin: low, cmax: high, colorscale: [[0, "#b35806"], [0.5, "#f7f7f7"], [1, "#2166ac"]] }
      : { color: shown.map((bus) => pickup.get(bus)), cmin: 0, cmax: 1, colorscale: [[0, "#2b2d42"], [0.5, "#b8862d"], [1, "#ffe14d"]] };
  const picked = (bus) => (pickup.has(bus) ? `, ${Math.round(100 * pickup.get(bus))}% picked up` : "");
  return {
    mode: "markers",
    showlegend: false,
    x: shown.map((bus) => grid.places[bus][0]),
    y: shown.map((bus) => grid.places[bus][1]),
    text: shown.map((bus) => `bus ${plain(grid.buses[bus])}: ${texts[bus].join(", ")}${picked(bus)}`),
    hoverinfo: "text",
    marker: {
      ...scale,
      size: busSize(grid),
      line: { color: shown.map((bus) => (outside(bus) ? ALARM : "#566070")), width: shown.map((bus) => (outside(bus) ? 2 : 0.6)) },
      colorbar: { title: { text: colourBy === "voltage" ? "pu" : "pickup" }, thickness: 10, len: 0.7 },
    },
  };
}

// A source is an outline around its bus.
function sourceMarks(grid, kw) {
  return Object.entries(KINDS).map(([kind, { colour, symbol }]) => {
    const sources = grid.sources.map((source, at) => ({ ...source, kw: kw[at] })).filter((source) => source.kind === kind);
    return {
      mode: "markers",
      name: kind,
      x: sources.map((source) => grid.places[source.bus][0]),
      y: sources.map((source) => grid.places[source.bus][1]),
      text: sources.map((source) => `${kind}${source.droop ? " with droop" : ""} at ${plain(grid.buses[source.bus])}: ${source.kw.toFixed(1)} kW`),
      hoverinfo: "text",
      marker: { symbol: `${symbol}-open`, color: colour, size: busSize(grid) + 9, line: { width: 2 } },
    };
  });
}
