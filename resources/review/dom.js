// Building elements and writing numbers. Strings become text nodes, never markup.

export const byId = (id) => document.getElementById(id);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const range = (count) => Array.from({ length: count }, (_, k) => k);
export const fixed = (value, digits) => (value == null ? "" : value.toFixed(digits));

export function el(tag, properties = {}, ...children) {
  const { style, ...rest } = properties;
  const node = Object.assign(document.createElement(tag), rest);
  Object.assign(node.style, style);
  node.append(...children.flat().filter(Boolean));
  return node;
}

// A menu hands the keyboard back once it is used, so that the next key labels a feature.
export function menu(id, names, change) {
  const select = byId(id);
  const chosen = select.value;
  select.replaceChildren(...names.map((name) => el("option", { value: name, selected: name === chosen }, name)));
  select.hidden = names.length < 2;
  select.onchange = () => {
    select.blur();
    change();
  };
}

export function rough(value) {
  if (value == null) return "";
  const size = Math.abs(value);
  const plain = size === 0 || (size >= 1e-3 && size < 1e4);
  return plain ? String(+value.toPrecision(3)) : value.toExponential(2).replace(/\.?0*e\+?/, "e");
}

// With no message, takes the last one away.
export function complain(message = "") {
  byId("problem").textContent = message;
  byId("problem").hidden = !message;
}
