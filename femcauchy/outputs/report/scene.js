// Pictures of triangles, flat or in space. They are rasterized here with a depth buffer, since WebGL is
// often missing on the remote and virtual machines where a report is read.

/** Cameras are the unit vectors [right, up, toward the viewer]. These look along x, y and z. */
const FLAT_CAMERAS = [
  [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
  [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
  [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
];

function orbitCamera(azimuth, elevation) {
  const [c, s, C, S] = [Math.cos(azimuth), Math.sin(azimuth), Math.cos(elevation), Math.sin(elevation)];
  return [
    [-s, c, 0],
    [-c * S, -s * S, C],
    [c * C, s * C, S],
  ];
}

const TOUCHING = 6; // pixels: a point this near to a surface lies on it

/** How each kind of mark draws its sign, and sets its text. A name is left out if its wall is not seen. */
const MARKS = {
  probe: {
    sign(pen, x, y, size) {
      dot(pen, x, y, size, INK);
      dot(pen, x, y, 0.65 * size, "#fff");
    },
    text: { colour: INK },
  },
  suggested: {
    sign(pen, x, y) {
      dot(pen, x, y, 6, "#fff");
      dot(pen, x, y, 4.5, BLUE);
    },
    text: { colour: BLUE, bold: true },
  },
  suspect: { sign: cross, text: { colour: RED, bold: true } },
  name: { text: { colour: INK, bold: true } },
  region: { text: { colour: INK }, onThePoint: true },
};

/** One picture on a canvas: along the axis `view.axis`, or else from `view.azimuth` and `view.elevation`. */
class Scene {
  constructor(canvas, { bounds, diameter }, view, title) {
    const spans = [0, 1, 2].map((axis) => bounds[1][axis] - bounds[0][axis]);
    const flat = view.axis !== undefined;
    const [across, up] = [0, 1, 2].filter((axis) => axis !== view.axis);
    const left = flat ? 52 : 4;
    const room = canvas.clientWidth - left - 76;
    const [wide, high] = flat ? [spans[across], spans[up]] : [diameter, diameter];
    this.zoom = Math.max(Math.min(room / wide, 400 / high), 1e-300);
    const [width, height] = [wide, high].map((span) => Math.max(Math.round(span * this.zoom), 2));
    this.barHeight = Math.max(height, 110);
    this.box = {
      left: left + Math.round((room - width) / 2),
      top: 30 + ((this.barHeight - height) >> 1),
      width,
      height,
    };
    this.pen = blank(canvas, this.barHeight + (flat ? 72 : 40));
    this.camera = flat ? FLAT_CAMERAS[view.axis] : orbitCamera(view.azimuth, view.elevation);
    this.centre = spans.map((span, axis) => bounds[0][axis] + span / 2);
    this.fineness = view.moving ? 1 : 2;
    Object.assign(this, {
      flat,
      taken: [],
      labels: [],
      open: !flat && view.open,
      columns: width * this.fineness,
      rows: height * this.fineness,
    });
    const middle = this.box.left + width / 2;
    write(this.pen, title, middle, 11, { colour: INK, bold: true, width: 2 * middle });
    const axis = (index) => ({
      range: bounds.map((corner) => corner[index]),
      label: withUnit(words.axes[index], words.length),
    });
    if (flat) drawAxes(this.pen, this.box, axis(across), axis(up), "#f0f2f5");
  }

  /** The [columns, rows, depths] in the raster of points given as [xs, ys, zs]. */
  project([xs, ys, zs]) {
    const [x0, y0, z0] = this.centre;
    const zoom = this.zoom * this.fineness;
    const along = ([a, b, c], sign, offset) =>
      xs.map((x, i) => offset + sign * zoom * (a * (x - x0) + b * (ys[i] - y0) + c * (zs[i] - z0)));
    const [right, up, toward] = this.camera;
    return [along(right, 1, this.columns / 2), along(up, -1, this.rows / 2), along(toward, 1, 0)];
  }

  /** Find for each pixel the nearest triangle of the shape, two of its corners' weights, and its depth. */
  rasterize(shape) {
    const { columns, rows } = this;
    const [X, Y, Z] = this.project(shape.points);
    const corners = shape.simplices;
    const hits = new Int32Array(columns * rows).fill(-1);
    const depths = new Float32Array(hits.length).fill(-Infinity);
    const weights = new Float32Array(2 * hits.length);
    const lights = new Float32Array(corners.length / 3);
    for (let t = 0; t < lights.length; t++) {
      const a = corners[3 * t];
      const b = corners[3 * t + 1];
      const c = corners[3 * t + 2];
      const ux = X[b] - X[a];
      const uy = Y[b] - Y[a];
      const uz = Z[b] - Z[a];
      const vx = X[c] - X[a];
      const vy = Y[c] - Y[a];
      const vz = Z[c] - Z[a];
      const nx = uy * vz - uz * vy;
      const ny = uz * vx - ux * vz;
      const area = ux * vy - uy * vx;
      if (!area || (this.open && area < 0 && !shape.cavity[t])) continue;
      const facing = Math.abs(-0.25 * nx - 0.4 * ny + 0.88 * area) / Math.hypot(nx, ny, area);
      lights[t] = this.flat ? 1 : 0.68 + 0.32 * facing;
      const first = (values) => Math.max(0, Math.ceil(Math.min(values[a], values[b], values[c]) - 0.51));
      const right = Math.min(columns - 1, Math.max(X[a], X[b], X[c]));
      const left = first(X);
      const bottom = Math.min(rows - 1, Math.max(Y[a], Y[b], Y[c]));
      for (let row = first(Y); row <= bottom; row++) {
        for (let column = left; column <= right; column++) {
          const dx = column + 0.5 - X[a];
          const dy = row + 0.5 - Y[a];
          const pixel = row * columns + column;
          const p = (dx * vy - dy * vx) / area;
          const q = (ux * dy - uy * dx) / area;
          const depth = Z[a] + p * uz + q * vz;
          if (p < -1e-6 || q < -1e-6 || p + q > 1 + 1e-6 || depth <= depths[pixel]) continue;
          hits[pixel] = t;
          depths[pixel] = depth;
          weights[2 * pixel] = p;
          weights[2 * pixel + 1] = q;
        }
      }
    }
    Object.assign(this, { shape, hits, depths, weights, lights });
  }

  /** The value at a pixel of an array on the shape's points, which starts at `start`. */
  sample(values, pixel, start = this.shape.start) {
    const corners = this.shape.simplices;
    const t = 3 * this.hits[pixel];
    const p = this.weights[2 * pixel];
    const q = this.weights[2 * pixel + 1];
    return (
      (1 - p - q) * values[start + corners[t]] +
      p * values[start + corners[t + 1]] +
      q * values[start + corners[t + 2]]
    );
  }

  /** Give each covered pixel its `colour(pixel)`, darken the outline, and hatch where `hatched(pixel)`. */
  paint(colour, hatched = () => false) {
    const { columns, rows, hits, fineness } = this;
    const image = new ImageData(columns, rows);
    const bytes = image.data;
    for (let pixel = 0; pixel < hits.length; pixel++) {
      if (hits[pixel] < 0) continue;
      const column = pixel % columns;
      const row = (pixel - column) / columns;
      const channels = colour(pixel);
      const inner =
        column > 0 &&
        column < columns - 1 &&
        hits[pixel - 1] >= 0 &&
        hits[pixel + 1] >= 0 &&
        hits[pixel - columns] >= 0 &&
        hits[pixel + columns] >= 0;
      const light = inner ? this.lights[hits[pixel]] : 0.35;
      const white = (column + row) % (9 * fineness) < 1.5 * fineness && hatched(pixel) ? 0.7 : 0;
      for (let c = 0; c < 3; c++) bytes[4 * pixel + c] = (1 - white) * light * channels[c] + white * 255;
      bytes[4 * pixel + 3] = 255;
    }
    const raster = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
    raster.getContext("2d").putImageData(image, 0, 0);
    this.pen.drawImage(raster, this.box.left, this.box.top, this.box.width, this.box.height);
    const { points, pairs } = this.shape.borders ?? sheets[0].borders;
    for (const [colour, width] of [["#ffffffa0", 2.5], [INK, 1]]) this.drawLines(points, pairs, () => colour, width);
    if (this.flat) return;
    this.drawCompass();
    this.drawRuler();
  }

  /** A bar of a round length, about a fifth of the picture wide. */
  drawRuler() {
    const { left, top, width, height } = this.box;
    const [length, label] = ticks([0, (0.4 * width) / this.zoom], 2, false, 2)[1];
    const [end, y] = [left + width, top + height + 4];
    const start = end - length * this.zoom;
    stroke(this.pen, [[start, y - 4], [start, y], [end, y], [end, y - 4]], INK, 1.5);
    write(this.pen, `${label} ${words.length}`.trim(), (start + end) / 2, y - 9, { halo: true });
  }

  drawCompass() {
    const [x, y] = [30, this.box.top + this.box.height - 24];
    [..."xyz"].forEach((name, axis) => {
      const tip = (length) => [x + length * this.camera[0][axis], y - length * this.camera[1][axis]];
      stroke(this.pen, [[x, y], tip(19)], FAINT, 1.5);
      write(this.pen, name, ...tip(26));
    });
  }

  drawScale(scale) {
    drawColourBar(this.pen, scale, this.box.left + this.box.width + 10, 30, this.barHeight);
  }

  /** Draw the lines between pairs of points, each in its `colour(line)`, unless a surface hides its middle. */
  drawLines(points, pairs, colour, width) {
    const [X, Y, Z] = this.project(points);
    this.pen.lineCap = "round";
    for (let line = 0; line < pairs.length / 2; line++) {
      const a = pairs[2 * line];
      const b = pairs[2 * line + 1];
      if (!this.flat && Math.abs(this.clearance((X[a] + X[b]) / 2, (Y[a] + Y[b]) / 2, (Z[a] + Z[b]) / 2)) > 3)
        continue;
      stroke(this.pen, [this.onCanvas(X[a], Y[a]), this.onCanvas(X[b], Y[b])], colour(line), width);
    }
  }

  /** Draw points, faintly where a surface hides them. */
  drawDots(points) {
    const [X, Y, Z] = this.project(points);
    const radius = X.length > 1000 ? 1 : 1.8;
    X.forEach((x, i) => {
      const seen = this.flat || this.clearance(x, Y[i], Z[i]) > -TOUCHING;
      dot(this.pen, ...this.onCanvas(x, Y[i]), radius, seen ? INK : `${INK}20`);
    });
  }

  /** Draw the signs of each [marks, kind], and then their texts, which keep clear of all signs. */
  drawMarks(...sets) {
    for (const [marks, kind] of sets) this.drawSigns(marks, kind);
    for (const { alpha, ...label } of this.labels.splice(0)) {
      this.pen.globalAlpha = alpha;
      this.writeBeside(label);
    }
    this.pen.globalAlpha = 1;
  }

  /** Draw a sign at each point within the picture, faintly where a surface hides it, and note its text. */
  drawSigns({ points, texts }, { sign, text: style, onThePoint }) {
    const [X, Y, Z] = this.project(points);
    X.forEach((column, i) => {
      const outside = Math.max(-column, column - this.columns, -Y[i], Y[i] - this.rows) > 4;
      const gap = this.flat ? 0 : this.clearance(column, Y[i], Z[i]);
      const hidden = gap < -TOUCHING;
      const afloat = this.open && gap > TOUCHING;
      if (outside || (!sign && (hidden || afloat))) return;
      const [x, y] = this.onCanvas(column, Y[i]);
      const alpha = (this.pen.globalAlpha = hidden ? 0.55 : 1);
      sign?.(this.pen, x, y, texts.length ? 4 : 2.5);
      if (sign) this.taken.push({ x, y, half: 5 });
      if (texts[i]) this.labels.push({ text: texts[i], x, y, style, alpha, onThePoint });
    });
  }

  /** Write at the nearest place that covers the fewest signs and texts, by choice toward the centre. */
  writeBeside({ text, x, y, style, onThePoint }) {
    const { left, top, width, height } = this.box;
    const half = (widthOf(this.pen, text, style.bold) + LABEL_GAP) / 2;
    const across = (x < left + width / 2 ? 1 : -1) * (half + 4);
    const down = y < top + height / 2 ? 13 : -13;
    const places = [1, -1, 0, 2, -2].flatMap((rows) => [1, -1].map((side) => [x + side * across, y + rows * down]));
    if (onThePoint) places.unshift([x, y]);
    const covered = ([a, b]) =>
      this.taken.filter((other) => Math.abs(a - other.x) < half + other.half && Math.abs(b - other.y) < 12.5).length +
      (this.flat && (a < left || b > top + height) ? 0.5 : 0) + // the axes' own labels are there
      (a < half || a + half > this.pen.canvas.clientWidth ? this.taken.length + 1 : 0);
    const [a, b] = places[leastAt(places.map(covered))];
    this.taken.push({ x: a, y: b, half });
    write(this.pen, text, a, b, { ...style, halo: true });
  }

  /** How far a projected point lies in front of the surface. */
  clearance(column, row, depth) {
    return (
      (depth - (this.depths[Math.floor(row) * this.columns + Math.floor(column)] ?? -Infinity)) /
      this.fineness
    );
  }

  onCanvas(column, row) {
    return [this.box.left + column / this.fineness, this.box.top + row / this.fineness];
  }

  /** The covered pixel under a point of the canvas, or −1. */
  pixelAt(x, y) {
    const [column, row] = [x - this.box.left, y - this.box.top].map((at) => Math.floor(at * this.fineness));
    const pixel = row * this.columns + column;
    return column >= 0 && column < this.columns && this.hits[pixel] >= 0 ? pixel : -1;
  }
}
