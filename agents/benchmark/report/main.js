// The controls. Drawing is queued, so that a slow chart never overwrites a later choice.
"use strict";

let view = null;
let queue = Promise.resolve();

const chosenGrid = () => MICROGRIDS[element("microgrid").selectedIndex];
const runsOf = (grid) => grid.agents.flatMap((agent) => agent.runs.map((run) => ({ agent, run })));

function schedule(draw) {
  document.body.setAttribute("aria-busy", "true");
  const turn = queue.then(draw).catch((error) => {
    Object.assign(element("trouble"), { hidden: false, textContent: `The charts could not be drawn: ${error}` });
  });
  queue = turn;
  turn.then(() => turn === queue && document.body.setAttribute("aria-busy", "false"));
}

function fill(id, labels, index) {
  element(id).replaceChildren(...labels.map((label) => new Option(label)));
  element(id).selectedIndex = Math.max(0, Math.min(index, labels.length - 1));
}

async function showMicrogrid() {
  const grid = chosenGrid();
  document.querySelectorAll(".standings").forEach((section, at) => {
    section.hidden = MICROGRIDS[at] !== grid;
    section.querySelectorAll(".swatch").forEach((swatch, rank) => {
      swatch.closest("tr").style.setProperty("--agent", colourOf(MICROGRIDS[at].agents[rank]));
    });
  });
  element("charts").hidden = !grid.agents.length;
  if (!grid.agents.length) return;
  fill("agent", runsOf(grid).map(({ agent, run }) => (agent.runs.length > 1 ? `${agent.name}: ${run.name}` : agent.name)), 0);
  Object.assign(element("step"), { max: grid.steps, value: Math.ceil(grid.steps / 2) });
  await Promise.all([drawFrontier(grid), drawLimits(grid)]);
  element("frontier").removeAllListeners("plotly_click");
  element("frontier").on("plotly_click", ({ points: [point] }) => point.customdata && schedule(() => openEpisode(...point.customdata)));
  await showAgent();
}

function openEpisode(run, episode) {
  element("agent").selectedIndex = run;
  element("episode-heading").scrollIntoView({ block: "center" });
  return showAgent(episode);
}

function showAgent(episode = element("episode").selectedIndex) {
  const grid = chosenGrid();
  const { run } = runsOf(grid)[element("agent").selectedIndex];
  const verdict = (steps) => (steps ? `${steps} violating step${steps > 1 ? "s" : ""}` : "clean");
  const label = (seed, at) => `seed ${seed}: return ${run.returns[at].toFixed(2)} of ${grid.bounds[at].toFixed(2)}, ${verdict(run.violatingSteps[at])}`;
  fill("episode", grid.seeds.slice(0, grid.traced).map(label), episode);
  return showEpisode();
}

async function showEpisode() {
  const grid = chosenGrid();
  const { agent, run } = runsOf(grid)[element("agent").selectedIndex];
  const episode = element("episode").selectedIndex;
  const planned = grid.planOf[episode];
  view = {
    grid,
    agent,
    played: await unpack(run.traces, episode, grid.steps),
    plan: planned === null ? null : await unpack(grid.plans, planned, grid.steps),
    weather: await unpack(grid.weather, episode, grid.steps),
  };
  const planless = grid.switching
    ? "A block is what stays connected with every switch open, and an island is named after its first source with droop. With switches, the bound comes without a plan."
    : hasPhases(grid)
      ? "With three phases, the bound comes without a plan."
      : "No controller can keep every limit in this episode, so it has no plan.";
  element("episode-note").textContent =
    (view.plan ? "Beside the agent stands the plan behind the bound, made with the whole episode's weather known." : planless) +
    (grid.traced < grid.seeds.length ? ` The page holds the first ${grid.traced} episodes in this detail; set drawn_episodes= for more.` : "");
  await Promise.all([drawEpisode(view), drawTimelines(view), showStep()]);
}

function showStep() {
  return drawFeeders(view, element("step").value - 1, element("colour").value);
}

const ACTIONS = { microgrid: showMicrogrid, agent: () => showAgent(), episode: showEpisode, colour: showStep };
for (const [id, action] of Object.entries(ACTIONS)) element(id).addEventListener("change", () => schedule(action));
element("step").addEventListener("input", () => schedule(showStep));
schedule(showMicrogrid);
