// The page's content, its steps and its controls. Users' text is only ever set as text.

const byId = (id) => document.getElementById(id);
const all = (selector) => document.querySelectorAll(selector);
const leastAt = (values) => values.reduce((best, value, i) => (value < values[best] ? i : best), 0);

/** The value with each coded array in it decoded. */
function decoded(value) {
  if (Array.isArray(value)) return value.map(decoded);
  if (value === null || typeof value !== "object") return value;
  if (!("codes" in value))
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, decoded(item)]));
  const bytes = Uint8Array.from(atob(value.codes), (letter) => letter.charCodeAt(0));
  const codes = new { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[value.bytes](bytes.buffer);
  const gap = 256 ** value.bytes - 1;
  return "low" in value
    ? Float64Array.from(codes, (code) => (code === gap ? NaN : value.low + value.step * code))
    : codes;
}

const { steps, ...common } = JSON.parse(byId("content").textContent);
const content = decoded(common);
const { dimension, complex, waves, acoustic, words, frame, view, mesh, sheets } = content;
const { overview, abscissa, spectra, profiled, suggested, materials, hasField, isRandom } = content;
const solid = dimension === 3;
const series = abscissa.values.length > 1;
const slices = [];
let step;

const PARTS = fieldParts();
const abscissaLabel = abscissa.name === "frequency" ? "frequency (Hz)" : abscissa.name;

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

/** Let a click on a chart over the series show the nearest step. */
function pickSteps(canvas, valueAt) {
  const distance = (event) => (other) => Math.abs(abscissa.values[other.index] - valueAt(event.offsetX));
  canvas.onclick = (event) => show(leastAt(steps.map(distance(event))));
  canvas.className = "picks";
}

function drawOverview() {
  const x = { label: abscissaLabel };
  const at = abscissa.values;
  const curve = (y, colour, name) => ({ x: at, y, colour, name, line: !isRandom, dots: isRandom || at.length < 60 });
  const charts = [
    {
      title: acoustic ? "Mean sound pressure level" : `Size of the ${words.quantity.toLowerCase()}`,
      y: { label: acoustic ? "level (dB)" : withUnit(words.size, words.stdUnit) },
      curves: [curve(overview.size, BLUE)],
    },
    {
      title: "Misfit and noise",
      y: { label: `% of ${words.data}`, log: true },
      curves: [curve(overview.logNoise, ORANGE, "noise"), curve(overview.logMisfit, BLUE, "misfit")],
    },
    {
      title: "Determined share",
      y: { label: "% of the domain", range: [0, 100] },
      curves: [curve(overview.determined, BLUE)],
    },
  ];
  all("#overview canvas").forEach((canvas, index) => {
    pickSteps(canvas, drawChart(canvas, { ...charts[index], x, marker: at[step.index], height: 250 }));
  });
}

const waiting = new Set();

/** Call each function once before the next repaint, however many events ask for it. */
function redraw(...drawings) {
  if (!waiting.size) {
    requestAnimationFrame(() => {
      const due = [...waiting];
      waiting.clear();
      due.forEach((draw) => draw());
    });
  }
  drawings.forEach((draw) => waiting.add(draw));
}

function drawStep() {
  step = decoded(steps[byId("slider").value]);
  byId("caption").textContent = step.caption;
  all(".shown").forEach((element) => (element.textContent = step.name));
  [drawOverview, drawField, drawSlices, drawProbes, drawBoundaries, drawFarFields].forEach((draw) => draw());
  [drawAdvice, drawFits, drawChoice].forEach((draw) => draw());
}

function show(index) {
  byId("slider").value = index;
  byId("step").selectedIndex = byId("slider").value;
  redraw(drawStep);
}

function setUpSteps() {
  steps.forEach(({ name }) => add(byId("step"), "option", { textContent: name }));
  for (let chart = 0; chart < 3; chart++) add(byId("overview"), "canvas");
  byId("slider").max = steps.length - 1;
  byId("slider").oninput = (event) => show(event.target.value);
  byId("step").onchange = (event) => show(event.target.selectedIndex);
  byId("previous").onclick = () => show(Number(byId("slider").value) - 1);
  byId("next").onclick = () => show(Number(byId("slider").value) + 1);
  // A recording often starts with silence, so the strongest step is shown first.
  byId("slider").value = byId("step").selectedIndex = leastAt(
    steps.map(({ index }) => -overview.size[index]),
  );
  if (steps.length < abscissa.values.length) {
    byId("selection").textContent =
      `To keep the page small, ${steps.length} of the ${abscissa.values.length} ` +
      "can be seen singly: evenly spaced ones, the worst and the strongest.";
  }
}

const TURN = 0.01; // radians for each pixel of a drag
const STEEPEST = 1.57; // just short of looking straight down

function setUpSolid() {
  for (const axis of hasField ? [0, 1, 2] : []) {
    const choices = sheets.filter((sheet) => sheet.axis === axis);
    const column = add(byId("slices"), "div");
    const slider = add(column, "input", {
      type: "range",
      max: choices.length - 1,
      value: choices.length >> 1,
    });
    const slice = { axis, choices, slider, canvases: [add(column, "canvas"), add(column, "canvas")] };
    Object.assign(slider, {
      hidden: choices.length < 2,
      ariaLabel: `Slice along ${"xyz"[axis]}`,
      oninput: () => drawSlice(slice),
    });
    slices.push(slice);
  }
  for (const canvas of all("#mesh, #field, #std, #advice, #fluxes canvas")) {
    let last;
    canvas.className = "turns";
    canvas.onpointerdown = (event) => canvas.setPointerCapture((last = event).pointerId);
    canvas.onpointermove = (event) => {
      if (!last) return;
      view.azimuth -= TURN * (event.clientX - last.clientX);
      view.elevation = clamp(view.elevation + TURN * (event.clientY - last.clientY), -STEEPEST, STEEPEST);
      view.moving = true;
      last = event;
      redraw({ mesh: drawMesh, field: drawField, std: drawField, advice: drawAdvice }[canvas.id] ?? drawFlux);
    };
    canvas.onpointerup = canvas.onpointercancel = () => {
      view.moving = false;
      last = null;
      redraw(drawMesh, drawMaterials, drawField, drawFlux, drawAdvice, drawBands);
    };
  }
  byId("open-mesh").checked = view.open;
  byId("open-field").checked = view.open || sheets[0].cavity.includes(1);
  byId("open-field").onchange = () => redraw(drawMaterials, drawField, drawFlux, drawAdvice, drawBands);
  byId("open-mesh").onchange = () => redraw(drawMesh);
}

sheets.reduce((start, sheet) => (sheet.start = start) + sheet.points[0].length, 0);
for (const [value, part] of Object.entries(PARTS))
  if (part) add(byId("part"), "option", { value, textContent: part.name });
byId("part").value = acoustic ? "level" : "real";
byId("part").hidden = byId("part").length < 2;
profiled.forEach((textContent) => add(byId("profiled"), "option", { textContent }));
byId("profiled").hidden = profiled.length < 2;
byId("profiled").onchange = () => redraw(drawBoundaries);
byId("advice").closest("section").hidden = !suggested;
byId("far-probes").hidden = !mesh.farProbes;
byId("part").onchange = () => redraw(drawField, drawSlices);
all(".series").forEach((element) => (element.hidden = !series));
all(".solid").forEach((element) => (element.hidden = !solid));
all(isRandom ? ".tones" : ".random").forEach((element) => (element.hidden = true));
if (!hasField) all(".field").forEach((element) => (element.hidden = true));
byId("unlined").hidden = mesh.edges.length > 0;
if (series) setUpSteps();
if (solid) setUpSolid();
window.onbeforeprint = () => all("details").forEach((folded) => (folded.open = true));
window.onresize = () => redraw(drawMesh, drawMaterials, drawStep, drawBands);
drawMesh();
drawMaterials();
drawStep();
drawBands();
