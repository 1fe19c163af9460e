// The data beside their fit, and the choice of the regularization.

function drawFits() {
  const rows = step.fits.map(() => Object.assign(document.createElement("div"), { className: "row" }));
  const canvases = rows.map((row) => [add(row, "canvas"), add(row, "canvas")]);
  canvases.flat().forEach((canvas) => (canvas.style.height = "270px"));
  byId("fits").replaceChildren(...rows);
  step.fits.forEach(({ name, labels, sensors, measured, residual, noise, aside }, index) => {
    const names = measured.length > 1 ? ["real part", "imaginary part"] : [""];
    const colours = [BLUE, ORANGE];
    const fitted = measured.map((values, c) => values.map((value, i) => value - residual[c][i]));
    const dots = (x, y) =>
      y.map((values, c) => ({ x: x[c] ?? x[0], y: values, colour: colours[c], name: names[c], dots: true }));
    const guide = (x, y) => ({ x, y, colour: FAINT, line: true, dashes: [4, 3] });
    const title = name[0].toUpperCase() + name.slice(1);
    const ends = extent([sensors]);
    const range = extent(measured);
    const lines = fitted.map((y, c) => ({ x: sensors, y, colour: `${colours[c]}90`, line: true }));
    // On a surface the sensors' order means little, so there one is drawn against the other.
    drawChart(
      canvases[index][0],
      solid
        ? {
            title,
            x: { label: labels[0] },
            y: { label: labels[1] },
            curves: [guide(range, range), ...dots(measured, fitted)],
          }
        : {
            title: `${title}, and the fit as a line`,
            x: { label: "sensor" },
            y: { label: labels[0] },
            crossed: aside,
            curves: [...lines, ...dots([sensors], measured)],
          },
    );
    drawChart(canvases[index][1], {
      title: "Measured minus fitted",
      x: { label: "sensor" },
      y: { label: labels[2] },
      crossed: aside,
      curves: [
        ...dots([sensors], residual),
        ...[-2, 2].map((times) => guide(ends, [times * noise, times * noise])),
      ],
    });
  });
}

function drawChoice() {
  const { logGrid, logCriterion, chosen, labels, caption, carriers } = step.choice;
  const curved = logCriterion.filter(Number.isFinite).length > 1;
  byId("chosen").textContent = caption;
  byId("carriers").textContent = carriers;
  byId("choice").hidden = byId("chosen").nextElementSibling.hidden = !curved;
  if (!curved) return;
  drawChart(byId("choice"), {
    title: `The chosen ${labels[0]}`,
    marker: Math.log10(chosen),
    x: { label: labels[0], log: true },
    y: { label: labels[1], log: true },
    curves: [{ x: logGrid, y: logCriterion, colour: BLUE, line: true, dots: logGrid.length < 60 }],
  });
}
