// What the movable figures share: plots, controls and seeded random numbers.
// These are plain scripts, because a browser refuses modules on a page opened from disk.
const Movable = (() => {
  const range = (n) => Array.from({ length: n }, (_, i) => i);
  const clamp = (value, [low, high]) => Math.min(Math.max(value, low), high);
  const zip = (xs, ys) => xs.map((x, i) => [x, ys[i]]);

  function add(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  // Standard normal numbers, by the Box-Muller transform of a Lehmer generator.
  function normals(seed) {
    let state = 1 + ((seed * 1103515) % 2147483646);
    const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
    return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  }

  function ticks([low, high], most) {
    const least = (high - low) / most;
    const power = 10 ** Math.floor(Math.log10(least));
    const step = power * [1, 2, 5, 10].find((digit) => digit * power >= least);
    const first = Math.ceil(low / step);
    const count = Math.floor(high / step) - first + 1;
    return range(count).map((i) => Number(((first + i) * step).toPrecision(6)));
  }

  // One panel. It is drawn in pixels, so its text has the same size on every screen.
  // `x` and `y` are the limits, which a map widens to keep its two scales equal.
  class Plot {
    constructor(parent, options) {
      this.options = options;
      this.box = add(parent, "div", { className: "movable-plot" });
      this.picture = add(this.box, "div", { role: "img", ariaLabel: options.label });
    }

    begin() {
      const { x, y, map, shape, yLabel } = this.options;
      this.width = this.box.clientWidth;
      this.height = Math.round(clamp(shape * this.width, this.options.heights));
      this.left = yLabel ? 32 : 0;
      this.top = yLabel ? 22 : 0;
      this.wide = this.width - this.left - (yLabel ? 10 : 0);
      this.high = this.height - this.top - (yLabel ? 38 : 0);
      const unit = Math.max((x[1] - x[0]) / this.wide, (y[1] - y[0]) / this.high);
      const widen = ([a, b], pixels) => [-1, 1].map((side) => (a + b + side * unit * pixels) / 2);
      [this.x, this.y] = map ? [widen(x, this.wide), widen(y, this.high)] : [x, y];
      this.marks = [];
      return this;
    }

    pixel([x, y]) {
      const across = (x - this.x[0]) / (this.x[1] - this.x[0]);
      const down = (this.y[1] - y) / (this.y[1] - this.y[0]);
      return [this.left + across * this.wide, this.top + down * this.high];
    }

    place({ clientX, clientY }) {
      const box = this.box.getBoundingClientRect();
      const across = (clientX - box.left - this.left) / this.wide;
      const down = (clientY - box.top - this.top) / this.high;
      const x = this.x[0] + across * (this.x[1] - this.x[0]);
      return [x, this.y[1] - down * (this.y[1] - this.y[0])];
    }

    line(points, look) {
      const pixels = points.map((point) => this.pixel(point).map((v) => v.toFixed(1)));
      this.marks.push(`<path class="${look}" d="M${pixels.join("L")}"/>`);
    }

    band(t, lower, upper, look) {
      this.line([...zip(t, lower), ...zip(t, upper).reverse()], `filled ${look}`);
    }

    dot(point, radius, look) {
      const [x, y] = this.pixel(point);
      this.marks.push(`<circle class="${look}" cx="${x}" cy="${y}" r="${radius}"/>`);
    }

    text(point, words, look = "", [right, down] = [0, 0]) {
      const [x, y] = this.pixel(point);
      this.marks.push(`<text class="${look}" x="${x + right}" y="${y + down}">${words}</text>`);
    }

    star(point) {
      this.text(point, "★", "center star middle", [0, 7]);
    }

    scaleBar() {
      const [km] = ticks([0, this.x[1] - this.x[0]], 8).slice(1);
      const length = this.pixel([km, 0])[0] - this.pixel([0, 0])[0];
      const low = this.height - 10;
      this.marks.push(`<path class="muted" d="M10,${low - 4}v4h${length}v-4"/>`);
      this.marks.push(`<text x="14" y="${low - 6}">${km} km</text>`);
    }

    end() {
      const { xLabel, yLabel } = this.options;
      const frame = [this.left, this.top, this.wide, this.high];
      const size = `x="${this.left}" y="${this.top}" width="${this.wide}" height="${this.high}"`;
      const clipped = `<svg ${size} viewBox="${frame}">${this.marks.join("")}</svg>`;
      this.marks = [];
      if (yLabel) {
        for (const x of ticks(this.x, this.wide / 50))
          this.text([x, this.y[0]], x, "middle", [0, 16]);
        for (const y of ticks(this.y, this.high / 28)) {
          this.line(zip(this.x, [y, y]), y === 0 ? "muted" : "rule");
          this.text([this.x[0], y], y, "end", [-6, 4]);
        }
        this.text([(this.x[0] + this.x[1]) / 2, this.y[0]], xLabel, "middle", [0, 33]);
        this.text([this.x[0], this.y[1]], yLabel, "", [0, -9]);
      }
      const axes = this.marks.join("");
      this.picture.innerHTML = `<svg width="100%" height="${this.height}">${axes}${clipped}</svg>`;
    }

    // A button over the plot that a finger, the mouse or the arrow keys can move.
    handle(label, where, move) {
      const knob = add(this.box, "button", { className: "movable-handle", ariaLabel: label });
      const moveTo = ([x, y]) => {
        const inset = ([a, b]) => [a + (b - a) / 40, b - (b - a) / 40];
        move([clamp(x, inset(this.x)), clamp(y, inset(this.y))]);
      };
      let grip = [0, 0];
      knob.onpointerdown = (event) => {
        grip = this.place(event).map((value, axis) => value - where()[axis]);
        knob.setPointerCapture(event.pointerId);
        knob.focus({ preventScroll: true });
      };
      knob.onpointermove = (event) => {
        if (!knob.hasPointerCapture(event.pointerId)) return;
        moveTo(this.place(event).map((value, axis) => value - grip[axis]));
      };
      knob.addEventListener("keydown", (event) => {
        const ways = {
          ArrowLeft: [-1, 0],
          ArrowRight: [1, 0],
          ArrowUp: [0, 1],
          ArrowDown: [0, -1],
        };
        if (!ways[event.key]) return;
        event.preventDefault();
        const stride = (this.y[1] - this.y[0]) / 30;
        moveTo(where().map((value, axis) => value + stride * ways[event.key][axis]));
      });
      knob.follow = () => {
        const [x, y] = this.pixel(where());
        Object.assign(knob.style, { left: `${x}px`, top: `${y}px` });
      };
      return knob;
    }
  }

  // The limits of a map that shows these points, with a margin in km.
  function around(points, margin) {
    const [x, y] = [0, 1].map((axis) => {
      const values = points.map((point) => point[axis]);
      return [Math.min(...values) - margin, Math.max(...values) + margin];
    });
    return { map: true, x, y };
  }

  const row = (parent, kind = "controls") => add(parent, "div", { className: `movable-${kind}` });

  function button(parent, textContent, onclick) {
    return add(parent, "button", { type: "button", textContent, onclick });
  }

  function slider(parent, name, { unit, ...limits }, change) {
    const label = add(parent, "label", { className: "movable-slider" });
    const words = add(label, "span");
    const input = add(label, "input", { type: "range", ariaLabel: name, ...limits });
    input.show = (value) => {
      input.value = value;
      words.textContent = `${name}: ${input.value} ${unit}`;
    };
    input.oninput = () => {
      input.show(input.value);
      change(input.valueAsNumber);
    };
    input.show(limits.value);
    return input;
  }

  // Radio buttons for the keys of `options`. The first is chosen.
  function choice(parent, name, options, change) {
    const group = add(parent, "div", { role: "radiogroup", ariaLabel: name });
    Object.entries(options).forEach(([key, words], i) => {
      const label = add(group, "label");
      add(label, "input", { type: "radio", name, checked: i === 0, onchange: () => change(key) });
      label.append(words);
    });
  }

  function legend(parent, entries) {
    const key = row(parent, "key");
    for (const [look, words] of Object.entries(entries)) {
      add(add(key, "span"), "i", { className: look }).after(words);
    }
    return key;
  }

  const status = (parent) => Object.assign(row(parent, "status"), { ariaLive: "polite" });

  // `build` fills the live part and returns {draw, state}. Tests read the state.
  function define(kind, build) {
    document.addEventListener("DOMContentLoaded", () => {
      for (const root of document.querySelectorAll(`.movable-${kind}`)) {
        const live = row(root, "live");
        const data = root.querySelector("script[type='application/json']");
        const { draw, state } = build(live, data && JSON.parse(data.textContent));
        root.state = state;
        root.classList.add("is-live");
        draw();
        let width = live.clientWidth;
        new ResizeObserver(() => {
          if (!live.clientWidth || live.clientWidth === width) return;
          width = live.clientWidth;
          requestAnimationFrame(draw);
        }).observe(live);
      }
    });
  }

  const controls = { row, button, slider, choice, legend, status };
  return { range, clamp, zip, normals, Plot, around, ...controls, define };
})();
