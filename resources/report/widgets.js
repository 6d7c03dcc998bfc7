// The report's menus, tables and tips, and how it writes numbers.

const SVG = "http://www.w3.org/2000/svg";
const naturally = new Intl.Collator("en", { numeric: true }).compare;

const shape = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);
const link = (text, onclick) => el("button", { class: "link", onclick }, text);

function choice(label, options, chosen, change) {
  if (options.length < 2) return null;
  const onchange = (event) => change(event.target.selectedIndex);
  const select = el("select", { "aria-label": label, onchange }, options.map((o) => el("option", {}, o)));
  select.selectedIndex = chosen;
  return select;
}

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

const whole = (value) => value.toLocaleString("en");
const toDecimals = (digits) => (value) => fixed(value, digits);
const percent = (value) => (known(value) ? `${(100 * value).toFixed(0)}%` : "");
const rough = (value) => rounded(value, 1);
const chance = (p) => (!known(p) ? "" : p >= 1e-3 ? p.toFixed(3) : rough(p));

// Unknown values come last in either direction.
function comparing(get, sign) {
  return (a, b) => {
    const [x, y] = [get(a), get(b)];
    if (!known(x) || !known(y)) return known(y) - known(x);
    return sign * (typeof x === "string" ? naturally(x, y) : (x > y) - (x < y));
  };
}

function markSorted(heading, sign) {
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

function makeSortable(table) {
  [...table.tHead.rows[0].cells].forEach((heading, column) => {
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      const read = heading.classList.contains("n") ? parseFloat : String;
      const order = comparing((row) => read(row.cells[column].textContent), sign);
      table.tBodies[0].append(...[...table.tBodies[0].rows].sort(order));
      markSorted(heading, sign);
    });
  });
}

// The first column is text and the others numbers, unless `texts` says how many are text.
function smallTable(headings, rows, texts = 1) {
  const cells = (tag, row) => row.map((cell, k) => el(tag, { class: k < texts ? null : "n" }, cell));
  const body = rows.map((row) => el("tr", {}, cells("td", row)));
  return el("table", {}, el("thead", {}, el("tr", {}, cells("th", headings))), el("tbody", {}, body));
}

function showTip(event, text) {
  const tip = byId("tip");
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = `${Math.max(Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20), 0)}px`;
  tip.style.top = `${event.clientY + 14}px`;
}
