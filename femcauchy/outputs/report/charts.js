// Axes, charts and colour scales on a canvas. Lengths are in CSS pixels.

const INK = "#1d2733";
const FAINT = "#5b6776";
const GRID = "#e8ebef";
const BLUE = "#2a6fbb";
const ORANGE = "#e07b1a";
const RED = "#c0392b";

/** A number with the given significant digits, and an exponent only if it is very large or small. */
function spell(value, digits = 3) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const text =
    size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded);
  return text.replaceAll("-", "−");
}

const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

function withUnit(text, unit) {
  return unit ? `${text} (${unit})` : text;
}

/** The least and the greatest finite value in the arrays, kept apart if they are equal. */
function extent(arrays) {
  let low = Infinity;
  let high = -Infinity;
  for (const array of arrays) {
    for (const value of array) {
      if (value < low && value > -Infinity) low = value;
      if (value > high && value < Infinity) high = value;
    }
  }
  if (low > high) return [0, 1];
  if (high - low > 1e-9 * Math.abs(high)) return [low, high];
  const margin = 0.05 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

const FEWEST_TICKS = 3; // with fewer, a scale can hardly be read

/** About `count` round [position, label] pairs. On a logarithmic axis, positions are powers of ten. */
function ticks(range, count, logarithmic = false, fewest = FEWEST_TICKS) {
  let found = [];
  for (let wanted = Math.max(count, 2); found.length < fewest && wanted < count + 20; wanted += 0.5)
    found = roundTicks(range, wanted, logarithmic);
  return found;
}

function roundTicks([low, high], count, logarithmic) {
  if (logarithmic && high - low < 1) {
    return roundTicks([10 ** low, 10 ** high], count).map(([value, label]) => [Math.log10(value), label]);
  }
  const rough = (high - low) / count;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const stride = logarithmic
    ? Math.ceil(rough)
    : unit * [1, 2, 5, 10].find((factor) => factor * unit >= 0.8 * rough);
  const within = !logarithmic || rough > 0.7 ? [0] : rough > 0.4 ? [0, Math.log10(3)] : [0, Math.log10(2), Math.log10(5)];
  const positions = [];
  for (let i = Math.floor(low / stride); i * stride <= high + 1e-4 * stride; i++) {
    positions.push(...within.map((offset) => i * stride + offset));
  }
  return positions
    .filter((at) => at >= low - 1e-4 * stride && at <= high + 1e-4 * stride)
    .map((at) => [at, spell(logarithmic ? 10 ** at : at, 10)]);
}

/** Clear the canvas, give it this height, and return its context. */
function blank(canvas, height) {
  const ratio = window.devicePixelRatio || 1;
  canvas.style.height = `${height}px`;
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(height * ratio);
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  return pen;
}

const LABEL_GAP = 6;
const font = (bold) => `${bold ? "600 13px" : "12px"} system-ui, sans-serif`;

function widthOf(pen, text, bold = false) {
  pen.font = font(bold);
  return pen.measureText(text).width;
}

function write(pen, text, x, y, { align = "center", colour = FAINT, bold, halo, turn = 0, width } = {}) {
  pen.save();
  pen.font = font(bold);
  Object.assign(pen, { textAlign: align, textBaseline: "middle", fillStyle: colour });
  pen.translate(x, y);
  pen.rotate(turn);
  Object.assign(pen, { strokeStyle: "#ffffffe0", lineWidth: 3, lineJoin: "round" });
  pen.setLineDash([]);
  if (halo) pen.strokeText(text, 0, 0, width);
  pen.fillText(text, 0, 0, width);
  pen.restore();
}

/** A line through [x, y] points, broken where one is not finite. */
function stroke(pen, points, colour, width = 1, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.beginPath();
  let joined = false;
  for (const [x, y] of points) {
    pen[joined ? "lineTo" : "moveTo"](x, y);
    joined = Number.isFinite(x + y);
  }
  pen.stroke();
}

/** Fill lightly between two lines of as many points, but for where one is not finite. */
function shade(pen, lower, upper, colour) {
  pen.fillStyle = `${colour}38`;
  pen.beginPath();
  for (let i = 1; i < lower.length; i++) {
    const corners = [lower[i - 1], lower[i], upper[i], upper[i - 1]];
    if (!corners.flat().every(Number.isFinite)) continue;
    corners.forEach(([x, y], corner) => pen[corner ? "lineTo" : "moveTo"](x, y));
  }
  pen.fill();
}

function cross(pen, x, y) {
  for (const slope of [-4, 4])
    stroke(pen, [-1, 1].map((end) => [x + 4 * end, y + slope * end]), RED, 2);
}

function dot(pen, x, y, radius, colour) {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

function uprightTicks({ range, log }, height) {
  return ticks(range, height / 36, log, height > 100 ? FEWEST_TICKS : 2);
}

/**
 * Draw the grid and labels of the axes x and y, each {range, label, log}; x may bring its `ticks`.
 * Return the map into the box.
 */
function drawAxes(pen, box, x, y, grid = GRID) {
  const share = (value, [low, high]) => (value - low) / (high - low);
  const bottom = box.top + box.height;
  const place = (a, b) => [box.left + box.width * share(a, x.range), bottom - box.height * share(b, y.range)];
  let free = -Infinity; // from this column on, a label touches no other
  for (const [at, label] of x.ticks ?? ticks(x.range, box.width / 55, x.log, 2)) {
    const [left] = place(at, 0);
    const half = widthOf(pen, label) / 2;
    if (left - half < free) continue;
    free = left + half + LABEL_GAP;
    stroke(pen, [[left, box.top], [left, bottom + 4]], grid);
    write(pen, label, left, bottom + 14);
  }
  let widest = 0;
  for (const [at, label] of uprightTicks(y, box.height)) {
    const [, top] = place(0, at);
    stroke(pen, [[box.left - 4, top], [box.left + box.width, top]], grid);
    write(pen, label, box.left - 7, top, { align: "right" });
    widest = Math.max(widest, widthOf(pen, label));
  }
  write(pen, x.label, box.left + box.width / 2, bottom + 31);
  write(pen, y.label, Math.max(7, box.left - widest - 18), box.top + box.height / 2, { turn: -Math.PI / 2 });
  return place;
}

/**
 * Draw curves, each {x, y, colour, name, line, dots, dashes, band}, and a vertical line at `marker`.
 * Each [x, text] in `crossed` gets a cross on the upper edge, as its own value may lie anywhere.
 * Return the map from a pixel's column to x.
 */
function drawChart(canvas, { title, x, y, curves, marker = NaN, crossed = [], height = 270 }) {
  const pen = blank(canvas, height);
  const named = curves.filter((curve) => curve.name);
  const padded = ([low, high]) => [low - 0.04 * (high - low), high + 0.04 * (high - low)];
  x = {
    ...x,
    range: padded(extent([...curves.map((curve) => curve.x), [marker], crossed.map(([at]) => at)])),
  };
  y = { ...y, range: padded(y.range ?? extent(curves.flatMap((curve) => [curve.y, ...(curve.band ?? [])]))) };
  const box = { top: 44, height: height - 86 };
  box.left = Math.max(68, ...uprightTicks(y, box.height).map(([, label]) => 28 + widthOf(pen, label)));
  box.width = canvas.clientWidth - box.left - 16;
  const place = drawAxes(pen, box, x, y);
  for (const curve of curves) {
    const along = (values) => Array.from(curve.x, (at, i) => place(at, values[i]));
    const points = along(curve.y);
    if (curve.band) shade(pen, ...curve.band.map(along), curve.colour);
    if (curve.line) stroke(pen, points, curve.colour, curve.dashes ? 1 : 1.5, curve.dashes);
    if (curve.dots) points.forEach(([a, b]) => dot(pen, a, b, points.length > 300 ? 1.4 : 2.2, curve.colour));
  }
  stroke(pen, y.range.map((end) => place(marker, end)), RED, 1.5, [5, 3]);
  crossed.forEach(([at, text], index) => {
    const [left, top] = place(at, y.range[1]);
    stroke(pen, [[left, top], place(at, y.range[0])], `${RED}50`);
    cross(pen, left, top);
    if (crossed.length <= 12)
      write(pen, text, left, top + 13 * (1 + (index % 3)), { colour: RED, halo: true });
  });
  write(pen, title, box.left, 10, { align: "left", colour: INK, bold: true, width: box.width });
  let left = box.left;
  for (const curve of named) {
    if (curve.line)
      stroke(pen, [[left, 30], [left + 12, 30]], curve.colour, 2, curve.dashes);
    else dot(pen, left + 8, 30, 3, curve.colour);
    write(pen, curve.name, left + 16, 30, { align: "left" });
    left += 30 + widthOf(pen, curve.name);
  }
  return (column) => x.range[0] + ((column - box.left) / box.width) * (x.range[1] - x.range[0]);
}

function rgb(colour) {
  return [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
}

/** 256 [red, green, blue] triples that run through the given colours. */
function palette(colours) {
  const stops = colours.split(" ").map(rgb);
  return Array.from({ length: 256 }, (_, level) => {
    const at = (level / 256) * (stops.length - 1);
    const below = Math.floor(at);
    return stops[below].map((value, c) => value + (at - below) * (stops[below + 1][c] - value));
  });
}

const PALETTES = {
  rising: palette("#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725"),
  signed: palette("#0b3568 #2f79b5 #93c4de #f6f5f3 #f4a683 #c4413c #6d0420"),
  cyclic: palette("#e2d9e2 #7ba1c2 #5e43a5 #301437 #8e2c50 #c6896c #e2d9e2"),
  material: palette("#f4ecd8 #d9b98a #a9825a"),
  doubt: palette("#fcf8c8 #fec488 #fb8761 #e55064 #b5367a #812581 #4f127b"),
};

/** The colour of a value on a scale {range, palette}; grey if there is no value. */
function colourOf(scale, value) {
  if (Number.isNaN(value)) return [200, 205, 211];
  const level = (256 * (value - scale.range[0])) / (scale.range[1] - scale.range[0]);
  return scale.palette[level >= 255 ? 255 : level > 0 ? Math.floor(level) : 0];
}

function drawColourBar(pen, scale, left, top, height) {
  const [low, high] = scale.range;
  const row = (value) => top + (height * (high - value)) / (high - low);
  const gradient = pen.createLinearGradient(0, top + height, 0, top);
  scale.palette.forEach((colour, level) => gradient.addColorStop(level / 255, `rgb(${colour})`));
  pen.fillStyle = gradient;
  pen.fillRect(left, top, 12, height);
  for (let y = top + 3; y < Math.min(row(scale.hatchedAbove), top + height); y += 5) {
    stroke(pen, [[left, y], [left + 12, y - 3]], "#ffffffb0");
  }
  for (const [at, label] of ticks(scale.range, height / 45, scale.log)) {
    stroke(pen, [[left + 12, row(at)], [left + 16, row(at)]], FAINT);
    write(pen, label, left + 19, row(at), { align: "left" });
  }
}
