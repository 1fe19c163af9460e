// The pictures of the mesh, the field and its uncertainty.

const LEVEL = "Sound pressure level (dB)";
const REFERENCE_PEAK = Math.SQRT2 * 20e-6; // Pa: the amplitude of a tone at 0 dB
const LEVEL_SPANS = { least: 3, most: 50 }; // dB, of a colour scale

// Between two points, a travelling wave's interpolant dips below its magnitude: to this share, with five
// points on a wavelength. Only a deeper dip is taken for a nodal line.
const SHORTEST_CHORD = Math.cos(Math.PI / 5);

/** The parts of the field that can be picked, each with its name and its value `of(re, im)`. */
function fieldParts() {
  const named = (part) => withUnit(`${words.quantity}, ${part}`, words.unit);
  return {
    real: { name: complex ? named("real part") : withUnit(words.quantity, words.unit), of: (re) => re },
    imaginary: complex && { name: named("imaginary part"), of: (re, im) => im },
    magnitude: waves && { name: named("magnitude"), of: Math.hypot },
    phase: complex && { name: "Phase (°)", of: (re, im) => (Math.atan2(im, re) * 180) / Math.PI },
    level: acoustic && { name: LEVEL, of: (re, im) => 20 * Math.log10(Math.hypot(re, im) / REFERENCE_PEAK) },
  };
}

/** A colour scale for the values, symmetric about zero if they have both signs. */
function signedScale(values) {
  const [low, high] = extent([values]);
  const peak = Math.max(-low, high);
  if (Math.min(-low, high) > 0.05 * peak) return { range: [-peak, peak], palette: PALETTES.signed };
  return { range: [low, high], palette: PALETTES.rising };
}

function doubtScale(logs) {
  return { range: extent([logs]), palette: PALETTES.doubt, log: true };
}

/** One scale for the surface and all slices, so that a colour means the same in each. */
function fieldScale(part, values) {
  if (part === PARTS.phase) return { range: [-180, 180], palette: PALETTES.cyclic };
  const [low, high] = extent([values]);
  if (part === PARTS.level) {
    const span = clamp(high - low, LEVEL_SPANS.least, LEVEL_SPANS.most);
    return { range: [high - span, high], palette: PALETTES.rising };
  }
  return part === PARTS.magnitude ? { range: [0, high], palette: PALETTES.rising } : signedScale(values);
}

/** The name of the part's uncertainty, and its logarithm `of(log std, magnitude)`. */
function uncertaintyOf(part) {
  if (part === PARTS.level) {
    const rise = (log, size) => 20 * Math.log10(1 + 10 ** log / size);
    return { name: "Uncertainty of the level (dB)", of: (...own) => Math.log10(Math.min(rise(...own), 99)) };
  }
  if (part === PARTS.phase) {
    const turn = (share) => (share < 1 ? (Math.asin(share) * 180) / Math.PI : 180);
    return { name: "Uncertainty of the phase (°)", of: (log, size) => Math.log10(turn(10 ** log / size)) };
  }
  return { name: withUnit("Standard deviation", words.stdUnit), of: (log) => log, isPlain: true };
}

/** Draw the field and its uncertainty on a sheet. */
function drawPair(canvases, sheet, from, where = "") {
  const { real, imaginary, logStd } = step;
  const part = PARTS[byId("part").value];
  const limit = Math.log10(step.limit);
  const values = real.map((re, i) => part.of(re, imaginary?.[i] ?? 0));
  const uncertainty = uncertaintyOf(part);
  const sizes = real.map((re, i) => Math.hypot(re, imaginary?.[i] ?? 0));
  const isSize = part === PARTS.magnitude || part === PARTS.level;
  const logs = logStd.map((log, i) => uncertainty.of(log, sizes[i]));
  const scales = [fieldScale(part, values), { ...doubtScale(logs), hatchedAbove: uncertainty.isPlain ? limit : NaN }];
  canvases.forEach((canvas, doubt) => {
    const scene = new Scene(canvas, frame, from, (doubt ? uncertainty : part).name + where);
    // A part is taken pixel by pixel, or a nodal line would be beaded, and a phase would smear where it wraps.
    const partAt = (of, pixel) => of(scene.sample(real, pixel), imaginary ? scene.sample(imaginary, pixel) : 0);
    const size = (pixel) => Math.min(scene.sample(sizes, pixel), partAt(Math.hypot, pixel) / SHORTEST_CHORD);
    const field = (pixel) => (isSize ? part.of(size(pixel), 0) : partAt(part.of, pixel));
    const deviation = (pixel) => uncertainty.of(scene.sample(logStd, pixel), size(pixel));
    const shown = doubt ? deviation : field;
    scene.rasterize(sheet);
    scene.paint(
      (pixel) => colourOf(scales[doubt], shown(pixel)),
      (pixel) => doubt && scene.sample(logStd, pixel) > limit,
    );
    scene.drawScale(scales[doubt]);
    if (!solid && mesh.probes.texts.length) scene.drawMarks([mesh.probes, MARKS.probe]);
    canvas.onmousemove = (event) => {
      const pixel = scene.pixelAt(event.offsetX, event.offsetY);
      canvas.title = "";
      if (pixel < 0) return;
      const coordinates = sheet.points.slice(0, dimension).map((values) => scene.sample(values, pixel, 0));
      const reading = `${part.name} ${spell(field(pixel), 4)}, std ${spell(10 ** deviation(pixel), 2)}`;
      canvas.title = `At (${coordinates.map(position).join(", ")}): ${reading}`;
    };
  });
}

/** A coordinate, to a thousandth of the domain or so. */
function position(value, axis) {
  const [low, high] = frame.bounds;
  const unit = 10 ** Math.floor(Math.log10(high[axis] - low[axis]) - 2.5);
  return spell(Math.round(value / unit) * unit, 10);
}

function drawMesh() {
  const scene = new Scene(byId("mesh"), mesh.frame, { ...view, open: byId("open-mesh").checked }, "");
  const colours = mesh.colours.map(rgb);
  const pale = rgb("#f3f5f7");
  scene.rasterize(solid ? mesh : sheets[0]);
  scene.paint((pixel) => (solid ? colours[mesh.kinds[scene.hits[pixel]]] : pale));
  if (!view.moving) scene.drawLines(mesh.points, mesh.edges, () => `${INK}50`, 0.5);
  if (!solid) scene.drawLines(mesh.points, mesh.simplices, (line) => mesh.colours[mesh.kinds[line]], 6);
  scene.drawDots(mesh.sensors);
  scene.drawMarks([mesh.suspects, MARKS.suspect], [mesh.probes, MARKS.probe], [mesh.names, MARKS.name]);
}

/** Draw values on the domain, or in 3D on its surface, with their colour bar. Return the scene. */
function drawMap(canvas, { title, values, scale }) {
  const scene = new Scene(canvas, frame, surfaceView(), title);
  scene.rasterize(sheets[0]);
  scene.paint((pixel) => colourOf(scale, scene.sample(values, pixel)));
  scene.drawScale(scale);
  return scene;
}

function drawMaterials() {
  for (const [canvas, { title, values }] of canvasesFor(byId("materials"), materials.maps)) {
    const scale = { range: extent([values]), palette: PALETTES.material };
    drawMap(canvas, { title, values, scale }).drawMarks([materials.names, MARKS.region]);
  }
}

function surfaceView() {
  return { ...view, open: byId("open-field").checked };
}

function drawField() {
  if (hasField) drawPair([byId("field"), byId("std")], sheets[0], surfaceView());
}

function drawAdvice() {
  if (!suggested) return;
  const logs = decoded(steps.at(-1).logStd);
  const title = [uncertaintyOf(PARTS.real).name, steps.at(-1).name].filter(Boolean).join(", ");
  const scene = drawMap(byId("advice"), { title, values: logs, scale: doubtScale(logs) });
  scene.drawDots(mesh.sensors);
  scene.drawMarks([suggested, MARKS.suggested]);
}

function drawSlice({ axis, choices, slider, canvases }) {
  const sheet = choices[slider.value];
  const where = `, ${words.axes[axis]} = ${position(sheet.position, axis)} ${words.length}`;
  drawPair(canvases, sheet, { axis }, where.trimEnd());
}

function drawSlices() {
  slices.forEach(drawSlice);
}
