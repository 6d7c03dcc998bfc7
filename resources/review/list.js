// The queue of features: search, filter and order. Only the rows in view are elements.

import { mzText, nominal, study } from "./api.js";
import { everything, labelOf } from "./decisions.js";
import { byId, el, fixed, range } from "./dom.js";
import { menu } from "./widgets.js";

const ROW_HEIGHT = 24;
const NUMBER = /^(rt:)?(\d+(?:\.(\d*))?)(?:-(\d+\.?\d*))?$/;
// A lone number finds masses that round to it or lie this close, and times this close.
const NEAR_PPM = 10;
const NEAR_S = 5;
const MARKS = { Good: "✓", Bad: "✗", Ambiguous: "?" };
const column = (name) => study.features[name];
let touched = new Set();

const FILTERS = {
  "All features": () => true,
  "Not labelled": (k) => !labelOf(k),
  "Found good": (k) => column("good")[k],
  "Found bad": (k) => !column("good")[k],
  "Good, not in blanks": (k) => column("good")[k] && !column("in_blank")[k] && !column("isotope")?.[k],
  "Good, with a caution": (k) => column("good")[k] && column("caution")?.[k],
  Named: (k) => column("name")[k],
  Reviewed: (k) => touched.has(k),
  "Labelled Good": (k) => labelOf(k) === "Good",
  "Labelled Bad": (k) => labelOf(k) === "Bad",
  "Labelled Ambiguous": (k) => labelOf(k) === "Ambiguous",
  Overruled: (k) => labelOf(k) === (column("good")[k] ? "Bad" : "Good"),
};
const ORDERS = {
  "Least certain": ["margin", 1],
  "Best first": ["quality", -1],
  "Worst first": ["quality", 1],
  "Tallest first": ["height", -1],
  "By m/z": ["mz", 1],
  "By time": ["rt", 1],
  Shuffled: ["lot", 1],
};

export const queue = { rows: [], current: null };
let choose;

export function setUpList(onChoose, onChange) {
  choose = onChoose;
  // Successive multiples of the golden ratio scatter the rows, and the same way each time.
  study.features.lot = column("mz").map((_, k) => (k * 0.61803398875) % 1);
  const present = (name) => column(name)?.some((value) => value != null);
  menu("filter", Object.keys(FILTERS), onChange);
  menu("order", Object.keys(ORDERS).filter((name) => present(ORDERS[name][0])), onChange);
  byId("time-heading").textContent = present("rt") ? "RT, s" : "";
  document.body.classList.toggle("nominal", nominal());
  byId("search").oninput = onChange;
  byId("list").onscroll = drawList;
}

function matching(word) {
  const text = (k) => `${column("feature_id")[k]} ${column("name")[k] ?? ""}`.toLowerCase().includes(word);
  const [, time, low, decimals, high] = NUMBER.exec(word.replace(",", ".")) ?? [];
  if (!low) return text;
  const rounding = 0.5 * 10 ** -(decimals?.length ?? 0);
  const reach = high ? 0 : time ? NEAR_S : Math.max(rounding, low * NEAR_PPM * 1e-6);
  const values = column(time ? "rt" : "mz");
  const named = (k) => column("name")[k]?.includes(word);
  return (k) => (values[k] >= low - reach && values[k] <= +(high ?? low) + reach) || named(k);
}

// The queue stands still while labels are given, so that undo and the arrow keys find their way.
export function rebuildQueue() {
  touched = new Set(everything().map(([, feature]) => +feature));
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const tests = [FILTERS[byId("filter").value], ...words.map(matching)];
  const [name, sign] = ORDERS[byId("order").value] ?? ["mz", 1];
  const values = column(name);
  queue.rows = range(values.length).filter((k) => tests.every((test) => test(k)));
  queue.rows.sort((a, b) => sign * (values[a] - values[b]));
  byId("spacer").style.height = `${queue.rows.length * ROW_HEIGHT}px`;
  byId("count").textContent = `${queue.rows.length.toLocaleString("en")} of ${values.length.toLocaleString("en")}`;
}

export const neighbour = (step) => queue.rows[queue.rows.indexOf(queue.current) + step];
export const following = () => queue.rows.slice(queue.rows.indexOf(queue.current) + 1);

function row(k) {
  const label = labelOf(k);
  const [id, name, mz, rt, quality, good] = ["feature_id", "name", "mz", "rt", "quality", "good"].map((c) => column(c)[k]);
  return el(
    "div",
    { class: "row", role: "option", "aria-selected": k === queue.current, onclick: () => choose(k) },
    el("span", { title: name ?? "" }, name ?? id),
    el("span", {}, mzText(mz)),
    el("span", {}, fixed(rt, 0)),
    el("span", { class: good ? "" : "quiet" }, fixed(quality, 2)),
    el("span", { class: label, title: label }, MARKS[label]),
  );
}

export function drawList() {
  const { scrollTop, clientHeight } = byId("list");
  const first = Math.floor(scrollTop / ROW_HEIGHT);
  byId("rows").style.translate = `0 ${first * ROW_HEIGHT}px`;
  byId("rows").replaceChildren(...queue.rows.slice(first, first + clientHeight / ROW_HEIGHT + 2).map(row));
}

export function revealCurrent() {
  const list = byId("list");
  const top = queue.rows.indexOf(queue.current) * ROW_HEIGHT;
  const margin = 3 * ROW_HEIGHT;
  list.scrollTop = Math.min(Math.max(list.scrollTop, top + ROW_HEIGHT + margin - list.clientHeight), top - margin);
  drawList();
}
