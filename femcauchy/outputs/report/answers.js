// The answers of the step that is shown: the probes, the boundaries and the far field.

/** Fill a table from rows of text, of which the first holds the heads. Without rows, hide its section. */
function fillTable(table, rows) {
  table.closest("section").hidden = !rows.length;
  table.replaceChildren();
  const head = add(table, "thead"); // which repeats on each printed page
  const body = add(table, "tbody");
  rows.forEach((cells, row) => {
    const line = add(row ? body : head, "tr");
    cells.forEach((textContent) => add(line, row ? "td" : "th", { textContent }));
  });
}

/** Give the row a canvas for each item, and return the pairs [canvas, item]. */
function canvasesFor(row, items) {
  row.replaceChildren();
  return items.map((item) => [add(row, "canvas", { role: "img", ariaLabel: item.title }), item]);
}

/** A curve with its band of two standard deviations. Return the map from a column to x. */
function drawCurve(canvas, { title, at, x, y, values, band }, marker = NaN) {
  const curve = { x: at, y: values, band, colour: BLUE, line: true, dots: at.length < 30 };
  return drawChart(canvas, { title, x: { label: x }, y: { label: y }, curves: [curve], marker, height: 230 });
}

function drawSpectra(row, curves) {
  for (const [canvas, curve] of canvasesFor(row, curves)) {
    const along = { at: abscissa.values, x: abscissaLabel };
    pickSteps(canvas, drawCurve(canvas, { ...curve, ...along }, abscissa.values[step.index]));
  }
}

function drawProbes() {
  fillTable(byId("probes"), step.probes);
  fillTable(byId("contributions"), step.contributions);
  drawSpectra(byId("probe-spectra"), spectra.probes);
  drawSpectra(byId("contribution-spectra"), spectra.contributions);
}

function drawBoundaries() {
  fillTable(byId("boundaries"), step.boundaries);
  const profiles = step.profiles[byId("profiled").selectedIndex] ?? [];
  canvasesFor(byId("profiles"), profiles).forEach((pair) => drawCurve(...pair));
  drawSpectra(byId("flow-spectra"), spectra.flows);
  drawFlux();
}

/** Draw the flux on the surface, and its uncertainty. Only a 3D step has them. */
function drawFlux() {
  byId("fluxes").hidden = !step.flux;
  if (!step.flux) return;
  const { values, logStd } = step.flux;
  const layers = [
    { title: withUnit(words.flux, words.fluxUnit), values, scale: signedScale(values) },
    { title: withUnit("Standard deviation", words.fluxUnit), values: logStd, scale: doubtScale(logStd) },
  ];
  layers.forEach((layer, index) => drawMap(byId("fluxes").children[index], layer));
}

function drawFarFields() {
  byId("far-fields").closest("section").hidden = !step.farFields.length;
  canvasesFor(byId("far-fields"), step.farFields).forEach((pair) => drawPolar(...pair));
}

/** Draw a curve and its band over the directions. Levels span at most 40 dB, and magnitudes start from 0. */
function drawPolar(canvas, { title, at, values, band, axes }) {
  const pen = blank(canvas, 340);
  const radius = Math.min(135, canvas.clientWidth / 2 - 24);
  const centre = [canvas.clientWidth / 2, 185];
  const [least, high] = extent([values, band[1]]);
  const low = acoustic ? Math.max(least - 10, high - 40) : 0;
  const towards = (degrees, length) => {
    const angle = (degrees * Math.PI) / 180;
    return [centre[0] + length * Math.cos(angle), centre[1] - length * Math.sin(angle)];
  };
  const place = (degrees, value) => towards(degrees, (radius * Math.max(value - low, 0)) / (high - low));
  const around = (curve) => Array.from(at, (degrees, i) => place(degrees, curve[i]));
  const rings = ticks([low, high], 4).filter(([value]) => value > low);
  for (const [value] of rings) stroke(pen, around(at.map(() => value)), GRID);
  for (let degrees = 0; degrees < 360; degrees += 30) stroke(pen, [centre, towards(degrees, radius)], GRID);
  shade(pen, ...band.map(around), BLUE);
  stroke(pen, around(values), BLUE, 1.5);
  for (const [value, label] of rings) write(pen, label, ...place(105, value));
  axes.forEach((name, index) => write(pen, name, ...towards(90 * index, radius + 11), { colour: INK }));
  write(pen, title, centre[0], 10, { colour: INK, bold: true, width: canvas.clientWidth });
}
