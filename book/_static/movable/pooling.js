// Stage two, one imputed path at a time. The page gives paths that movecore drew.
Movable.define("pooling", (live, data) => {
  const { range, zip, Plot, around, row, button, choice, legend, status } = Movable;
  const { sum, thinned, splines, pull, pool } = Inference;
  const { t, model } = data;
  const hours = thinned(t);
  const truth = thinned(data.pull);
  const basis = splines(t.length, model.n_basis);
  const most = data.paths.ctcrw.length;
  let source = "ctcrw";
  let count = 1;
  let paths, band;

  const sources = { ctcrw: "CTCRW draws", gp: "GP draws", mean: "The mean path" };
  choice(row(live), "Paths", sources, (key) => {
    source = key;
    draw();
  });
  const map = new Plot(live, {
    label: "A map of the fixes and of the paths drawn so far",
    ...around([...data.xy, [0, 0]], 0.8),
    shape: 0.5,
    heights: [200, 270],
  });
  map.box.classList.add("framed");
  const controls = row(live);
  const chart = new Plot(live, {
    label: "The pull that each path implies, their pooled 95% band, and the true pull",
    x: [0, t.at(-1)],
    y: [-1.3, 1.7],
    shape: 0.36,
    heights: [230, 260],
    xLabel: "time (h)",
    yLabel: "pull toward home (km/h²)",
  });
  const key = legend(live, {
    estimate: "each path's curve",
    "estimate filled": "pooled 95% band",
    "truth dashed": "true pull",
  });
  const words = status(live);

  function draw() {
    const look = source === "ctcrw" ? "estimate" : source;
    const older = source === "ctcrw" ? "paths faint" : `${source} faint`;
    const lookOf = (k) => (k === paths.length - 1 ? `${look} bold` : older);
    paths = data.paths[source].slice(0, count);
    const curves = paths.map((path) => pull(path, basis, model));
    band = pool(curves);

    map.begin();
    paths.forEach((path, k) => map.line(path, lookOf(k)));
    map.star([0, 0]);
    for (const xy of data.xy) map.dot(xy, 3, "fixes solid");
    map.scaleBar();
    map.end();

    chart.begin();
    chart.band(hours, band.lower, band.upper, look);
    curves.forEach(({ mean }, k) => chart.line(zip(hours, mean), lookOf(k)));
    chart.line(zip(hours, truth), "truth dashed bold");
    chart.end();
    const [line, patch] = key.querySelectorAll("i");
    [line.className, patch.className] = [look, `${look} filled`];

    const held = range(hours.length).filter(
      (i) => band.lower[i] < truth[i] && truth[i] < band.upper[i],
    );
    const forcing = sum(curves.map((curve) => curve.forcing)) / curves.length;
    const drawn = count === 1 ? "One path." : `${count} paths.`;
    words.textContent =
      `${source === "mean" ? "There is only one mean path." : drawn} The band holds the true pull ` +
      `for ${Math.round((100 * held.length) / hours.length)}% of the trip. The forcing comes out ` +
      `as ${forcing.toFixed(2)}, and is really ${data.forcing}.`;
    another.ariaDisabled = all.ariaDisabled = paths.length === data.paths[source].length;
  }

  function drawUpTo(wanted) {
    if (source !== "mean" || wanted === 1) count = Math.min(wanted, most);
    draw();
  }

  const another = button(controls, "Draw another path", () => drawUpTo(count + 1));
  const all = button(controls, `Draw all ${most}`, () => drawUpTo(most));
  button(controls, "Reset", () => drawUpTo(1));
  return { draw, state: () => ({ t, model, source, paths, hours, band }) };
});
