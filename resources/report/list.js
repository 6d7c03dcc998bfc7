// The feature list. Only the rows in sight exist, so any number scrolls smoothly.

const ROW_PX = 26;
const SEARCH_PPM = 10;
const SEARCH_SECONDS = 6;
const NUMBER = /^(rt:|mz:)?(\d+(?:\.\d*)?)(?:-(\d+(?:\.\d*)?))?$/;

const flagged = (name) => (k) => study.get(name, k) === 1;
const SUBSETS = [
  ["In table.tsv", flagged("#used")],
  ["One ion a compound", (k) => known(study.get("compound_id", k)) && study.get("#stands", k) === 1],
  ["Reliable", (k) => study.get("#used", k) === 1 && study.get("reliable", k) === 1 && known(study.get("qc_cv", k))],
  ["Good", (k) => study.traced && study.get("good", k) === 1],
  ["Rejected", (k) => !study.get("good", k)],
  ["In the blanks", flagged("in_blank")],
  ["Named", (k) => known(study.get("name", k))],
  ["With a candidate name", (k) => study.get("#used", k) === 1 && known(study.get("candidate_name", k))],
  ["With a spectrum", flagged("#spectrum")],
  [`q < ${study.significant}`, (k) => study.get(`#q${view.term}`, k) < study.significant],
  ["Good, with a caution", (k) => study.get("good", k) && known(study.get("caution", k))],
  ["Changed in review", flagged("manual")],
].filter(([name, test]) => name.startsWith("q") ? study.terms.length : study.all.some(test));
SUBSETS.push(["All", () => true]);

const list = { rows: [], subset: 0, sortedBy: "#area", sign: -1, body: el("div", { class: "rows" }) };
const texts = Object.entries(study.features).filter(([name, v]) => name[0] !== "#" && Array.isArray(v));
const haystack = study.all.map((k) => texts.map(([, column]) => column[k]).join("\n").toLowerCase());

// Short of room, the list does without these, the last first.
const SPARE_COLUMNS = ["adduct", "qc_cv"];
const MOST_COLUMNS = 7;

function listColumns() {
  const present = [
    { name: "feature_id", heading: "Id", width: "62px", text: String },
    { name: "#label", heading: "Name", width: "minmax(80px, 3fr)", text: (name) => name ?? "" },
    { name: "adduct", heading: "Ion", width: "minmax(70px, 2fr)", text: (ion) => ion ?? "" },
    { name: "mz", heading: "m/z", width: "minmax(78px, 1fr)", number: mzText },
    { name: "rt", heading: "RT (s)", width: "minmax(48px, 1fr)", number: toDecimals(1) },
    { name: "#area", heading: "Area", width: "minmax(44px, 1fr)", number: rough },
    { name: "quality", heading: "Quality", width: "minmax(54px, 1fr)", number: toDecimals(2) },
    { name: "qc_cv", heading: "QC CV", width: "minmax(50px, 1fr)", number: percent },
    { name: `#q${view.term}`, heading: "q", width: "minmax(54px, 1fr)", number: chance },
  ].filter(({ name }) => study.has(name));
  const dropped = SPARE_COLUMNS.filter(study.has).reverse().slice(0, Math.max(present.length - MOST_COLUMNS, 0));
  return present.filter(({ name }) => !dropped.includes(name));
}

// A number finds masses that it could be a rounding of, or that lie within a few ppm of it.
function wordTest(word) {
  const [, prefix, first, last] = word.match(NUMBER) ?? [];
  if (!first) return (k) => haystack[k].includes(word);
  const name = prefix === "rt:" ? "rt" : "mz";
  const digit = 10 ** -(first.split(".")[1]?.length ?? 0);
  const slack = name === "rt" ? SEARCH_SECONDS : Math.max(digit / 2, +first * SEARCH_PPM * 1e-6);
  const [low, high] = last ? [+first, +last] : [first - slack, Math.max(+first + slack, +first + digit)];
  const named = (k) => !prefix && study.get("name", k)?.includes(word);
  return (k) => (study.get(name, k) >= low && study.get(name, k) <= high) || named(k);
}

function filterList() {
  const tests = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean).map(wordTest);
  const found = study.all.filter((k) => tests.every((test) => test(k)));
  list.rows = found.filter(SUBSETS[list.subset][1]);
  list.rows.sort(comparing((k) => study.get(list.sortedBy, k), list.sign));
  const others = tests.length ? found.length - list.rows.length : 0;
  const widen = link(`${whole(others)} more among all`, () => chooseSubset(SUBSETS.length - 1));
  byId("count").replaceChildren(`${whole(list.rows.length)} of ${whole(study.all.length)}. `, others ? widen : "");
  byId("list").scrollTop = 0;
  drawRows();
}

function chooseSubset(subset) {
  byId("subset").selectedIndex = list.subset = subset;
  filterList();
}

function drawHeadings() {
  list.columns = listColumns();
  const headings = list.columns.map(({ name, heading, number }) => {
    const sorted = name === list.sortedBy ? (list.sign > 0 ? "ascending" : "descending") : null;
    const onclick = (event) => {
      list.sign = name === list.sortedBy ? -list.sign : 1;
      list.sortedBy = name;
      markSorted(event.currentTarget, list.sign);
      filterList();
    };
    const attributes = { role: "columnheader", class: number && "n", "aria-sort": sorted, onclick };
    return el("div", attributes, el("button", {}, heading));
  });
  byId("list").style.setProperty("--columns", list.columns.map((column) => column.width).join(" "));
  byId("list").replaceChildren(el("div", { role: "row", class: "headings" }, headings), list.body);
}

function drawRows() {
  const { scrollTop, clientHeight } = byId("list");
  const first = Math.max(Math.floor(scrollTop / ROW_PX) - 4, 0);
  const rows = list.rows.slice(first, first + Math.ceil(clientHeight / ROW_PX) + 8).map((k) => {
    const cells = list.columns.map(({ name, text, number }) => {
      let words = (text ?? number)(study.get(name, k));
      if (name === "mz") words += study.get("polarity", k)?.replace("-", "−") ?? "";
      if (name === "quality" && study.get("manual", k)) words = `✎ ${words}`;
      const guessed = name === "#label" && !known(study.get("name", k));
      return el("div", { role: "gridcell", class: number ? "n" : guessed ? "guess" : null, title: text && words }, words);
    });
    const look = study.get("good", k) ? null : "rejected";
    const onclick = () => chooseFeature(k);
    return el("div", { role: "row", class: look, "aria-selected": k === view.feature, onclick }, cells);
  });
  list.body.style.cssText = `height:${list.rows.length * ROW_PX}px;padding-top:${first * ROW_PX}px`;
  list.body.replaceChildren(...rows);
}

function chooseFeature(k) {
  view.feature = k;
  const [box, place] = [byId("list"), list.rows.indexOf(k)];
  if (place >= 0) {
    const least = (place + 2) * ROW_PX - box.clientHeight;
    box.scrollTop = Math.min(Math.max(box.scrollTop, least), place * ROW_PX);
  }
  drawRows();
  drawDetail();
}

// From elsewhere in the page. The address changes, so that it can be shared and Back works.
function openFeature(k) {
  if (location.hash === `#${study.get("feature_id", k)}`) followAddress();
  else location.hash = study.get("feature_id", k);
}

function followAddress() {
  const k = study.features.feature_id.indexOf(location.hash.slice(1));
  if (k < 0) return;
  chooseFeature(k);
  byId("features").scrollIntoView();
}

function stepList(event) {
  const step = { ArrowDown: 1, ArrowUp: -1, PageDown: 20, PageUp: -20 }[event.key];
  if (!step || !list.rows.length) return;
  event.preventDefault();
  const place = list.rows.indexOf(view.feature) + step;
  chooseFeature(list.rows[Math.min(Math.max(place, 0), list.rows.length - 1)]);
}

function startList() {
  const showFirst = () => list.rows.length && !list.rows.includes(view.feature) && chooseFeature(list.rows[0]);
  byId("subset").append(...SUBSETS.map(([name]) => el("option", {}, name)));
  byId("subset").addEventListener("change", (event) => chooseSubset(event.target.selectedIndex));
  byId("search").addEventListener("input", filterList);
  byId("subset").addEventListener("change", showFirst);
  byId("search").addEventListener("input", showFirst);
  byId("count").addEventListener("click", showFirst);
  byId("search").addEventListener("keydown", stepList);
  byId("list").addEventListener("keydown", stepList);
  byId("list").addEventListener("scroll", drawRows);
  addEventListener("hashchange", followAddress);
  if (study.has("formula_predicted")) byId("search").placeholder = "Name, formula, id, m/z, 150-200 or rt:60-90";
  if (!study.has("rt")) byId("search").placeholder = "Name, id, m/z or 150-200";
  drawHeadings();
  filterList();
  showFirst();
}
