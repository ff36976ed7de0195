const steps = JSON.parse(document.getElementById("steps").textContent);
const slider = document.getElementById("step");

function show() {
  const step = steps[slider.valueAsNumber];
  document.getElementById("number").textContent = `${slider.valueAsNumber + 1} of ${steps.length}`;
  for (const name of ["time", "facts", "broken"]) document.getElementById(name).textContent = step[name];
  document.querySelectorAll("#diagram .line").forEach((line, at) => (line.dataset.state = step.lines[at]));
  document.querySelectorAll("#diagram .load").forEach((load, at) => (load.dataset.state = step.loads[at]));
}

slider.addEventListener("input", show);
show();
