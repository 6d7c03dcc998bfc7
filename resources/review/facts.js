// The words and numbers around the plot: verdict, reason, scores, areas and spectrum.

import { ask, mzText, study } from "./api.js";
import { Chart, INK } from "./canvas.js";
import { decided, labelOf } from "./decisions.js";
import { byId, el, fixed } from "./dom.js";
import { rough } from "./widgets.js";
import { boundsOf, colourOf, hasPeak, largest, traceOf, valueOf, view } from "./view.js";

const IN_TITLE = ["feature_id", "name", "mz", "rt", "polarity", "good", "caution"];
const MARGINS = [8, 14, 20, 38];
const LABELLED_PEAKS = 3;
const column = (name) => study.features[name]?.[view.feature.row];

function written(name, value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "string" || (Number.isInteger(value) && value < 1e4)) return String(value);
  return /(^|_)(mz|mass)$/.test(name) ? fixed(value, 4) : /^rt_(start|end)$/.test(name) ? fixed(value, 1) : rough(value);
}

function drawHeading() {
  const { row, reason } = view.feature;
  const said = decided("labels", row);
  const place = [`m/z ${mzText(column("mz"))} ${column("polarity") === "-" ? "−" : column("polarity") ?? ""}`];
  if (column("rt") != null) place.push(`${fixed(column("rt"), 1)} s`);
  byId("title").textContent = byId("title").title = [said?.name || column("name") || column("feature_id"), ...place].join(" · ");
  const badges = [
    column("good") ? ["found good", "Good"] : ["found bad", "Bad"],
    column("isotope") && [`M+${column("isotope")}`, ""],
    column("uncertain") && ["uncertain", "Bad"],
    column("cut_off") && ["cut off by the run", "Bad"],
    said?.label && [`labelled ${said.label}`, "manual"],
  ];
  byId("badges").replaceChildren(...badges.filter(Boolean).map(([text, kind]) => el("span", { class: `badge ${kind}` }, text)));
  byId("reason").textContent = reason;
  for (const button of byId("labels").children) button.ariaPressed = button.dataset.label === said?.label;
  for (const id of ["name", "note"]) if (document.activeElement !== byId(id)) byId(id).value = said?.[id] ?? "";
}

function peakFacts(run) {
  const [peak, mrm] = [hasPeak(run), study.assay === "mrm"];
  const ours = peak === Boolean(valueOf("detected", run)) && !labelOf(view.feature.row, run);
  const verdict = mrm || !ours ? (peak ? "accepted" : "rejected") : peak ? "" : "no peak of its own";
  return [
    `area ${rough(valueOf("area", run))}`,
    verdict + (ours ? (valueOf("reason", run) ? `: ${valueOf("reason", run)}` : "") : " in review"),
    mrm && `confidence ${fixed(valueOf("confidence", run), 2)}`,
    mrm && `S/N ${rough(valueOf("signal_to_noise", run))}`,
    valueOf("caution", run) && `caution: ${valueOf("caution", run)}`,
    study.runs.status[run] !== "ok" && study.runs.status[run],
  ].filter(Boolean);
}

async function previewArea(trace, facts) {
  const [{ feature, run }, { start, end }] = [view, boundsOf(trace)];
  const bounds = { start: start + trace.shift, end: end + trace.shift };
  const { area } = await ask(`features/${feature.row}/area`, { run, bounds }).catch(() => ({}));
  const current = view.feature === feature && view.run === run && boundsOf(trace).start === start && boundsOf(trace).end === end;
  if (!current || area == null || rough(area) === rough(valueOf("area", run))) return;
  byId("scope-facts").textContent = [`${facts[0]} → ${rough(area)}`, ...facts.slice(1)].join(" · ");
}

function drawScope() {
  const { run, feature } = view;
  const [trace, count] = [traceOf(run), feature.main.length];
  const everyone = feature.complete ? `All ${count} injections` : `${count} injections, reading the rest…`;
  const hint = study.has_bounds ? "Drag a bound for all, or choose an injection." : "";
  const facts = trace ? peakFacts(run) : [hint];
  byId("scope").textContent = trace ? study.runs.sample[run] : everyone;
  byId("scope-facts").textContent = byId("scope-facts").title = facts.join(" · ");
  byId("peak-actions").hidden = !trace;
  byId("reset").hidden = !decided("bounds", feature.row, run) && !(trace && labelOf(feature.row, run));
  byId("scale").ariaPressed = view.sameHeight;
  if (trace && boundsOf(trace).drawn) previewArea(trace, facts);
}

function drawAreas() {
  const areas = view.feature.values.area;
  const chart = new Chart(byId("areas").firstElementChild, [0, areas.length + 1], 1.05 * largest(areas), MARGINS).axes();
  areas.forEach((area, run) => {
    if (area != null) chart.dot(study.runs.position[run], area, colourOf(run), areas.length > 200 ? 1 : 2.6, !hasPeak(run));
  });
  if (view.run != null) chart.dot(study.runs.position[view.run], areas[view.run], INK, 5.5, true);
}

// The server sends the peaks tallest first.
function drawSpectrum() {
  const { mz, intensity } = view.feature.spectrum;
  byId("spectrum-part").hidden = !mz.length;
  if (!mz.length) return;
  const limits = [Math.min(...mz) - 15, Math.max(...mz) + 15];
  const chart = new Chart(byId("spectrum").firstElementChild, limits, 1.12 * largest(intensity), MARGINS).axes();
  mz.forEach((mass, k) => {
    chart.line({ x: [mass, mass], y: [0, intensity[k]] }, INK);
    if (k < LABELLED_PEAKS) chart.text(fixed(mass, 0), chart.x(mass), chart.y(intensity[k]) - 6);
  });
}

export function drawFacts() {
  drawHeading();
  drawScope();
  drawAreas();
  drawSpectrum();
  const scores = view.feature.scores.filter(([name]) => !IN_TITLE.includes(name));
  byId("scores").replaceChildren(...scores.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, written(name, value)))));
}
