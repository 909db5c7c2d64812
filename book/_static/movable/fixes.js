// Both stages of the paper's method, run again whenever the reader changes a fix.
// The page gives the fixes, and the parameters of the CTCRW that was fitted to them.
Movable.define("fixes", (live, data) => {
  const { range, zip, normals, Plot, around, row, button, slider, legend, status } = Movable;
  const { thinned, filter, backwardSteps, smooth, sample, splines, pull, pool } = Inference;
  const [PATHS, FEWEST] = [24, 3];
  const model = { ...data.model };
  const t = range(Math.round(data.t.at(-1) / model.step) + 1).map((j) => j * model.step);
  const basis = splines(t.length, model.n_basis);
  const fixes = new Map(); // from a grid point to the fix there and its handle
  let chosen = null;
  let smoothed, paths, band;
  let pending = false;

  const map = new Plot(live, {
    label: "A map of fixes, and of paths that fan out between them",
    ...around([...data.xy, [0, 0]], 1.2),
    shape: 0.45,
    heights: [230, 340],
  });
  map.box.classList.add("framed");
  legend(live, { "fixes point": "fixes, with their hours", paths: "possible paths" });
  const controls = row(live);
  const chart = new Plot(live, {
    label: "The pull toward home through time, with its 95% band",
    x: [0, t.at(-1)],
    y: [-1.8, 1.8],
    shape: 0.25,
    heights: [180, 190],
    xLabel: "time (h)",
    yLabel: "pull toward home (km/h²), with its 95% band",
  });
  const words = status(live);
  words.classList.add("visually-hidden");

  function draw() {
    pending = false;
    const steps = [0, 1].map((axis) => {
      const along = t.map((_, j) => fixes.get(j)?.xy[axis] ?? null);
      return backwardSteps(filter(along, model), model);
    });
    smoothed = steps.map(smooth);
    const normal = normals(1); // The same numbers each time, so that the paths follow smoothly.
    const [east, north] = steps.map((axis) => sample(axis, PATHS, normal));
    paths = east.map((x, k) => zip(x, north[k]));
    const curves = paths.map((path) => pull(path, basis, model));
    band = pool(curves);

    map.begin();
    for (const path of paths) map.line(path, "paths faint");
    map.star([0, 0]);
    map.text([0, 0], "home", "middle", [0, 22]);
    const perKm = map.pixel([1, 0])[0] - map.pixel([0, 0])[0];
    for (const [j, { xy, knob }] of fixes) {
      map.dot(xy, 2.45 * model.sigma_s * perKm, "muted filled"); // holds 95% of errors
      map.dot(xy, 4, "fixes solid");
      map.text(xy, Number(t[j].toFixed(1)), "middle", [0, -10]);
      knob.follow();
      knob.classList.toggle("chosen", j === chosen);
    }
    map.scaleBar();
    map.end();

    chart.begin();
    chart.band(thinned(t), band.lower, band.upper, "estimate");
    for (const { mean } of curves) chart.line(zip(thinned(t), mean), "paths faint");
    chart.line(zip(thinned(t), band.median), "estimate bold");
    chart.text([0, -1.8], "heading out", "", [6, -5]);
    chart.text([t.at(-1), 1.8], "heading home", "end", [-4, 13]);
    chart.end();
    remover.ariaDisabled = fixes.size <= FEWEST;
  }

  function redraw() {
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }

  function add(j, xy) {
    const fix = { xy };
    const label = `Fix at hour ${t[j].toFixed(1)}. The arrow keys move it, and Delete removes it.`;
    fix.knob = map.handle(
      label,
      () => fix.xy,
      (place) => {
        fix.xy = place;
        redraw();
      },
    );
    fix.knob.onfocus = () => {
      chosen = j;
      redraw();
    };
    fix.knob.onkeydown = ({ key }) => {
      if (key === "Delete" || key === "Backspace") remove()?.focus();
    };
    fixes.set(j, fix);
  }

  const inOrder = () => [...fixes.keys()].sort((a, b) => a - b);

  // Removes the chosen fix, or else a middle one, and chooses the next. Returns its handle.
  function remove() {
    if (fixes.size <= FEWEST) return null;
    const gone = chosen ?? inOrder()[Math.floor(fixes.size / 4)];
    fixes.get(gone).knob.remove();
    fixes.delete(gone);
    chosen = inOrder().find((j) => j > gone) ?? inOrder().at(-1);
    words.textContent = `Deleted the fix at hour ${t[gone].toFixed(1)}.`;
    redraw();
    return fixes.get(chosen).knob;
  }

  // Adds a fix at the free time that scores best.
  function addAt(score, place) {
    const free = range(t.length).filter((j) => j % 5 === 0 && !fixes.has(j));
    if (!free.length) return;
    chosen = free.reduce((best, j) => (score(j) > score(best) ? j : best));
    add(chosen, place(chosen));
    words.textContent = `Added a fix at hour ${t[chosen].toFixed(1)}.`;
    redraw();
  }

  function reset() {
    for (const { knob } of fixes.values()) knob.remove();
    fixes.clear();
    data.t.forEach((hour, i) => add(Math.round(hour / model.step), data.xy[i]));
    chosen = null;
    error.show((model.sigma_s = data.model.sigma_s));
    redraw();
  }

  // A tapped place gets the time at which the paths come closest to it.
  map.picture.onclick = (event) => {
    const place = map.place(event);
    const miss = (j) =>
      Math.hypot(...place.map((value, axis) => value - smoothed[axis][j].mean[0]));
    addAt(
      (j) => -miss(j),
      () => place,
    );
  };
  const limits = { min: 0.02, max: 1, step: 0.02, value: model.sigma_s, unit: "km" };
  const error = slider(controls, "Error of the fixes", limits, (value) => {
    model.sigma_s = value;
    redraw();
  });
  const doubt = (j) => smoothed[0][j].cov[0][0];
  button(controls, "Add a fix", () => addAt(doubt, (j) => paths[0][j]));
  const remover = button(controls, "Delete a fix", remove);
  button(controls, "Reset", reset);
  reset();

  const table = () => inOrder().map((j) => [t[j], ...fixes.get(j).xy]);
  const state = () => ({ t, model, fixes: table(), smoothed, paths, hours: thinned(t), band });
  return { draw, state };
});
