// The large plot: every injection's trace, or one with its other ions, and the bounds to drag.

import { study } from "./api.js";
import { Chart, INK } from "./canvas.js";
import { decide, edit } from "./decisions.js";
import { byId, el } from "./dom.js";
import { clamp } from "./widgets.js";
import { boundsOf, ceiling, colourOf, grouping, span, tallest, traceOf, view } from "./view.js";

const MARGINS = [6, 14, 36, 52];
const BANDS = { found: "#0072b212", drawn: "#6b46a118" };
const OWN_SHARE = "#0072b250";
export const OTHER_IONS = ["#e69f00", "#8b95a1", "#cc79a7", "#56b4e9"];
// Scan by scan, points are worth drawing only while they can be told apart.
const MOST_DOTS = 160;
// Beyond so many, traces are hairlines, which are much the quickest to draw.
const MANY_TRACES = 100;
const LEAST_PIXELS = 4;
const NEAR_PIXELS = 12;
const handles = [...document.querySelectorAll(".bound")];
let chart;
let dragged = null;

const scaleOf = (trace) => (view.sameHeight ? 1 / (tallest(trace, boundsOf(trace)) || tallest(trace) || 1) : 1);
const shownBounds = () => dragged ?? boundsOf(traceOf(view.run));
const keyEntry = (text, background) => el("span", {}, el("i", { style: { background } }), text);

// A cluster's components in one injection: the feature's own filled, and its neighbours' dashed.
// Returns their entries for the key.
export function drawComponents(chart, trace, bounds, scale = 1) {
  const { row, components } = view.feature;
  const id = study.features.feature_id[row];
  const neighbours = [...new Set(components.map((part) => part.label))].filter((label) => label !== id).sort();
  return components.filter((part) => part.run === trace.run).map((part) => {
    if (part.label === id) {
      chart.fill(part, bounds, OWN_SHARE, scale);
      return ["this feature's share", OWN_SHARE];
    }
    const colour = OTHER_IONS[neighbours.indexOf(part.label) % OTHER_IONS.length];
    chart.line(part, colour, { scale, width: 1.5, dashes: [4, 2] });
    return [part.label, colour];
  });
}

// With none chosen, the components are those of the injection where the feature is tallest.
function dividedTrace() {
  const { components, values } = view.feature;
  const runs = components.map((part) => part.run);
  return traceOf(view.run ?? runs.reduce((a, b) => (values.height[b] > values.height[a] ? b : a), runs[0]));
}

export function drawPlot() {
  const { traces, main } = view.feature;
  const [chosen, bounds] = [traceOf(view.run), shownBounds()];
  const others = traces.filter((trace) => trace.run === view.run && trace.label);
  const top = view.sameHeight ? 1.25 : ceiling(chosen ? [chosen, ...others] : main, boundsOf(chosen));
  chart = new Chart(byId("plot").firstElementChild, span(main), top / view.zoom, MARGINS);
  chart.axes(study.assay === "ftms" ? "m/z" : "Retention time, s");
  chart.band(bounds.start, bounds.end, bounds.drawn ? BANDS.drawn : BANDS.found);
  const opacity = clamp(5 / Math.sqrt(main.length), 0.15, 0.85) * (chosen ? 0.18 : 1);
  const width = main.length > MANY_TRACES ? 1 / devicePixelRatio : 1.2;
  for (const trace of main) chart.line(trace, colourOf(trace.run), { scale: scaleOf(trace), opacity, width });
  others.forEach((trace, k) => chart.line(trace, OTHER_IONS[k % OTHER_IONS.length], { scale: scaleOf(trace), width: 1.5 }));
  const divided = dividedTrace();
  const shares = divided ? drawComponents(chart, divided, dragged ?? boundsOf(divided), scaleOf(divided)) : [];
  const where = chosen ? "" : ` in ${study.runs.sample[divided?.run]}`;
  const parts = shares.map(([label, colour]) => keyEntry(label + (colour === OWN_SHARE ? where : ""), colour));
  if (chosen) drawChosen(chosen);
  const { labels, colours } = grouping();
  const ions = others.map((trace, k) => keyEntry(trace.label, OTHER_IONS[k % OTHER_IONS.length]));
  const groups = labels.map((label, k) => keyEntry(label, colours[k]));
  byId("key").replaceChildren(...(chosen ? [keyEntry("measured trace", INK), ...ions] : groups), ...parts);
  for (const handle of handles) {
    handle.hidden = !study.has_bounds || bounds.start == null;
    handle.classList.toggle("drawn", Boolean(bounds.drawn));
    handle.style.left = `${clamp(chart.x(bounds[handle.dataset.side]), chart.box.left, chart.box.right)}px`;
  }
}

function drawChosen(trace) {
  const scale = scaleOf(trace);
  chart.line(trace, INK, { scale, width: 1.8 });
  if (trace.x.length <= MOST_DOTS) trace.x.forEach((x, k) => chart.dot(x, trace.y[k] * scale, INK, 2));
}

function drag(side, event) {
  const pixel = clamp(event.clientX - byId("plot").getBoundingClientRect().left, chart.box.left, chart.box.right);
  const bounds = shownBounds();
  const limited = side === "start"
    ? Math.min(pixel, chart.x(bounds.end) - LEAST_PIXELS)
    : Math.max(pixel, chart.x(bounds.start) + LEAST_PIXELS);
  dragged = { ...bounds, [side]: chart.valueAt(limited), drawn: true };
  drawPlot();
}

function drop() {
  if (!dragged) return;
  const shift = traceOf(view.run)?.shift ?? 0;
  const [start, end] = [dragged.start, dragged.end].map((time) => +(time + shift).toFixed(2));
  dragged = null;
  decide(edit("bounds", view.feature.row, view.run, { start, end }));
  drawPlot();
}

// The injection whose trace passes nearest to the pointer; null if none is near.
function runAt({ offsetX, offsetY }) {
  const time = chart.valueAt(offsetX);
  let best = { run: null, distance: NEAR_PIXELS };
  for (const trace of view.feature.main) {
    const { x, y } = trace;
    const k = x.findIndex((value) => value >= time);
    if (k < 1) continue;
    const level = y[k - 1] + ((y[k] - y[k - 1]) * (time - x[k - 1])) / (x[k] - x[k - 1]);
    const distance = Math.abs(chart.y(level * scaleOf(trace)) - offsetY);
    if (distance < best.distance) best = { run: trace.run, distance };
  }
  return best.run;
}

export function setUpPlot(chooseRun) {
  for (const handle of handles) {
    handle.onpointerdown = (event) => handle.setPointerCapture(event.pointerId);
    handle.onpointermove = (event) => handle.hasPointerCapture(event.pointerId) && drag(handle.dataset.side, event);
    handle.onlostpointercapture = drop;
  }
  const canvas = byId("plot").firstElementChild;
  canvas.onclick = (event) => chooseRun(runAt(event));
  canvas.onpointermove = (event) => (canvas.title = study.runs.sample[runAt(event)] ?? "");
  byId("plot").onwheel = (event) => {
    event.preventDefault();
    view.zoom = clamp(view.zoom * 1.25 ** -Math.sign(event.deltaY), 0.01, 1000);
    drawPlot();
  };
}
