// What is on show, and what the decisions make of its bounds and peaks. Times are the study's.

import { study } from "./api.js";
import { decided, labelOf } from "./decisions.js";

// `run` is the chosen injection, or null for all. `page` counts pages of tiles.
export const view = { feature: null, run: null, page: 0, grouping: 0, sameHeight: false, zoom: 1 };

export const grouping = () => study.groupings[view.grouping];
export const colourOf = (run) => grouping().colours[grouping().codes[run]];
export const valueOf = (name, run) => view.feature.values[name]?.[run] ?? null;
export const traceOf = (run) => view.feature.main.find((trace) => trace.run === run);

const median = (values) => values.filter((v) => v != null).sort((a, b) => a - b).find((_, k, all) => k === all.length >> 1);

// Of one injection's trace, or with none of the whole feature.
export function boundsOf(trace) {
  const { row, main } = view.feature;
  const own = trace && decided("bounds", row, trace.run);
  if (own) return { start: own.start - trace.shift, end: own.end - trace.shift, drawn: true };
  if (decided("bounds", row)) return { ...decided("bounds", row), drawn: true };
  if (trace?.start != null) return { start: trace.start, end: trace.end };
  return { start: median(main.map((one) => one.start)), end: median(main.map((one) => one.end)) };
}

// As `isopair.analysis.decisions.apply` will have it.
export function hasPeak(run) {
  const { row } = view.feature;
  if (["Good", "Bad"].includes(labelOf(row, run))) return labelOf(row, run) === "Good";
  if (decided("bounds", row, run)) return true;
  return !(study.assay === "mrm" && labelOf(row) === "Bad") && Boolean(valueOf("detected", run));
}

export function tallest({ x, y }, { start = -Infinity, end = Infinity } = {}) {
  let top = 0;
  for (let k = 0; k < x.length; k++) if (x[k] >= start && x[k] <= end && y[k] > top) top = y[k];
  return top;
}

export const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);

// A far taller neighbour is cut off, so that it does not flatten the peak.
export function ceiling(traces, bounds) {
  const [inside, anywhere] = [bounds, {}].map((within) => largest(traces.map((trace) => tallest(trace, within))));
  return 1.06 * (inside ? Math.min(anywhere, 2.5 * inside) : anywhere);
}

export function span(traces) {
  if (!traces.length) return [0, 1];
  return [Math.min(...traces.map(({ x }) => x[0])), Math.max(...traces.map(({ x }) => x.at(-1)))];
}
