// The levels in frequency bands: their totals, their spectra, and a map for each.

function drawBands() {
  byId("bands").hidden = !content.bands;
  if (!content.bands) return;
  const { range, tables, spectra, maps } = content.bands;
  byId("band-range").textContent = range;
  byId("band-totals").replaceChildren();
  tables.forEach((rows) => fillTable(add(byId("band-totals"), "table"), rows));
  canvasesFor(byId("band-spectra"), spectra).forEach((pair) => drawBandSpectrum(...pair));
  for (const [canvas, map] of canvasesFor(byId("band-maps"), maps))
    drawMap(canvas, { ...map, scale: fieldScale(PARTS.level, map.values) });
}

/** Draw the levels as stairs, one for each band, on a logarithmic axis. */
function drawBandSpectrum(canvas, { title, y, levels, stds, weighted }) {
  const { centres, thirds } = content.bands;
  const middles = centres.map((centre) => Math.round(10 * Math.log10(centre)) / 10);
  const x = middles.flatMap((middle) => [middle - thirds / 20, middle + thirds / 20]);
  const stepped = (values) => Array.from(values).flatMap((value) => [value, value]);
  const band = [-2, 2].map((times) => stepped(levels.map((level, i) => level + times * stds[i])));
  const curves = [
    { x, y: stepped(levels), band, colour: BLUE, line: true, name: "plain" },
    { x, y: stepped(weighted), colour: ORANGE, line: true, name: "A-weighted" },
  ];
  const axis = { label: "band (Hz)", ticks: middles.map((middle, i) => [middle, spell(centres[i])]) };
  drawChart(canvas, { title, x: axis, y: { label: y }, curves, height: 230 });
}
