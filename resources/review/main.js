// Moving through the queue, the keys, and keeping up with the server.

import { ask, loadFeature, loadStudy, study } from "./api.js";
import { catchUp, changes, decide, edit, everything, labelOf, loadDecisions, relabel, settled, undo } from "./decisions.js";
import { byId } from "./dom.js";
import { complain, menu } from "./widgets.js";
import { drawFacts } from "./facts.js";
import { drawList, following, neighbour, queue, rebuildQueue, revealCurrent, setUpList } from "./list.js";
import { drawPlot, setUpPlot } from "./plot.js";
import { setUpTasks, showTask } from "./tasks.js";
import { drawTiles, orderedTraces, setUpTiles, tracesOnPage, turnTo } from "./tiles.js";
import { hasPeak, traceOf, view } from "./view.js";

// The server reads so far down the queue, and the page fetches so far.
const SERVER_AHEAD = 400;
const PAGE_AHEAD = 3;
const POLL_MS = 1000;

const onShow = () => view.feature?.row === queue.current;

function draw() {
  if (!onShow()) return;
  drawFacts();
  drawTiles();
  drawPlot();
}

async function show(row, run = null) {
  const again = row === view.feature?.row;
  queue.current = row ?? null;
  revealCurrent();
  byId("nothing").hidden = row != null;
  byId("feature").hidden = byId("facts").hidden = row == null;
  if (row == null) return;
  const rest = following();
  const ahead = [...new Set([...rest.slice(0, 1), ...rest.filter((k) => !labelOf(k)), ...rest])];
  ask("queue", [row, ...ahead.slice(0, SERVER_AHEAD)]).catch(() => {});
  byId("feature").ariaBusy = true;
  const feature = await loadFeature(row).catch((error) => complain(error.message));
  if (!feature || queue.current !== row) return;
  Object.assign(view, { feature }, again ? {} : { page: 0, zoom: 1 });
  chooseRun(run);
  byId("feature").ariaBusy = false;
  byId("feature").dataset.row = row;
  for (const next of ahead.slice(0, PAGE_AHEAD)) if (queue.current === row) await loadFeature(next).catch(() => {});
}

function chooseRun(run) {
  view.run = traceOf(run) ? run : null;
  turnTo(view.run);
  draw();
}

function stepRun(step) {
  const runs = orderedTraces().map((trace) => trace.run);
  chooseRun(view.run == null ? runs.at(step > 0 ? 0 : -1) : runs[runs.indexOf(view.run) + step]);
}

const stepFeature = (step) => neighbour(step) != null && show(neighbour(step));
const requeue = () => (rebuildQueue(), show(queue.rows.find((k) => !labelOf(k)) ?? queue.rows[0]));

function label(word) {
  const row = queue.current;
  // The first pass skips what has a label. Going over labels again takes every row.
  const next = (labelOf(row) ? null : following().find((k) => !labelOf(k))) ?? neighbour(1);
  const edits = [relabel(row, null, { label: word })];
  // A good MRM target vouches for the peaks in view, which is what its forests learn from.
  if (study.assay === "mrm" && word === "Good" && labelOf(row) !== "Bad") {
    edits.push(...tracesOnPage().map(({ run }) => relabel(row, run, { label: hasPeak(run) ? "Good" : "Bad" })));
  }
  if (study.assay === "mrm" && word === "Bad") {
    edits.push(...view.feature.main.filter(({ run }) => labelOf(row, run) === "Good").map(({ run }) => relabel(row, run, { label: "" })));
  }
  if (next != null) show(next);
  decide(...edits);
}

function judgePeak(word) {
  if (view.run == null) return stepRun(1);
  decide(relabel(queue.current, view.run, { label: word }));
  stepRun(1);
}

function reset() {
  const verdict = view.run == null ? [] : [relabel(queue.current, view.run, { label: "" })];
  decide(edit("bounds", queue.current, view.run, null), ...verdict);
}

function goBack() {
  const undone = undo();
  if (undone) show(undone.feature, undone.run);
}

function rescale() {
  Object.assign(view, { sameHeight: !view.sameHeight, zoom: 1 });
  draw();
}

function recolour() {
  view.grouping = byId("grouping").selectedIndex;
  draw();
}

const ANY_TIME = {
  arrowdown: () => stepFeature(1),
  arrowup: () => stepFeature(-1),
  z: goBack,
  "/": () => byId("search").select(),
  "?": () => byId("help").showModal(),
};
// These wait until the feature is drawn, so that nothing is labelled unseen.
const ON_SHOW = {
  g: () => label("Good"),
  b: () => label("Bad"),
  a: () => label("Ambiguous"),
  x: () => decide(relabel(queue.current, null, { label: "" })),
  y: () => judgePeak("Good"),
  n: () => judgePeak("Bad"),
  r: reset,
  s: rescale,
  arrowright: () => stepRun(1),
  arrowleft: () => stepRun(-1),
  escape: () => chooseRun(null),
};
const act = (key) => (ANY_TIME[key] ?? (onShow() ? ON_SHOW[key] : null))?.();

function press(event) {
  const key = event.key.toLowerCase();
  if (document.querySelector("dialog[open]")) return;
  if (event.target.matches("input, select")) {
    if (event.target.matches("input") && (key === "enter" || key === "escape")) event.target.blur();
    return;
  }
  if (event.altKey || ((event.ctrlKey || event.metaKey) && key !== "z") || !(key in ANY_TIME || key in ON_SHOW)) return;
  event.preventDefault();
  if (!event.repeat || key.startsWith("arrow")) act(key);
}

function tally() {
  const rows = everything();
  const count = (test) => rows.filter(([table, , run, value]) => test(table, run === "null", value)).length;
  const labels = ["Good", "Bad", "Ambiguous"].map((word) => `${count((_, whole, value) => whole && value.label === word)} ${word.toLowerCase()}`);
  const [peaks, bounds] = [count((table, whole) => table === "labels" && !whole), count((table) => table === "bounds")];
  byId("tally").textContent = [...labels, peaks && `peaks judged: ${peaks}`, bounds && `bounds drawn: ${bounds}`].filter(Boolean).join(" · ");
}

// After a run, features may be numbered anew, so the one on show is sought by its m/z and time.
async function load() {
  const was = queue.current == null ? null : ["mz", "rt"].map((name) => study.features[name][queue.current]);
  await settled();
  await loadStudy();
  [view.feature, queue.current] = [null, null];
  document.title = `${study.study} · isopair review`;
  byId("study").textContent = study.study;
  byId("name").hidden = study.assay === "mrm";
  menu("grouping", study.groupings.map((one) => one.name), recolour);
  recolour();
  setUpList(show, requeue);
  setUpTiles(chooseRun);
  setUpTasks();
  await loadDecisions({ forget: true }).catch((error) => complain(error.message));
  rebuildQueue();
  const same = queue.rows.find((k) => study.features.mz[k] === was?.[0] && study.features.rt[k] === was[1]);
  await (same == null ? requeue() : show(same));
}

function showNotice(text) {
  if (byId("outdated").textContent === text) return;
  Object.assign(byId("outdated"), { textContent: text, hidden: !text });
  drawList();
  draw();
}

let trouble = null;

async function poll() {
  try {
    const status = await ask("status");
    if (status.edition === study.edition) await catchUp(status.revision);
    else await load();
    showTask(status);
    showNotice(status.notice);
    if (trouble && byId("problem").textContent === trouble) complain();
    trouble = null;
    if (queue.current != null && (!onShow() || !view.feature.complete)) await refresh();
  } catch (error) {
    if (!byId("problem").textContent.includes(error.message)) complain((trouble = error.message));
  }
  setTimeout(poll, POLL_MS);
}

// For a feature that failed to load, or came with only some of its injections.
async function refresh() {
  const feature = await loadFeature(queue.current);
  if (feature.row === queue.current && (feature.complete || !onShow())) await show(feature.row, onShow() ? view.run : null);
}

setUpPlot(chooseRun);
for (const button of byId("labels").children) button.onclick = () => act(button.dataset.label[0].toLowerCase());
const BUTTONS = { undo: "z", "help-open": "?", accept: "y", reject: "n", all: "escape", reset: "r", scale: "s" };
for (const [id, key] of Object.entries(BUTTONS)) byId(id).onclick = () => act(key);
for (const button of document.querySelectorAll("[data-closes]")) button.onclick = () => button.closest("dialog").close();
for (const id of ["name", "note"]) byId(id).onchange = () => decide(relabel(view.feature.row, null, { [id]: byId(id).value.trim() }));
changes.addEventListener("change", () => (tally(), drawList(), draw()));
changes.addEventListener("refused", ({ detail }) => show(detail.feature, detail.run));
addEventListener("keydown", press);
addEventListener("resize", () => (drawList(), draw()));
poll();
