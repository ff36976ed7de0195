// What all the charts share.
"use strict";

const MICROGRIDS = JSON.parse(document.getElementById("data").textContent);
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7b5ea7", "#8c6d31", "#6b8e23", "#555f6e"];
const KINDS = {
  turbine: { colour: "#8c6bb1", symbol: "square" },
  battery: { colour: "#2ca25f", symbol: "diamond" },
  wind: { colour: "#3a9ad9", symbol: "triangle-up" },
  solar: { colour: "#f58518", symbol: "hexagon" },
};
const INK = "#1d2430";
const ALARM = "#d7191c";
const NAMES = [...new Set(MICROGRIDS.flatMap((grid) => grid.agents.map((agent) => agent.name)))];

const element = (id) => document.getElementById(id);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const colourOf = (agent) => PALETTE[NAMES.indexOf(agent.name) % PALETTE.length];
const endHours = (grid) => Array.from({ length: grid.steps }, (_, step) => (step + 1) * grid.stepHours);
const hasPhases = (grid) => grid.threePhase.length > 0;
const familiesOf = (grid, bits) => grid.families.filter((_, family) => Math.round(bits) & (1 << family));

// Plotly reads tags and %{...} in its labels, so a user's name must be escaped for it.
function plain(name, most = 40) {
  const short = name.length > most ? `${name.slice(0, most / 2)}…${name.slice(1 - most / 2)}` : name;
  return short.replace(/[&<>%$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
}

function chart(id, traces, { title, xaxis, yaxis, ...layout }) {
  const axis = { gridcolor: "#eceff3", zerolinecolor: "#d5dae1", automargin: true };
  const full = {
    height: 280,
    margin: { l: 60, r: 12, t: 34, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    title: { text: title ?? "", x: 0, xref: "paper", font: { size: 14 } },
    legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom" },
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    ...layout,
  };
  element(id).style.height = `${full.height}px`;
  return Plotly.react(id, traces, full, { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] });
}

// One episode of a table that data.py packed, as {field: [step][column]}.
async function unpack(tables, episode, steps) {
  const fields = Object.entries(tables).map(async ([name, table]) => {
    table.decoded ??= inflate(table.counts);
    const counts = await table.decoded;
    const row = (step) => counts.subarray((episode * steps + step) * table.width, (episode * steps + step + 1) * table.width);
    const value = (count) => table.origin[episode] + table.unit[episode] * count;
    return [name, Array.from({ length: steps }, (_, step) => Array.from(row(step), value))];
  });
  return Object.fromEntries(await Promise.all(fields));
}

async function inflate(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint16Array(await new Response(stream).arrayBuffer());
}
