// The page's pictures and controls. Users' text is only ever set as text.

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
const { dimension, bounds, complex, acoustic, view, mesh, sheets, overview, abscissa } = decoded(common);
const solid = dimension === 3,
  series = abscissa.values.length > 1;
const slices = [];
let step;

const PARTS = {
  real: { name: complex ? "Real part" : "Field", of: (re) => re },
  imaginary: complex && { name: "Imaginary part", of: (re, im) => im },
  magnitude: { name: "Magnitude", of: (re, im) => Math.sqrt(re * re + im * im) },
  phase: complex && { name: "Phase (°)", of: (re, im) => (Math.atan2(im, re) * 180) / Math.PI },
  level: acoustic && {
    name: "Sound pressure level (dB)",
    of: (re, im) => 10 * Math.log10((re * re + im * im) / 8e-10),
  },
};

/** One scale for the surface and all slices, so that a colour means the same in each. */
function fieldScale(part, values) {
  if (part === PARTS.phase) return { range: [-180, 180], palette: PALETTES.cyclic };
  const [low, high] = extent([values]);
  if (part === PARTS.level)
    return { range: [Math.max(Math.min(low, high - 3), high - 50), high], palette: PALETTES.rising };
  if (part === PARTS.magnitude) return { range: [0, high], palette: PALETTES.rising };
  const peak = Math.max(-low, high);
  if (Math.min(-low, high) > 0.05 * peak) return { range: [-peak, peak], palette: PALETTES.signed };
  return { range: [low, high], palette: PALETTES.rising };
}

/** Draw the field and its uncertainty on a sheet. */
function drawPair(canvases, sheet, from, where = "") {
  const { real, imaginary, logStd } = step,
    part = PARTS[byId("part").value],
    limit = Math.log10(step.limit);
  const values = real.map((re, i) => part.of(re, imaginary?.[i] ?? 0));
  const scales = [
    fieldScale(part, values),
    { range: extent([logStd]), palette: PALETTES.doubt, log: true, hatchedAbove: limit },
  ];
  canvases.forEach((canvas, doubt) => {
    const scene = new Scene(canvas, bounds, from, (doubt ? "Standard deviation" : part.name) + where);
    // The phase is taken pixel by pixel, or it would smear where it wraps.
    const phase = (pixel) => part.of(scene.sample(real, pixel), scene.sample(imaginary, pixel));
    const field = part === PARTS.phase ? phase : (pixel) => scene.sample(values, pixel);
    const deviation = (pixel) => scene.sample(logStd, pixel),
      shown = doubt ? deviation : field;
    scene.rasterize(sheet);
    scene.paint(
      (pixel) => colourOf(scales[doubt], shown(pixel)),
      (pixel) => doubt && deviation(pixel) > limit,
    );
    scene.drawScale(scales[doubt]);
    canvas.onmousemove = (event) => {
      const pixel = scene.pixelAt(event.offsetX, event.offsetY);
      const point = () =>
        sheet.points
          .slice(0, dimension)
          .map((values, axis) => position(scene.sample(values, pixel, 0), axis));
      canvas.title =
        pixel < 0
          ? ""
          : `At (${point().join(", ")}): ${part.name} ${spell(field(pixel), 4)}, std ${spell(10 ** deviation(pixel), 2)}`;
    };
  });
}

/** A coordinate, to a thousandth of the domain or so. */
function position(value, axis) {
  const unit = 10 ** Math.floor(Math.log10(bounds[1][axis] - bounds[0][axis]) - 2.5);
  return spell(Math.round(value / unit) * unit, 10);
}

function drawMesh() {
  const scene = new Scene(byId("mesh"), bounds, { ...view, open: byId("open-mesh").checked }, "");
  const colours = mesh.colours.map(rgb),
    pale = rgb("#f3f5f7");
  scene.rasterize(solid ? mesh : sheets[0]);
  scene.paint((pixel) => (solid ? colours[mesh.kinds[scene.hits[pixel]]] : pale));
  if (!view.moving) scene.drawLines(mesh.points, mesh.edges, () => `${INK}50`, 0.5);
  if (!solid) scene.drawLines(mesh.points, mesh.simplices, (line) => mesh.colours[mesh.kinds[line]], 6);
  scene.drawDots(mesh.sensors);
}

function drawField() {
  drawPair([byId("field"), byId("std")], sheets[0], { ...view, open: byId("open-field").checked });
}

function drawSlice({ axis, choices, slider, canvases }) {
  const sheet = choices[slider.value];
  drawPair(canvases, sheet, { axis }, ` at ${"xyz"[axis]} = ${position(sheet.position, axis)}`);
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function drawFits() {
  const rows = step.fits.map(() => Object.assign(document.createElement("div"), { className: "row" }));
  const canvases = rows.map((row) => [add(row, "canvas"), add(row, "canvas")]);
  canvases.flat().forEach((canvas) => (canvas.style.height = "270px"));
  byId("fits").replaceChildren(...rows);
  step.fits.forEach(({ name, sensors, measured, residual, noise }, index) => {
    const names = measured.length > 1 ? ["real part", "imaginary part"] : [""],
      colours = [BLUE, ORANGE];
    const fitted = measured.map((values, c) => values.map((value, i) => value - residual[c][i]));
    const dots = (x, y) =>
      y.map((values, c) => ({ x: x[c] ?? x[0], y: values, colour: colours[c], name: names[c], dots: true }));
    const guide = (x, y) => ({ x, y, colour: FAINT, line: true, dashes: [4, 3] });
    const title = name[0].toUpperCase() + name.slice(1),
      ends = extent([sensors]),
      range = extent(measured);
    const lines = fitted.map((y, c) => ({ x: sensors, y, colour: `${colours[c]}90`, line: true }));
    // On a surface the sensors' order means little, so there one is drawn against the other.
    drawChart(
      canvases[index][0],
      solid
        ? {
            title,
            x: { label: "measured" },
            y: { label: "fitted" },
            curves: [guide(range, range), ...dots(measured, fitted)],
          }
        : {
            title,
            x: { label: "sensor" },
            y: { label: "measured (dots), fitted (line)" },
            curves: [...lines, ...dots([sensors], measured)],
          },
    );
    drawChart(canvases[index][1], {
      title: "Measured minus fitted",
      x: { label: "sensor" },
      y: { label: "" },
      curves: [
        ...dots([sensors], residual),
        ...[-2, 2].map((times) => guide(ends, [times * noise, times * noise])),
      ],
    });
  });
}

function drawChoice() {
  const { logGrid, logCriterion, chosen, labels, caption } = step.choice;
  const curved = logCriterion.filter(Number.isFinite).length > 1;
  byId("chosen").textContent = `${curved ? "Chosen" : "Nothing was left to choose"}: ${caption}.`;
  byId("choice").hidden = byId("chosen").nextElementSibling.hidden = !curved;
  if (!curved) return;
  drawChart(byId("choice"), {
    title: `The rule's curve, and the chosen ${labels[0]}`,
    marker: Math.log10(chosen),
    x: { label: labels[0], log: true },
    y: { label: labels[1], log: true },
    curves: [{ x: logGrid, y: logCriterion, colour: BLUE, line: true, dots: logGrid.length < 60 }],
  });
}

function drawOverview() {
  const x = { label: abscissa.name === "frequency" ? "frequency (Hz)" : abscissa.name },
    at = abscissa.values;
  const curve = (y, colour, name) => ({ x: at, y, colour, name, line: true, dots: at.length < 60 });
  const charts = [
    {
      title: acoustic ? "Mean sound pressure level" : "Size of the field",
      y: { label: acoustic ? "dB" : "rms over the domain" },
      curves: [curve(overview.size, BLUE)],
    },
    {
      title: "Misfit and noise",
      y: { label: "% of the data", log: true },
      curves: [curve(overview.logNoise, ORANGE, "noise"), curve(overview.logMisfit, BLUE, "misfit")],
    },
    {
      title: "Determined share",
      y: { label: "% of the domain", range: [0, 100] },
      curves: [curve(overview.determined, BLUE)],
    },
  ];
  all("#overview canvas").forEach((canvas, index) => {
    const valueAt = drawChart(canvas, { ...charts[index], x, marker: at[step.index], height: 250 });
    canvas.onclick = (event) => {
      show(leastAt(steps.map((other) => Math.abs(at[other.index] - valueAt(event.offsetX)))));
    };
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

function drawSlices() {
  slices.forEach(drawSlice);
}

function drawStep() {
  step = decoded(steps[byId("slider").value]);
  byId("caption").textContent = step.caption;
  [drawOverview, drawField, drawSlices, drawFits, drawChoice].forEach((draw) => draw());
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

function setUpSolid() {
  for (const axis of [0, 1, 2]) {
    const choices = sheets.filter((sheet) => sheet.axis === axis),
      column = add(byId("slices"), "div");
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
  for (const canvas of all("#mesh, #field, #std")) {
    let last;
    canvas.className = "turns";
    canvas.onpointerdown = (event) => canvas.setPointerCapture((last = event).pointerId);
    canvas.onpointermove = (event) => {
      if (!last) return;
      view.azimuth -= 0.01 * (event.clientX - last.clientX);
      view.elevation = Math.max(
        -1.57,
        Math.min(1.57, view.elevation + 0.01 * (event.clientY - last.clientY)),
      );
      [view.moving, last] = [true, event];
      redraw(canvas.id === "mesh" ? drawMesh : drawField);
    };
    canvas.onpointerup = canvas.onpointercancel = () => {
      [view.moving, last] = [false, null];
      redraw(drawMesh, drawField);
    };
  }
  byId("open-field").checked = sheets[0].cavity.includes(1);
  byId("open-field").onchange = () => redraw(drawField);
  byId("open-mesh").onchange = () => redraw(drawMesh);
}

sheets.reduce((start, sheet) => (sheet.start = start) + sheet.points[0].length, 0);
for (const [value, part] of Object.entries(PARTS))
  if (part) add(byId("part"), "option", { value, textContent: part.name });
byId("part").value = acoustic ? "level" : "real";
byId("part").onchange = () => redraw(drawField, drawSlices);
all(".series").forEach((element) => (element.hidden = !series));
all(".solid").forEach((element) => (element.hidden = !solid));
byId("unlined").hidden = mesh.edges.length > 0;
if (series) setUpSteps();
if (solid) setUpSolid();
window.onresize = () => redraw(drawMesh, drawStep);
drawMesh();
drawStep();
