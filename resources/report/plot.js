// Plots in SVG. Styles are attributes, so that a saved plot looks the same by itself.

const [INK, MUTED, FAINT, GREY] = ["#1f2933", "#6b7683", "#d9dee4", "#b4bcc5"];
const [BLUE, ORANGE] = ["#0072b2", "#d55e00"];
const MARGIN = { left: 60, right: 12, top: 12, bottom: 36 };
const HOVER_PX = 14;
const MOST_KEYS = 16;
const CHARACTER_PX = 6.5;

function evenTicks(low, high, count, least = 0) {
  const wanted = Math.max((high - low) / count, least);
  const power = 10 ** Math.floor(Math.log10(wanted));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= wanted * 0.999);
  const first = Math.ceil(low / step);
  return range(Math.floor(high / step) - first + 1).map((n) => +((first + n) * step).toPrecision(12));
}

// Between two powers of ten.
function logTicks(low, high, count) {
  if (high - low < 0.8) return evenTicks(10 ** low, 10 ** high, count);
  if (high - low > 2) return evenTicks(low, high, count, 1).map((power) => +`1e${power}`);
  const near = range(4).flatMap((n) => [1, 2, 5].map((digit) => +`${digit}e${Math.floor(low) + n}`));
  return near.filter((tick) => tick >= 10 ** low && tick <= 10 ** high);
}

function tickText(value, top) {
  const plain = value === 0 || (top < 1e5 && top >= 1e-3);
  return plain ? String(value) : value.toExponential().replace("+", "");
}

// `values` are what must fit. `zero` starts the axis there; `names` makes it one of categories.
function scale({ values = [], log, zero, names, integer, pad = 0.04 }, from, to) {
  const warp = log ? Math.log10 : (value) => value;
  let [low, high] = names ? [-0.5, names.length - 0.5] : extent(values.map(warp));
  if (low > high) [low, high] = [0, 1];
  if (zero && !log) low = Math.min(low, 0);
  const room = high > low ? (high - low) * pad : Math.abs(high) * 0.05 || 1;
  [low, high] = [zero && !log && low === 0 ? 0 : low - room, high + room];
  const at = (value) => from + ((warp(value) - low) / (high - low)) * (to - from);
  const count = Math.max(Math.abs(to - from) / (to > from ? 70 : 32), 2);
  if (names) {
    const fits = Math.max(Math.floor((to - from) / names.length / CHARACTER_PX), 2);
    const cut = (name) => (name.length > fits ? `${name.slice(0, fits - 1)}…` : name);
    return { at, ticks: names.map((name, n) => [n, cut(name)]) };
  }
  const ticks = log ? logTicks(low, high, count) : evenTicks(low, high, count, integer ? 1 : 0);
  const top = extent(ticks.map(Math.abs))[1];
  return { at, ticks: ticks.map((tick) => [tick, tickText(tick, top)]) };
}

class Plot {
  constructor(width, height, x, y) {
    this.box = { left: MARGIN.left, right: width - MARGIN.right, top: MARGIN.top, bottom: height - MARGIN.bottom };
    const { left, right, top, bottom } = this.box;
    const [across, up] = [scale(x, left, right), scale(y, bottom, top)];
    [this.x, this.y, this.targets] = [across.at, up.at, []];
    this.svg = shape("svg", {
      viewBox: `0 0 ${width} ${height}`, width, role: "img", "aria-label": `${y.label} by ${x.label}`,
      "font-family": "system-ui, Helvetica, Arial, sans-serif", "font-size": 11,
      onpointermove: (event) => this.hover(event),
      onpointerleave: (event) => showTip(event, null),
      onclick: (event) => this.nearest(event)?.click?.(),
    });
    for (const [value, text] of up.ticks) {
      this.path(`M${left} ${this.y(value)}H${right}`, "#f0f2f5");
      this.text(left - 6, this.y(value) + 4, text, { "text-anchor": "end" });
    }
    for (const [value, text] of across.ticks) {
      this.path(`M${this.x(value)} ${bottom}v4`, GREY);
      this.text(this.x(value), bottom + 16, text);
    }
    this.path(`M${left} ${bottom}H${right}`, GREY);
    this.text((left + right) / 2, height - 4, x.label, { fill: INK });
    this.text(-(top + bottom) / 2, 11, y.label, { fill: INK, transform: "rotate(-90)" });
  }

  path(d, stroke, style = {}) {
    this.svg.append(shape("path", { d, stroke, fill: "none", ...style }));
  }

  text(x, y, words, style = {}) {
    this.svg.append(shape("text", { x, y, fill: MUTED, "text-anchor": "middle", ...style }, words));
  }

  // A point is {x, y}, and may have a `colour`, a `tip` and a `click`.
  place(points) {
    const placed = points.map((point) => ({ ...point, x: this.x(point.x), y: this.y(point.y) }));
    const drawn = placed.filter((point) => Number.isFinite(point.x + point.y));
    for (const point of drawn) if (point.tip) this.targets.push(point);
    return drawn;
  }

  line(points, colour, style = {}) {
    const d = this.place(points).map((p, n) => `${n ? "L" : "M"}${p.x.toFixed(1)} ${p.y.toFixed(1)}`);
    this.path(d.join(""), colour, { "stroke-width": 1.3, "stroke-linejoin": "round", ...style });
  }

  // The area between the points and zero.
  fill(points, colour) {
    if (!points.length) return;
    const outline = [{ x: points[0].x, y: 0 }, ...points.map(({ x, y }) => ({ x, y })), { x: points.at(-1).x, y: 0 }];
    this.line(outline, "none", { fill: colour, opacity: 0.25 });
  }

  // Dots of one look are one path, so that tens of thousands stay quick.
  dots(points, radius = Math.min(Math.max(40 / Math.sqrt(points.length), 1.3), 4)) {
    const looks = new Map();
    for (const { x, y, colour, hollow } of this.place(points)) {
      const look = `${colour} ${hollow ? "hollow" : ""}`;
      const [r, start] = [radius.toFixed(1), `M${(x - radius).toFixed(1)} ${y.toFixed(1)}`];
      const circle = `${start}a${r} ${r} 0 0 0 ${2 * r} 0a${r} ${r} 0 0 0 ${-2 * r} 0`;
      looks.set(look, (looks.get(look) ?? "") + circle);
    }
    for (const [look, d] of looks) {
      const [colour, hollow] = look.split(" ");
      this.path(d, hollow ? colour : "none", { fill: hollow ? "none" : colour, opacity: 0.8 });
    }
  }

  sticks(points, width = 1.5) {
    for (const { x, y, colour } of this.place(points)) {
      this.path(`M${x} ${this.box.bottom}V${y}`, colour ?? BLUE, { "stroke-width": width });
    }
  }

  // Labels above their points, the tallest first, leaving out any that would cross another or its stick.
  labels(points) {
    const taken = [];
    for (const { x, y, text } of this.place(points).sort((a, b) => a.y - b.y)) {
      const half = (text.length * CHARACTER_PX) / 2;
      const centre = Math.min(Math.max(x, this.box.left + half), this.box.right - half);
      const hits = (t) => Math.abs(t.x - centre) < half || (Math.abs(t.x - centre) < t.half + half && y - t.y < 14);
      const free = !taken.some(hits);
      taken.push({ x, y, half: free ? half : 0 });
      if (free) this.text(centre, y - 4, text, { "font-size": 10 });
    }
  }

  band(from, to) {
    const { top, bottom } = this.box;
    const d = `M${this.x(from)} ${top}H${this.x(to)}V${bottom}H${this.x(from)}Z`;
    this.path(d, "none", { fill: BLUE, opacity: 0.07 });
  }

  rule({ x, y }, colour = GREY, dashes = "4 3") {
    const { left, right, top, bottom } = this.box;
    const d = known(x) ? `M${this.x(x)} ${top}V${bottom}` : `M${left} ${this.y(y)}H${right}`;
    this.path(d, colour, { "stroke-dasharray": dashes });
  }

  nearest(event) {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    let [best, least] = [null, HOVER_PX];
    for (const target of this.targets) {
      const distance = Math.hypot(target.x - at.x, target.y - at.y);
      if (distance < least) [best, least] = [target, distance];
    }
    return best;
  }

  hover(event) {
    const target = this.nearest(event);
    this.svg.style.cursor = target?.click ? "pointer" : "";
    showTip(event, target?.tip());
  }
}

const keyRow = (key) =>
  el("div", { class: "key" }, key.slice(0, MOST_KEYS).map(([label, colour]) =>
    el("span", {}, el("i", { style: `background:${colour}` }), label)));

function savePlot(svg, key, title) {
  const copy = svg.cloneNode(true);
  const { width, height } = svg.viewBox.baseVal;
  key.forEach(([label, colour], n) => {
    const y = height + 12 + 15 * n;
    copy.append(shape("circle", { cx: MARGIN.left, cy: y - 4, r: 4, fill: colour }));
    copy.append(shape("text", { x: MARGIN.left + 10, y, fill: INK }, label));
  });
  copy.setAttribute("viewBox", `0 0 ${width} ${height + 15 * key.length + 4}`);
  const file = new Blob([new XMLSerializer().serializeToString(copy)], { type: "image/svg+xml" });
  el("a", { href: URL.createObjectURL(file), download: `${title}.svg` }).click();
}

// Adds a titled plot to `parent`. `draw` is given the width that the page leaves for it.
function addFigure(parent, { title, caption, controls = [], key = [], kind = "card" }, draw) {
  const body = el("div");
  const save = link("Save", () => savePlot(body.firstChild, key, title));
  const head = el("div", { class: "head" }, el(kind === "card" ? "h3" : "h4", {}, title), controls, save);
  const note = caption && el("figcaption", {}, caption);
  parent.append(el("figure", { class: kind }, head, keyRow(key), body, note));
  body.append(draw(Math.max(body.clientWidth, 240)).svg);
}

// Values along the run order, with a line where the batch changes. A point has a `run`.
function runOrderPlot(width, height, points, y) {
  const ordered = [...study.runs].sort((a, b) => a.position - b.position);
  const x = { label: "Injection, in run order", values: [1, ordered.length], integer: true };
  const plot = new Plot(width, height, x, { values: points.map((point) => point.y), ...y });
  const firsts = ordered.filter((run, n) => n && run.batch !== ordered[n - 1].batch);
  if (firsts.length < width / 12) for (const run of firsts) plot.rule({ x: run.position - 0.5 }, FAINT, null);
  plot.dots(points.map((point) => ({
    x: study.runs[point.run].position,
    colour: colourOf(point.run),
    tip: () => `${describeRun(point.run)}\n${rough(point.y)}`,
    ...point,
  })));
  return plot;
}
