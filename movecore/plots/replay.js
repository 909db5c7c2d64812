// Brings to life each replay that replay.py has written into this page.
(() => {
  const SECONDS = 36; // to play the whole track
  const NIGHT = "#050a30";
  const LEFT = 38; // pixels for the strips' numbers

  function add(parent, tag, attributes = {}, text = "") {
    const inPicture = tag === "svg" || parent instanceof SVGElement;
    const space = `http://www.w3.org/${inPicture ? "2000/svg" : "1999/xhtml"}`;
    const child = set(document.createElementNS(space, tag), attributes);
    child.textContent = text;
    return parent.appendChild(child);
  }

  function set(element, attributes) {
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return element;
  }

  const outline = (points) => "M" + points.map((p) => p.map((v) => v.toFixed(1))).join("L");
  const span = (values) => [Math.min(...values), Math.max(...values)];
  const range = (start, stop) => Array.from({ length: stop - start }, (_, i) => start + i);
  const short = (value) => String(Number(value.toPrecision(Math.abs(value) < 10 ? 2 : 3)));
  const stroke = (color, width) => ({ fill: "none", stroke: color, "stroke-width": width });

  function nearest(values, wanted) {
    const miss = (i) => Math.abs(values[i] - wanted);
    return values.reduce((best, _, i) => (miss(i) < miss(best) ? i : best), 0);
  }

  function roundBelow(value) {
    const power = 10 ** Math.floor(Math.log10(value));
    return power * [5, 2, 1].find((digit) => digit * power <= value * (1 + 1e-9));
  }

  function dateAt(scene, hours, options) {
    const date = new Date(1000 * (scene.zero + 3600 * hours));
    return date.toLocaleString("en-GB", { timeZone: "UTC", ...options });
  }

  // Draws the map, and returns a function that shows one frame on it.
  function drawMap(svg, scene, width) {
    const { route, center, colors, band } = scene;
    const places = center ? [...route, center] : route;
    const [west, east] = span(places.map((p) => p[0]));
    const [south, north] = span(places.map((p) => p[1]));
    const shape = (north - south) / (east - west || 1);
    const height = Math.max(0.4 * width, Math.min(Math.max(shape, 0.55) * width, width, 420));
    const scale = Math.min((width - 70) / (east - west || 1), (height - 70) / (north - south || 1));
    const at = ([x, y]) => [
      width / 2 + scale * (x - (west + east) / 2),
      height / 2 - scale * (y - (south + north) / 2),
    ];
    set(svg, { height }).replaceChildren();
    const coast = scene.coast.map((ring) => outline(ring.map(at)) + "Z").join("");
    add(svg, "path", { d: coast, fill: "#b5a98766", stroke: "#8c8678", "fill-rule": "evenodd" });
    const dusk = add(svg, "rect", { width, height, fill: NIGHT });
    const whole = scene.trips.map((trip) => outline(route.slice(...trip).map(at))).join("");
    add(svg, "path", { d: whole, ...stroke("currentColor", 1), opacity: 0.35 });

    const counts = scene.series.find((one) => one.counts);
    const most = counts && Math.max(...counts.values);
    const rings = (counts?.t ?? []).flatMap((hour, i) => {
      if (!counts.values[i]) return [];
      const frame = nearest(scene.t, hour);
      if (Math.abs(scene.t[frame] - hour) > counts.gap + (scene.t[1] - scene.t[0])) return [];
      const [cx, cy] = at(route[frame]);
      const r = 2 + 11 * Math.sqrt(counts.values[i] / most);
      return [
        [frame, add(svg, "circle", { cx, cy, r, ...stroke("currentColor", 1), opacity: 0.45 })],
      ];
    });

    const trails = [colors.truth, colors.paths].map((color) =>
      add(svg, "path", { ...stroke(color, 3.5), "stroke-linecap": "round" }),
    );
    const leg = (i) => Number(!scene.homeward || band.median[i] > 0);
    const firsts = new Set(scene.trips.map(([start]) => start));
    const steps = route.map((p, i) => (firsts.has(i) ? "" : outline([at(route[i - 1]), at(p)])));
    if (center) {
      const star = range(0, 10).map((k) => {
        const radius = k % 2 ? 4.5 : 11;
        return [radius * Math.sin((k * Math.PI) / 5), -radius * Math.cos((k * Math.PI) / 5)];
      });
      const transform = `translate(${at(center)})`;
      add(svg, "path", { d: outline(star) + "Z", fill: colors.center, stroke: "#000", transform });
    }
    const km = roundBelow(width / 4 / scale);
    add(svg, "path", {
      d: `M12,${height - 16}v5h${km * scale}v-5`,
      ...stroke("currentColor", 1.2),
    });
    add(svg, "text", { x: 17, y: height - 17 }, `${short(km)} km`);
    const sky = add(svg, "text", { x: width - 12, y: 20, "text-anchor": "end" });

    const animal = add(svg, "g");
    const halo = add(animal, "circle", { fill: colors.paths, opacity: 0.35 });
    const arrow = add(animal, "path", {
      ...stroke("currentColor", 2.2),
      "stroke-linejoin": "round",
    });
    add(animal, "circle", { r: 6, fill: "currentColor", stroke: "#888" });
    const fastest = Math.max(...band.median.map(Math.abs));

    return (frame, calm) => {
      trails.forEach((trail, kind) => {
        const behind = steps.filter((_, i) => i <= frame && leg(i) === kind);
        set(trail, { d: behind.join("") });
      });
      for (const [when, ring] of rings) ring.style.display = when <= frame ? "" : "none";
      set(animal, { transform: `translate(${at(route[frame])})` });
      set(halo, { r: scale * scene.reach[frame] });
      if (scene.homeward) {
        const [x, y] = route[frame];
        const away = band.median[frame] < 0 ? 180 : 0;
        const angle = away - (Math.atan2(center[1] - y, center[0] - x) * 180) / Math.PI;
        const length = 6 + (44 * Math.abs(band.median[frame])) / fastest;
        set(arrow, { d: `M0,0H${length}m-7,-5l7,5l-7,5`, transform: `rotate(${angle})` });
      }
      const sun = scene.sun && calm ? scene.sun[frame] : null;
      set(dusk, { opacity: sun === null ? 0 : 0.22 * Math.min(Math.max(0.5 - sun / 12, 0), 1) });
      sky.textContent = sun === null ? "" : sun < 0 ? "night" : "day";
    };
  }

  // Draws the curve and the series against time, and returns a function that moves the cursor.
  function drawStrips(svg, scene, width) {
    const { t, band, colors } = scene;
    const hours = t.at(-1) - t[0];
    const x = (hour) => LEFT + ((width - LEFT - 6) * (hour - t[0])) / hours;
    svg.replaceChildren();
    let bottom = 0;

    function strip(title, height, values) {
      const [low, high] = span(values);
      const top = bottom + 20;
      const y = (value) => top + (height * (high - value)) / (high - low || 1);
      bottom = top + height;
      add(svg, "text", { x: LEFT, y: top - 5 }, title);
      const d = scene.nights.map(([a, b]) => `M${x(a)},${top}H${x(b)}v${height}H${x(a)}Z`).join("");
      add(svg, "path", { d, fill: "#7080c8", opacity: 0.2 });
      const clear = (value) => Math.abs(y(value) - y(0)) > 14;
      const marks = low < 0 && high > 0 ? [0, ...[low, high].filter(clear)] : [low, high];
      for (const value of marks) {
        add(svg, "text", { x: LEFT - 5, y: y(value) + 4, "text-anchor": "end" }, short(value));
      }
      const floor = low < 0 && high > 0 ? y(0) : bottom;
      add(svg, "path", { d: `M${LEFT},${floor}H${width - 6}`, ...stroke("#888", 1) });
      return y;
    }

    const y = strip(scene.label, 92, [0, ...band.lower, ...band.upper]);
    const ink = `color-mix(in srgb, ${colors.analyse} 65%, currentColor)`;
    for (const trip of scene.trips) {
      const along = (values) => range(...trip).map((i) => [x(t[i]), y(values[i])]);
      const edge = [...along(band.lower), ...along(band.upper).reverse()];
      add(svg, "path", { d: outline(edge), style: `fill: ${ink}`, opacity: 0.3 });
      const line = add(svg, "path", { d: outline(along(band.median)), ...stroke("#888", 1.8) });
      line.style.stroke = ink;
    }
    for (const one of scene.series) {
      const y = strip(one.name, 38, one.counts ? [0, ...one.values] : one.values);
      const pieces = one.t.map((hour, i) => {
        if (one.counts) return `M${x(hour)},${y(0)}V${y(one.values[i])}`;
        const joined = i > 0 && hour - one.t[i - 1] < 3 * one.gap;
        return `${joined ? "L" : "M"}${x(hour)},${y(one.values[i])}h0.5`;
      });
      const thickness = one.counts ? Math.max(1, 0.85 * (x(one.gap) - x(0))) : 1.3;
      add(svg, "path", { d: pieces.join(""), ...stroke("currentColor", thickness), opacity: 0.7 });
    }

    const least = (hours * 70) / (width - LEFT);
    const step = [0.25, 1, 3, 6, 12].find((h) => h >= least) ?? 24 * Math.ceil(least / 24);
    const offset = (scene.zero ?? 0) / 3600;
    for (
      let hour = Math.ceil((t[0] + offset) / step) * step - offset;
      hour < t.at(-1);
      hour += step
    ) {
      const style = step < 24 ? { timeStyle: "short" } : { day: "numeric", month: "short" };
      const label = scene.zero === null ? `${hour} h` : dateAt(scene, hour + 1e-6, style);
      add(svg, "path", { d: `M${x(hour)},${bottom}v4`, ...stroke("#888", 1) });
      const anchor = x(hour) > width - 24 ? "end" : "middle";
      add(svg, "text", { x: x(hour), y: bottom + 17, "text-anchor": anchor }, label);
    }
    set(svg, { height: bottom + 22 });
    const cursor = add(svg, "path", stroke("currentColor", 1.5));
    return (frame) => set(cursor, { d: `M${x(t[frame])},20V${bottom}` });
  }

  function describe(scene, frame) {
    const { t, route, center, band } = scene;
    const style = { dateStyle: "medium", timeStyle: "short" };
    const parts = [
      scene.zero === null ? `Hour ${t[frame].toFixed(1)}` : `${dateAt(scene, t[frame], style)} UTC`,
    ];
    if (center) {
      const km = Math.hypot(route[frame][0] - center[0], route[frame][1] - center[1]);
      parts.push(`${short(km)} km from home`);
    }
    const [lower, median, upper] = ["lower", "median", "upper"].map((k) => short(band[k][frame]));
    parts.push(`${scene.label}: ${median} (${lower} to ${upper})`);
    for (const one of scene.series) {
      const i = nearest(one.t, t[frame]);
      const known = Math.abs(one.t[i] - t[frame]) <= one.gap;
      const value = one.counts ? one.values[i] : Number(one.values[i].toPrecision(4));
      parts.push(`${one.name}: ${known ? value : "no record"}`);
    }
    return parts.join(" · ");
  }

  function key(scene) {
    const counts = scene.series.find((one) => one.counts);
    const parts = [
      scene.homeward &&
        "Orange is heading out and blue is heading home. The arrow is the speed below.",
      counts && `Rings are ${counts.name}.`,
      scene.sun && "Night is shaded.",
      "A halo holds 95% of the paths.",
    ];
    return parts.filter(Boolean).join(" ");
  }

  function start(root) {
    const scene = JSON.parse(root.querySelector("script[type='application/json']").textContent);
    const last = scene.t.length - 1;
    const hours = scene.t[last] - scene.t[0];
    const live = add(root, "div", { class: "replay-live", "data-lm-suppress-shortcuts": true });
    const map = add(live, "svg", { class: "replay-map", role: "img", "aria-label": "The route" });
    const controls = add(live, "div", { class: "replay-controls" });
    const button = add(controls, "button", { type: "button" }, "Play");
    const slider = add(controls, "input", { type: "range", max: last, "aria-label": "Time" });
    const now = add(live, "div", { class: "replay-now" });
    const strips = add(live, "svg", {
      class: "replay-strips",
      role: "img",
      "aria-label": scene.label,
    });
    add(live, "div", { class: "replay-key" }, key(scene));
    let painters = [];
    let request = null;
    let width = 0;

    function show(frame) {
      slider.value = frame;
      now.textContent = describe(scene, frame);
      set(slider, { "aria-valuetext": now.textContent });
      // Days that pass in under a second would make the map flash.
      const calm = request === null || hours / 24 < SECONDS;
      for (const paint of painters) paint(frame, calm);
    }

    function stopAt(frame) {
      cancelAnimationFrame(request);
      request = null;
      button.textContent = "Play";
      show(frame);
    }

    function play() {
      let position = slider.valueAsNumber % last;
      let before = performance.now();
      button.textContent = "Pause";
      request = requestAnimationFrame(function advance() {
        const seconds = Math.min((performance.now() - before) / 1000, 0.25);
        before = performance.now();
        position += (seconds * last) / SECONDS;
        if (position >= last || !root.isConnected) return stopAt(last);
        show(Math.floor(position));
        request = requestAnimationFrame(advance);
      });
    }

    function scrub(event) {
      if (!event.buttons) return;
      const share =
        (event.clientX - strips.getBoundingClientRect().left - LEFT) / (width - LEFT - 6);
      stopAt(nearest(scene.t, scene.t[0] + share * hours));
    }

    slider.value = last; // The whole route shows at first, and Play starts it again.
    button.onclick = () => (request === null ? play() : stopAt(slider.valueAsNumber));
    slider.oninput = () => stopAt(slider.valueAsNumber);
    slider.onkeydown = (event) => {
      if (event.key.startsWith("Arrow")) event.stopPropagation(); // or a notebook takes them
    };
    strips.onpointerdown = strips.onpointermove = scrub;
    new ResizeObserver(() => {
      if (!live.clientWidth || live.clientWidth === width) return;
      width = live.clientWidth;
      requestAnimationFrame(() => {
        painters = [drawMap(map, scene, width), drawStrips(strips, scene, width)];
        show(slider.valueAsNumber);
      });
    }).observe(live);
    root.classList.add("is-live");
  }

  const page = document.currentScript?.getRootNode() ?? document;
  page.querySelectorAll(".movecore-replay:not(.is-live)").forEach(start);
})();
