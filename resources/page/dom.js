// Building elements and writing numbers, for the report and the review app alike.
// Strings become text nodes, never markup.

export const byId = (id) => document.getElementById(id);
export const known = (value) => value != null && !Number.isNaN(value) && value !== "";
export const range = (count) => Array.from({ length: count }, (_, k) => k);
export const fixed = (value, digits) => (known(value) ? value.toFixed(digits) : "");

export function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    // The review app's content policy forbids a style attribute, but not its properties.
    else if (name === "style" && typeof value === "object") Object.assign(node.style, value);
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export const el = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

// Three digits, or `decimals` after the point of a number that needs an exponent.
export function rounded(value, decimals) {
  if (!known(value)) return "";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  const size = Math.abs(value);
  const plain = size === 0 || (size >= 1e-3 && size < 1e4);
  return plain ? String(+value.toPrecision(3)) : value.toExponential(decimals).replace(/\.?0*e\+?/, "e");
}
