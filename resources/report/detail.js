// All that the page knows of the chosen feature.

const FACTS = [
  ["mz", "m/z", mzText],
  ["mz_calibrated", "calibrated", mzText],
  ["polarity", "mode", (sign) => ({ "+": "positive", "-": "negative" })[sign] ?? sign],
  ["rt", "RT", (rt) => `${rt.toFixed(1)} s`],
  ["retention_index", "retention index", toDecimals(0)],
  ["quality", "quality", toDecimals(2)],
  ["#area", "mean area", rough],
  ["adduct", "ion", String],
  ["formula", "formula", String],
  ["formula_predicted", "predicted formula", (formula, k) => `${formula} (${likelihood(study.get("formula_probability", k))})`],
  ["background", "background", String],
  ["neutral_mass", "neutral mass", toDecimals(4)],
  ["charge", "charge", String],
  ["carbons", "carbons", (count) => `about ${count}`],
  ["qc_cv", "QC CV", percent],
  ["blank_ratio", "blanks", (ratio) => (Number.isFinite(ratio) ? `samples hold ${rough(ratio)}× as much` : "absent")],
  ["unreliable_by", "unreliable by", String],
  ["caution", "caution", String],
  ["score", "match score", rough],
  ["confidence", "confidence level", String],
  ["name_evidence", "named by", String],
  ["formula_evidence", "predicted from", String],
  ["candidates", "may be", String],
];
const MOST_RELATIVES = 30;
// Successive multiples of the golden ratio scatter points evenly, and the same way each time.
const GOLDEN = 0.618034;

const setting = (name, redraw) => (value) => {
  view[name] = value;
  redraw();
};

const factList = (pairs) =>
  el("dl", { class: "facts" }, pairs.map(([name, text]) => el("div", {}, el("dt", {}, name), el("dd", {}, text))));

function badges(k) {
  const get = (name) => study.get(name, k);
  return [
    study.traced && (get("good") ? ["good", "good"] : ["rejected", "bad"]),
    get("in_blank") && ["in the blanks", "bad"],
    get("isotope") && [`isotopologue M+${get("isotope")}`],
    get("credentialed") && ["credentialed"],
    get("uncertain") && ["uncertain", "bad"],
    get("cut_off") && ["cut off by the run", "bad"],
    get("manual") && ["changed in review", "manual"],
  ].filter(Boolean).map(([text, kind = ""]) => el("span", { class: `badge ${kind}` }, text));
}

function everyColumn(k) {
  const names = Object.keys(study.features).filter((name) => name[0] !== "#" && known(study.get(name, k)));
  const text = (name, value) => {
    if (study.features["#flags"].includes(name)) return value ? "yes" : "no";
    if (typeof value === "string" || Number.isInteger(value)) return String(value);
    return /(^|_)(mz|mz_calibrated|mass)$/.test(name) ? value.toFixed(5) : /^rt/.test(name) ? value.toFixed(2) : rough(value);
  };
  const pairs = names.map((name) => [name, text(name, study.get(name, k))]);
  return el("details", {}, el("summary", {}, "Its row in features.parquet"), factList(pairs));
}

function areaPoints(values) {
  const kind = view.corrected && values.some((value) => known(value.corrected)) ? "corrected" : "raw";
  return values.filter((value) => known(value[kind])).map((value) => {
    const marks = [!value.detected && "no peak of its own", value.manual && "set in review", value.caution];
    const tip = () => [describeRun(value.run), rough(value[kind]), ...marks].filter(Boolean).join("\n");
    return { run: value.run, y: value[kind], hollow: !value.detected, manual: value.manual, caution: value.caution, tip };
  });
}

function groupPlot(width, points, y) {
  const codes = [...new Set(points.map((point) => grouping().codes[point.run]))].sort((a, b) => a - b);
  const x = { label: grouping().name, names: codes.map((code) => grouping().labels[code]) };
  const plot = new Plot(width, 180, x, { values: points.map((point) => point.y), ...y });
  const place = (point) => codes.indexOf(grouping().codes[point.run]);
  const aside = (n) => 0.5 * (((n * GOLDEN + 0.5) % 1) - 0.5);
  plot.dots(points.map((point, n) => ({ ...point, x: place(point) + aside(n), colour: colourOf(point.run) })));
  codes.forEach((_, column) => {
    const own = points.filter((point) => place(point) === column).map((point) => point.y).sort((a, b) => a - b);
    const middle = (own[own.length >> 1] + own[(own.length - 1) >> 1]) / 2;
    plot.line([-0.32, 0.32].map((side) => ({ x: column + side, y: middle })), INK);
  });
  return plot;
}

function addValues(parent, k) {
  const values = study.valuesOf(k);
  if (!values) {
    const text = "Its areas did not fit in this page. They are in areas.parquet.";
    return parent.append(el("p", { class: "caption wide" }, text));
  }
  if (values.length < 2) return;
  const points = areaPoints(values);
  const reviewed = points.filter((point) => point.manual);
  const doubted = points.filter((point) => point.caution);
  const kinds = values.some((value) => known(value.corrected)) ? ["Raw", "Corrected"] : [];
  const y = { label: "Area", zero: true, log: view.log };
  const remarks = [
    points.some((point) => point.hollow) && "Hollow: no peak of its own.",
    reviewed.length && "Ringed: set in review.",
    doubted.length && "Ringed in orange: to be used with caution; point at one to see why.",
    new Set(study.runs.map((run) => run.sample)).size < study.runs.length && "A sample's injections are merged.",
    view.log && points.some((point) => point.y === 0) && "Zeros are not drawn.",
  ];
  const controls = [choice("Areas", kinds, view.corrected, setting("corrected", drawDetail))];
  const caption = remarks.filter(Boolean).join(" ");
  addFigure(parent, { title: "Area by injection", controls, caption, kind: "" }, (width) => {
    const plot = runOrderPlot(width, 180, points, y);
    const rings = (marked, colour) => marked.map(({ run, y }) => ({ x: study.runs[run].position, y, colour, hollow: true }));
    plot.dots(rings(reviewed, INK), 7);
    plot.dots(rings(doubted, ORANGE), 5.5);
    return plot;
  });
  const scales = [choice("Scale", ["Linear", "Log"], view.log, setting("log", drawDetail))];
  addFigure(parent, { title: "By group", controls: scales, kind: "" }, (width) => groupPlot(width, points, y));
}

function addTable(parent, title, headings, rows, texts, caption) {
  if (!rows.length) return;
  const note = caption && el("p", { class: "caption" }, caption);
  parent.append(el("div", { class: "wide" }, el("h4", {}, title), smallTable(headings, rows, texts), note));
}

function addTests(parent, k) {
  const rows = study.terms.flatMap((term, t) => {
    const get = (name) => study.get(`#${name}${t}`, k);
    if (!known(get("p"))) return [];
    return [[term, get("contrast") ?? "", fixed(get("effect"), 2), chance(get("p")), chance(get("q")), percent(get("r2"))]];
  });
  const caption = study.has("compound_id") && "Here q is over all tested ions. In compounds.tsv it is over compounds.";
  addTable(parent, "Tests", ["Term", "Contrast", "Effect", "p", "q", "Variance"], rows, 2, caption);
}

function addCompound(parent, k) {
  const ions = sharing("compound_id", k).filter((other) => !study.get("isotope", other));
  const rows = ions.sort(comparing((other) => study.get("#area", other), -1)).slice(0, MOST_RELATIVES).map((other) => {
    const get = (name) => study.get(name, other);
    const id = other === k ? get("feature_id") : link(get("feature_id"), () => openFeature(other));
    return [id, get("adduct") ?? get("adduct_predicted") ?? "", mzText(get("mz")), fixed(get("rt"), 1), rough(get("#area"))];
  });
  const title = `Ions of compound ${study.get("compound_id", k)}`;
  if (ions.length > 1) addTable(parent, title, ["Id", "Ion", "m/z", "RT (s)", "Area"], rows, 2);
}

function drawDetail() {
  const k = view.feature;
  if (k === null) return byId("detail").replaceChildren(el("p", { class: "caption" }, "There is no feature to show."));
  const facts = FACTS.filter(([name]) => known(study.get(name, k)));
  const pairs = facts.map(([name, label, text]) => [label, text(study.get(name, k), k)]);
  if (known(study.get("name", k))) pairs.unshift(["id", study.get("feature_id", k)]);
  const plots = el("div", { class: "cards" });
  const head = el("div", { class: "head" }, el("h3", {}, titleOf(k)), badges(k));
  // Measuring a half-built page must not shorten it, or it would scroll.
  byId("detail").style.minHeight = `${byId("detail").offsetHeight}px`;
  byId("detail").replaceChildren(head, factList(pairs), plots, everyColumn(k));
  const signal = [addTraces, addComponents, addValues, addIsotopes, addOtherIons, addSpectrum];
  for (const add of [...signal, addTests, addCandidates, addFormulas, addPattern, addCompound]) add(plots, k);
  byId("detail").style.minHeight = "";
}
