// A small plot for each injection, a page at a time, each to its own scale.

import { study } from "./api.js";
import { Chart } from "./canvas.js";
import { decided } from "./decisions.js";
import { byId, el, fixed, range } from "./dom.js";
import { clamp, menu, rough } from "./widgets.js";
import { OTHER_IONS, drawComponents } from "./plot.js";
import { boundsOf, ceiling, colourOf, grouping, hasPeak, span, valueOf, view } from "./view.js";

const PAGE = 24;
const ORDERS = {
  "Least certain first": (run) => Math.abs((valueOf("confidence", run) ?? 2) - study.peak_threshold),
  "Tallest first": (run) => -valueOf("height", run),
  "By group": (run) => grouping().codes[run],
  "In run order": (run) => study.runs.position[run],
};
const MARGINS = [2, 0, 1, 0];
const canvases = range(PAGE).map(() => el("canvas"));
let choose;

export function orderedTraces() {
  const rank = ORDERS[byId("tile-order").value];
  const ranked = view.feature.main.map((trace) => [rank(trace.run), trace]);
  return ranked.sort((a, b) => a[0] - b[0]).map(([, trace]) => trace);
}

export const tracesOnPage = () => orderedTraces().slice(view.page * PAGE, (view.page + 1) * PAGE);

export function turnTo(run) {
  if (run != null) view.page = Math.floor(orderedTraces().findIndex((trace) => trace.run === run) / PAGE);
}

export function setUpTiles(chooseRun) {
  choose = chooseRun;
  menu("tile-order", Object.keys(ORDERS).slice(study.assay === "mrm" ? 0 : 1), drawTiles);
  for (const [id, step] of [["earlier", -1], ["later", 1]]) {
    byId(id).onclick = () => {
      view.page += step;
      drawTiles();
    };
  }
}

function tile({ run }, place) {
  const [name, peak] = [study.runs.sample[run], hasPeak(run)];
  const reviewed = ["labels", "bounds"].some((table) => decided(table, view.feature.row, run));
  const verdict = el("b", { class: peak ? "Good" : "Bad" }, peak ? "✓" : "✗");
  const score = study.assay === "mrm" ? fixed(valueOf("confidence", run), 2) : rough(+valueOf("height", run)?.toPrecision(1) || 0);
  return el(
    "button",
    {
      class: `tile ${peak ? "" : "absent"} ${reviewed ? "decided" : ""}`,
      title: [name, valueOf("reason", run), valueOf("caution", run)].filter(Boolean).join(": "),
      "aria-pressed": run === view.run,
      onclick: () => choose(run === view.run ? null : run),
    },
    el("span", {}, el("span", {}, el("bdi", {}, name)), el("span", { class: "quiet" }, valueOf("caution", run) && el("b", { class: "Bad" }, "! "), reviewed ? "" : score, (reviewed || study.assay === "mrm") && verdict)),
    el("div", {}, canvases[place]),
  );
}

export function drawTiles() {
  const { traces, main } = view.feature;
  const pages = Math.ceil(main.length / PAGE);
  view.page = clamp(view.page, 0, Math.max(pages - 1, 0));
  byId("pager").hidden = pages < 2;
  byId("page").textContent = `${view.page + 1} of ${pages}`;
  const [shown, limits] = [tracesOnPage(), span(main)];
  byId("tiles").replaceChildren(...shown.map(tile));
  byId("tiles").querySelectorAll("canvas").forEach((canvas, k) => {
    const [trace, bounds] = [shown[k], boundsOf(shown[k])];
    const chart = new Chart(canvas, limits, ceiling([trace], bounds), MARGINS);
    chart.band(bounds.start, bounds.end, bounds.drawn ? "#6b46a124" : "#0072b21a");
    // Other ions are drawn for their shape, a little under the measured one.
    traces.filter((other) => other.run === trace.run && other.label).forEach((other, turn) => {
      const scale = (0.7 * chart.top) / (ceiling([other], bounds) || 1);
      chart.line(other, OTHER_IONS[turn % OTHER_IONS.length], { scale, opacity: 0.55 });
    });
    drawComponents(chart, trace, bounds);
    chart.line(trace, colourOf(trace.run), { width: 1.3 });
  });
}
