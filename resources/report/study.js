// The plots of the whole study: statistics, and the signal before and after correction.

const HEIGHT = 300;
const ORDINATIONS = { pca: "PCA", pca_raw: "PCA before correction", nmds: "NMDS" };
const MOST_CV = 100;
const LEAST_P = 1e-300;

function scatter(width, height, points, x, y) {
  const fitted = (axis, name) => ({ ...axis, values: [...points.map((p) => p[name]), ...(axis.values ?? [])] });
  return new Plot(width, height, fitted(x, "x"), fitted(y, "y"));
}

function addOrdination(parent, method, controls = []) {
  const rows = study.ordination.filter((row) => row.method === method);
  if (!rows.length) return;
  const { explained_x, explained_y, stress } = rows[0];
  const axis = (n, share) => ({ label: known(share) ? `PC${n} (${percent(share)})` : `NMDS ${n}` });
  const points = rows.map((row) => ({ ...row, colour: colourOf(row.run), tip: () => describeRun(row.run) }));
  const withQcs = rows.some((row) => study.runs[row.run].type === "qc");
  const caption = known(stress)
    ? `Stress ${stress.toFixed(2)}; above 0.2, distances in the plot are a poor guide.`
    : `Samples that lie close have similar profiles.${withQcs ? " QCs should lie close together." : ""}`;
  const key = keyOf(rows.map((row) => row.run));
  addFigure(parent, { title: ORDINATIONS[method], caption, key, controls }, (width) => {
    const plot = scatter(width, HEIGHT, points, axis(1, explained_x), axis(2, explained_y));
    plot.dots(points);
    return plot;
  });
}

function chooseTerm(term) {
  if (list.sortedBy.startsWith("#q")) list.sortedBy = `#q${term}`;
  view.term = term;
  drawHeadings();
  filterList();
  drawFindings();
}

function addVolcano(parent) {
  if (!study.terms.length) return;
  const get = (name, k) => study.get(`#${name}${view.term}`, k);
  const tested = study.all.filter((k) => known(get("p", k)) && known(get("effect", k)));
  const found = (k) => get("q", k) < study.significant;
  const points = tested.map((k) => ({
    x: get("effect", k),
    y: -Math.log10(Math.max(get("p", k), LEAST_P)),
    colour: !found(k) ? GREY : get("effect", k) > 0 ? ORANGE : BLUE,
    tip: () => [describeFeature(k), get("contrast", k), `q = ${rough(get("q", k))}`].filter(Boolean).join("\n"),
    click: () => openFeature(k),
  }));
  const count = (colour) => whole(points.filter((point) => point.colour === colour).length);
  const contrasts = new Set(tested.map((k) => get("contrast", k)).filter(known));
  const contrast = contrasts.size > 1 ? "each feature's largest contrast" : [...contrasts][0];
  const about = {
    title: `Volcano: ${study.terms[view.term]}`,
    caption: `Coloured: q < ${study.significant}. Click a feature to open it.`,
    controls: [choice("Term", study.terms, view.term, chooseTerm)],
    key: [[`lower (${count(BLUE)})`, BLUE], [`higher (${count(ORANGE)})`, ORANGE]],
  };
  const x = { label: `${study.effect}${contrast ? `, ${contrast}` : ""}`, values: [0] };
  addFigure(parent, about, (width) => {
    const plot = scatter(width, HEIGHT, points, x, { label: "−log10 p", zero: true });
    plot.rule({ x: 0 });
    for (const grey of [true, false]) plot.dots(points.filter((point) => (point.colour === GREY) === grey));
    return plot;
  });
}

function addSweep(parent, name, title, label) {
  const term = study.terms[view.term] ?? study.sweep[0]?.term;
  const rows = study.sweep.filter((row) => row.term === term && known(row[name]));
  if (rows.length < 2) return;
  const points = rows.sort((a, b) => a.threshold - b.threshold).map((row) => ({
    x: row.threshold,
    y: row[name],
    colour: row.chosen ? ORANGE : BLUE,
    tip: () => `${whole(row.features)} features, ${whole(row.significant ?? 0)} with q < ${study.significant}\n`
      + `R² = ${rough(row.r2)}, p = ${rough(row.p)}, NMDS stress ${rough(row.stress)}`,
  }));
  const about = {
    title: `${title}: ${term}`,
    caption: "A finding that holds across thresholds does not rest on doubtful peaks.",
    key: [["this study's threshold", ORANGE]],
  };
  addFigure(parent, about, (width) => {
    const plot = scatter(width, 220, points, { label: "Quality threshold" }, { label, zero: true });
    plot.line(points, GREY);
    plot.dots(points);
    return plot;
  });
}

function drawFindings() {
  const parent = byId("findings");
  parent.replaceChildren();
  const methods = Object.keys(ORDINATIONS).filter((method) => study.ordination.some((row) => row.method === method));
  const names = methods.map((method) => ORDINATIONS[method]);
  addOrdination(parent, methods[view.ordination], [choice("Plot", names, view.ordination, setting("ordination", drawFindings))]);
  addVolcano(parent);
  addSweep(parent, "r2", "PERMANOVA by quality threshold", "R²");
  addSweep(parent, "significant", "Findings by quality threshold", `Features with q < ${study.significant}`);
}

function addRunOrder(parent, title, caption, points, y) {
  if (points.length < 2) return;
  const key = keyOf(points.map((point) => point.run));
  addFigure(parent, { title, caption, key }, (width) => runOrderPlot(width, 240, points, y));
}

function addLevels(parent) {
  const rows = study.levels.filter((row) => study.runs[row.run].type !== "blank" && row.level_before > 0);
  if (!rows.some((row) => known(row.level_after) && row.level_after !== row.level_before)) {
    const totals = study.columns.map((run, column) => ({ run, y: study.total_area[column] }));
    const y = { label: "Total area", zero: true };
    return addRunOrder(parent, "Signal by injection", "The sum of the raw areas in table.tsv.", totals, y);
  }
  const y = { label: "Level", log: true, values: rows.flatMap((row) => [row.level_before, row.level_after]) };
  const captions = {
    before: "Each injection's median ratio to the study's typical areas, in each polarity.",
    after: "Look at the samples for drift and steps: what the correction was fitted to is level by design.",
  };
  for (const [when, caption] of Object.entries(captions)) {
    const points = rows.map((row) => ({ run: row.run, y: row[`level_${when}`] ?? NaN }));
    addRunOrder(parent, `Signal ${when} correction`, caption, points, y);
  }
}

function addPrecision(parent) {
  const curves = [["raw", study.cv_before, MUTED], ["corrected", study.cv_after, BLUE]]
    .map(([name, cvs, colour]) => [name, Array.from(cvs.filter(Number.isFinite).sort()), colour])
    .filter(([, cvs]) => cvs.length);
  if (!curves.length) return;
  const about = {
    title: "Precision in the QCs",
    caption: `Every feature of table.tsv, over all batches together.${curves.length > 1 ? " Each QC is corrected by a fit that left it out." : ""}`,
    key: curves.map(([name, cvs, colour]) => [`${name} (median ${percent(median(cvs))})`, colour]),
  };
  addFigure(parent, about, (width) => {
    const x = { label: "CV (%)", values: [0, MOST_CV], pad: 0 };
    const plot = new Plot(width, 240, x, { label: "Features within it (%)", values: [100], zero: true });
    for (const [name, cvs, colour] of curves) {
      plot.line(range(MOST_CV + 1).map((x) => {
        const y = (100 * cvs.filter((cv) => 100 * cv <= x).length) / cvs.length;
        return { x, y, tip: () => `${name}: ${y.toFixed(0)}% have a CV of ${x}% or less` };
      }), colour, { "stroke-width": 2 });
    }
    return plot;
  });
}

function drawControl() {
  const parent = byId("control");
  parent.replaceChildren();
  addLevels(parent);
  addPrecision(parent);
  const peaks = study.columns.map((run, column) => ({ run, y: study.detected[column] }));
  const caption = "The features of table.tsv that have a peak of their own. A poor injection has few.";
  addRunOrder(parent, "Peaks by injection", caption, peaks, { label: "Features detected", zero: true, integer: true });
}
