// The Kalman filter on one axis, a step at a time, with fixes that can be dragged.
Movable.define("kalman", (live) => {
  const { range, zip, normals, Plot, row, button, choice, legend, status } = Movable;
  const { Z, filter, backwardSteps, smooth } = Inference;
  const [COUNT, PER_FIX, DEGREES] = [12, 10, 4];
  const model = { gamma: 0.3, sigma: 0.3, sigma_s: 0.4, step: 1 / PER_FIX, degrees: null };
  const t = range((COUNT - 1) * PER_FIX + 1).map((j) => j / PER_FIX);
  const truth = t.map((hour) => 1.2 * Math.sin(hour / 2.4 - 0.9));
  const normal = normals(8);
  const original = range(COUNT).map((i) => truth[i * PER_FIX] + model.sigma_s * normal());
  // Stage 2i - 1 predicts fix i, stage 2i takes it in, and the last stage smooths.
  const SMOOTHED = 2 * COUNT - 1;
  let fixes = [...original];
  let stage = 7;
  let moved = null;
  let nodes, smoothed;

  const plot = new Plot(live, {
    label: "Fixes against time, with the filter's estimate and its 95% band",
    x: [-0.4, COUNT - 0.6],
    y: [-3, 5.5],
    shape: 0.5,
    heights: [300, 360],
    xLabel: "time (h)",
    yLabel: "east (km)",
  });
  legend(live, {
    "fixes point": "fixes: drag one",
    estimate: "estimate and 95% band",
    center: "prediction",
    truth: "simulated truth",
  });
  const words = status(live);

  // The filter starts from the first fix, so it has nothing by which to doubt that one.
  const knobs = range(COUNT)
    .slice(1)
    .map((i) =>
      plot.handle(
        `Fix at hour ${i}. Move it with the up and down keys.`,
        () => [i, fixes[i]],
        ([, y]) => {
          fixes[i] = y;
          moved = i;
          if (stage < 2 * i) stage = SMOOTHED - 1;
          draw();
        },
      ),
    );

  function show(times, states, look) {
    const edge = (side) => states.map(({ mean, cov }) => mean[0] + side * Z * Math.sqrt(cov[0][0]));
    plot.band(times, edge(-1), edge(1), look);
    plot.line(zip(times, edge(0)), `${look} bold`);
  }

  function describe(next) {
    const km = (value) => `${Math.abs(value).toFixed(1)} km`;
    if (stage === 0) return "Start: the first fix gives the position, and the velocity is unknown.";
    if (stage === SMOOTHED) {
      return "Smooth: a backward pass lets every fix inform every time, so the jumps are gone.";
    }
    if (stage % 2) {
      const reach = Z * Math.sqrt(nodes[next * PER_FIX].predicted.cov[0][0]);
      return `Predict hour ${next}: the estimate coasts, and its band widens to ±${km(reach)}.`;
    }
    const i = moved ?? next;
    const { predicted, filtered, weight } = nodes[i * PER_FIX];
    const weighed = model.degrees ? ` Its Student t weight is ${weight.toFixed(2)}.` : "";
    return (
      `Update at hour ${i}: the fix misses the prediction by ${km(fixes[i] - predicted.mean[0])}.` +
      `${weighed} The gain is ${filtered.gain.toFixed(2)}, so the estimate moves by ` +
      `${km(filtered.mean[0] - predicted.mean[0])}.`
    );
  }

  function draw() {
    nodes = filter(
      t.map((_, j) => (j % PER_FIX ? null : fixes[j / PER_FIX])),
      model,
    );
    smoothed = smooth(backwardSteps(nodes, model));
    const next = Math.min(Math.ceil(stage / 2), COUNT - 1);
    const taken = Math.floor(stage / 2);
    plot.begin();
    plot.line(zip(t, truth), "truth");
    if (stage === SMOOTHED) {
      show(t, smoothed, "estimate");
    } else {
      for (const i of range(next)) {
        const rows = range(PER_FIX + 1).map((k) => i * PER_FIX + k);
        const states = rows.map((j, k) => nodes[j][k ? "predicted" : "filtered"]);
        show(
          rows.map((j) => t[j]),
          states,
          i < taken ? "estimate" : "center",
        );
      }
      for (const i of range(taken + 1).slice(1)) {
        const { predicted, filtered } = nodes[i * PER_FIX];
        plot.line(
          [
            [i, predicted.mean[0]],
            [i, filtered.mean[0]],
          ],
          "estimate bold",
        );
      }
      const { mean, cov } = nodes[taken * PER_FIX].filtered;
      const reach = Z * Math.sqrt(cov[0][0]);
      plot.line(
        [
          [taken, mean[0] - reach],
          [taken, mean[0] + reach],
        ],
        "estimate bold",
      );
    }
    fixes.forEach((fix, i) => plot.dot([i, fix], 5, i <= taken ? "fixes solid" : "fixes"));
    plot.end();
    for (const knob of knobs) knob.follow();
    words.textContent = describe(next);
    back.ariaDisabled = stage === 0;
    step.ariaDisabled = stage === SMOOTHED;
  }

  function goTo(wanted) {
    stage = Movable.clamp(wanted, [0, SMOOTHED]);
    moved = null;
    draw();
  }

  const controls = row(live);
  const back = button(controls, "Back", () => goTo(stage - 1));
  const step = button(controls, "Step", () => goTo(stage + 1));
  button(controls, "Filter all", () => goTo(SMOOTHED - 1));
  button(controls, "Smooth", () => goTo(SMOOTHED));
  button(controls, "Reset", () => {
    fixes = [...original];
    goTo(0);
  });
  choice(controls, "Errors", { normal: "Normal errors", student: "Student t errors" }, (kind) => {
    model.degrees = kind === "student" ? DEGREES : null;
    draw();
  });
  return { draw, state: () => ({ t, model, fixes, stage, nodes, smoothed }) };
});
