// The review app's menus and messages, and how it writes numbers.

import { byId, el, rounded } from "./dom.js";

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const rough = (value) => rounded(value, 2);

// A menu hands the keyboard back once it is used, so that the next key labels a feature.
export function menu(id, names, change) {
  const select = byId(id);
  const chosen = select.value;
  select.replaceChildren(...names.map((name) => el("option", { value: name, selected: name === chosen ? "" : null }, name)));
  select.hidden = names.length < 2;
  select.onchange = () => {
    select.blur();
    change();
  };
}

// With no message, takes the last one away.
export function complain(message = "") {
  byId("problem").textContent = message;
  byId("problem").hidden = !message;
}
