// The decisions as this tab knows them. A change shows at once and is saved in its turn; if the
// server refuses it, the tab goes back to what is on disk.

import { ask } from "./api.js";
import { byId, el } from "./dom.js";
import { complain } from "./widgets.js";

const NO_LABEL = { label: "", name: "", note: "" };
const values = new Map();
const history = [];
const key = (table, feature, run) => `${table} ${feature} ${run}`;
let revision = null;
let unsaved = 0;
let saving = Promise.resolve();

export const changes = new EventTarget();
export const decided = (table, feature, run = null) => values.get(key(table, feature, run)) ?? null;
export const labelOf = (feature, run = null) => decided("labels", feature, run)?.label ?? "";
export const everything = () => [...values].map(([name, value]) => [...name.split(" "), value]);
export const settled = () => saving;

function announce() {
  byId("undo").disabled = !history.length;
  changes.dispatchEvent(new Event("change"));
}

export async function loadDecisions({ forget = false } = {}) {
  const stored = await ask("decisions");
  if (unsaved) return;
  if (forget) history.length = 0;
  values.clear();
  for (const [table, feature, run, value] of stored.decisions) values.set(key(table, feature, run), value);
  revision = stored.revision;
  const [summary, list] = byId("unmatched").children;
  byId("unmatched").hidden = !stored.unmatched.length;
  summary.textContent = `Decisions that are kept but not applied: ${stored.unmatched.length}`;
  list.replaceChildren(...stored.unmatched.map((text) => el("li", {}, text)));
  announce();
}

export const catchUp = (latest) => (unsaved || latest === revision ? null : loadDecisions());

export const edit = (table, feature, run, after) => ({ table, feature, run, before: decided(table, feature, run), after });

// An edit of some of a row's label, name and note.
export function relabel(feature, run, parts) {
  const after = { ...NO_LABEL, ...decided("labels", feature, run), ...parts };
  return edit("labels", feature, run, Object.values(after).some(Boolean) ? after : null);
}

const reversed = (edits) => edits.map((one) => ({ ...one, before: one.after, after: one.before }));

function hold(edits) {
  for (const { table, feature, run, after } of edits) {
    if (after) values.set(key(table, feature, run), after);
    else values.delete(key(table, feature, run));
  }
}

async function save(edits) {
  try {
    const saved = await ask("decisions", edits);
    revision = saved.previous === revision ? saved.revision : null;
    if (--unsaved === 0) byId("saved").textContent = "Saved";
  } catch (error) {
    [unsaved, revision] = [unsaved - 1, null];
    hold(reversed(edits));
    if (history.includes(edits)) history.splice(history.indexOf(edits), 1);
    byId("saved").textContent = "Not saved";
    complain(`Not saved. ${error.message}`);
    await loadDecisions().catch(announce);
    changes.dispatchEvent(new CustomEvent("refused", { detail: edits[0] }));
  }
}

function send(edits) {
  complain();
  hold(edits);
  unsaved += 1;
  byId("saved").textContent = "Saving…";
  saving = saving.then(() => save(edits));
  announce();
}

export function decide(...edits) {
  const real = edits.filter((one) => JSON.stringify(one.before) !== JSON.stringify(one.after));
  if (!real.length) return;
  history.push(real);
  send(real);
}

// Returns the first edit that was undone, if there was any.
export function undo() {
  const edits = history.pop();
  if (edits) send(reversed(edits));
  return edits?.[0];
}

addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
