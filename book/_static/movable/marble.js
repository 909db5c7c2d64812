// The second-order model, as a marble on a cone whose slope is the pull.
Movable.define("marble", (live) => {
  const { range, zip, normals, Plot, row, button, slider, legend, status } = Movable;
  const [HOURS, STEP, RIM] = [30, 0.05, 15];
  const t = range(HOURS / STEP + 1).map((j) => j * STEP);
  const start = [12, 0];
  const model = { beta: 0.5, gamma: 0.5, sigma_v: 0.5 };
  let seed = 1;
  let noise, path;
  let now = t.length - 1;
  let request = null;

  function simulate() {
    const normal = normals(seed);
    noise = t.slice(1).map(() => [normal(), normal()]);
    path = [start];
    let velocity = [0, 0];
    for (const kick of noise) {
      const here = path.at(-1);
      path.push(here.map((value, axis) => value + velocity[axis] * STEP));
      velocity = velocity.map((v, axis) => {
        const pull = (-model.beta * here[axis]) / Math.hypot(...here);
        return v + (pull - model.gamma * v) * STEP + model.sigma_v * Math.sqrt(STEP) * kick[axis];
      });
    }
  }

  // The cone is seen from above and to the south, and its height is the potential.
  function seen([x, y]) {
    const slope = 0.9 * Math.atan(1.6 * model.beta); // eased, so that the steepest cone fits
    return [x, 0.36 * y + slope * (Math.hypot(x, y) - 0.65 * RIM)];
  }

  const panels = row(live, "panels");
  const cone = new Plot(panels, {
    label:
      "A marble's path on a cone, which is a pit for a positive pull and a peak for a negative one",
    map: true,
    x: [-16, 16],
    y: [-12, 12],
    shape: 0.7,
    heights: [210, 300],
  });
  const chart = new Plot(panels, {
    label: "The marble's distance from the centre through time",
    x: [0, HOURS],
    y: [0, 25],
    shape: 0.7,
    heights: [190, 300],
    xLabel: "time (h)",
    yLabel: "distance from the centre (km)",
  });
  legend(live, { truth: "the marble", "muted dashed": "steady travel at the homing speed" });

  function draw() {
    const onCone = (radius, degrees) => {
      const angle = (degrees * Math.PI) / 180;
      return seen([radius * Math.cos(angle), radius * Math.sin(angle)]);
    };
    cone.begin();
    for (const radius of [15, 12, 9, 6, 3]) {
      cone.line(
        range(73).map((k) => onCone(radius, 5 * k)),
        "surface",
      );
    }
    for (const k of range(12)) cone.line([seen([0, 0]), onCone(RIM, 30 * k)], "rule");
    cone.star(seen([0, 0]));
    cone.line(path.map(seen), "truth faint");
    cone.line(path.slice(0, now + 1).map(seen), "truth bold");
    cone.dot(seen(start), 3, "truth solid");
    cone.text(seen(start), "start", "middle", [0, -9]);
    cone.dot(seen(path[now]), 7, "truth solid ringed");
    cone.end();

    const homing = model.beta / model.gamma;
    const distance = zip(
      t,
      path.map((point) => Math.hypot(...point)),
    );
    chart.begin();
    chart.line(
      [
        [0, start[0]],
        [HOURS, start[0] - homing * HOURS],
      ],
      "muted dashed",
    );
    chart.line(distance, "truth faint");
    chart.line(distance.slice(0, now + 1), "truth bold");
    chart.dot(distance[now], 5, "truth solid ringed");
    chart.end();

    const sentence =
      `The homing speed, pull ÷ friction, is ${homing.toFixed(1)} km/h. ` +
      `The marble forgets its heading in about ${(1 / model.gamma).toFixed(1)} hours.`;
    if (words.textContent !== sentence) words.textContent = sentence;
  }

  function stop() {
    cancelAnimationFrame(request);
    request = null;
    roll.textContent = "Roll the marble";
  }

  function play() {
    now %= t.length - 1; // from the end, start again
    const began = performance.now() - 12 * now;
    roll.textContent = "Pause";
    request = requestAnimationFrame(function advance() {
      now = Math.min(Math.floor((performance.now() - began) / 12), t.length - 1);
      draw();
      if (now < t.length - 1) request = requestAnimationFrame(advance);
      else stop();
    });
  }

  const sliders = row(live);
  for (const [key, name, limits] of [
    ["beta", "Pull", { min: -1, max: 2, unit: "km/h²" }],
    ["gamma", "Friction", { min: 0.1, max: 2, unit: "per hour" }],
    ["sigma_v", "Forcing", { min: 0, max: 2, unit: "km/h³ᐟ²" }],
  ]) {
    slider(sliders, name, { ...limits, step: 0.05, value: model[key] }, (value) => {
      model[key] = value;
      simulate();
      draw();
    });
  }
  const buttons = row(live);
  const roll = button(buttons, "Roll the marble", () => (request === null ? play() : stop()));
  button(buttons, "New kicks", () => {
    seed += 1;
    simulate();
    draw();
  });
  const words = status(live);
  simulate();
  return { draw, state: () => ({ t, start, model, noise, path, now }) };
});
