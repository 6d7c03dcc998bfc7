// Why a compound has its formula and its candidate names.

// Each rare isotope's mass above the commonest, and its ratio to that one. From NIST.
const RARE_ISOTOPES = {
  C: [["13C", 1.003355, 0.010816]],
  H: [["2H", 1.006277, 0.000115]],
  N: [["15N", 0.997035, 0.003653]],
  O: [["17O", 1.004217, 0.000381], ["18O", 2.004245, 0.002055]],
  Si: [["29Si", 0.999568, 0.050801], ["30Si", 1.996844, 0.033527]],
  S: [["33S", 0.999388, 0.007896], ["34S", 1.995796, 0.044742]],
  Cl: [["37Cl", 1.99705, 0.319958]],
  K: [["41K", 1.998119, 0.072167]],
  Br: [["81Br", 1.997952, 0.972776]],
};
// Display choices: the heaviest and the faintest line that is worked out, the faintest that is shown
// though it was not seen, how many are shown, and how near in Da two lines blend at least.
const HEAVIEST_LINE = 6.5;
const FAINTEST_LINE = 1e-5;
const FAINTEST_UNSEEN = 0.01;
const MOST_LINES = 6;
const BLEND_DA = 0.008;
const ODDS = { mass: "Mass", isotopes: "Isotopes", fragments: "MS2", ions: "Ions", plausibility: "Prior" };
const SOURCES = {
  list: "your list", library: "library", table: "your table", metabolites: "common metabolites",
  lipids: "lipid rules", analogue: "library analogue",
};

// It never rounds up to certainty.
const likelihood = (p) => (!known(p) ? "" : p > 0.99 ? "> 99%" : p < 0.01 ? "< 1%" : percent(p));
const signed = (value) => (!known(value) ? "" : Math.abs(value) < 0.05 ? "0" : `${value > 0 ? "+" : "−"}${Math.abs(value).toFixed(1)}`);

// The rows of a table of evidence for any ion of a feature's compound, each with that `ion`.
const evidenceOf = (table, k) =>
  sharing("compound_id", k).flatMap((ion) => study.evidenceOf(table, ion).map((row) => ({ ...row, ion })));

function atomsOf(formula, { molecules, change }) {
  const atoms = { ...change };
  for (const [, element, count] of formula.matchAll(/([A-Z][a-z]?)(\d*)/g)) {
    atoms[element] = (atoms[element] ?? 0) + molecules * (count || 1);
  }
  return atoms;
}

// Each isotopologue's `step` in Da and `ratio` to the monoisotopic ion, by the multinomial law.
function expectedLines(atoms) {
  let lines = [{ step: 0, ratio: 1, label: "" }];
  for (const [element, count] of Object.entries(atoms)) {
    lines = lines.map((line) => ({ ...line, left: count }));
    for (const [name, step, ratio] of RARE_ISOTOPES[element] ?? []) {
      lines = lines.flatMap((line) => {
        const found = [line];
        for (let n = 1, last = line; last.left > 0; n++) {
          const label = `${line.label} ${name}${n > 1 ? n : ""}`.trim();
          last = { step: last.step + step, ratio: (last.ratio * ratio * last.left) / n, left: last.left - 1, label };
          if (last.step > HEAVIEST_LINE || last.ratio < FAINTEST_LINE) break;
          found.push(last);
        }
        return found;
      });
    }
  }
  return lines.slice(1);
}

// An expected line counts towards the nearest measured one, if that could hold it.
function comparedLines(measured, expected) {
  const lines = measured.map(({ step, ratio }) => ({ step, measured: ratio, expected: 0 }));
  for (const { step, ratio, label } of expected.sort((a, b) => b.ratio - a.ratio)) {
    const distance = (line) => Math.abs(line.step - step);
    const near = lines.filter((line) => distance(line) < BLEND_DA).sort((a, b) => distance(a) - distance(b));
    const line = near[0] ?? lines[lines.push({ step, measured: NaN, expected: 0 }) - 1];
    line.expected += ratio;
    line.label ??= label;
  }
  const size = (line) => Math.max(line.measured || 0, line.expected);
  const shown = lines.filter((line) => known(line.measured) || line.expected >= FAINTEST_UNSEEN);
  return shown.sort((a, b) => size(b) - size(a)).slice(0, MOST_LINES).sort((a, b) => a.step - b.step);
}

function addFormulas(parent, k) {
  const formulas = evidenceOf("formulas", k);
  const parts = Object.keys(ODDS).filter((name) => formulas.some((row) => row[name] !== formulas[0][name]));
  const rows = formulas.map((row, n) => [
    row.formula, row.adduct, likelihood(row.probability), signed(row.ppm),
    ...parts.map((name) => (n ? signed((row[name] - formulas[0][name]) / Math.LN10) : "")),
  ]);
  const caption = [
    formulas[0]?.ion !== k && `The ion is that of ${study.get("feature_id", formulas[0]?.ion)}.`,
    parts.length && "The last columns are the log10 odds of a runner-up against the first, by kind of evidence: −2 is 100 to 1 against it.",
  ].filter(Boolean).join(" ");
  addTable(parent, "Formulas", ["Formula", "Ion", "Probability", "ppm", ...parts.map((name) => ODDS[name])], rows, 2, caption);
}

function addPattern(parent, k) {
  const measured = evidenceOf("patterns", k);
  if (!measured.length) return;
  const { ion } = measured[0];
  // A runner-up that reads the compound's ions otherwise is known only for its representative.
  const formulas = evidenceOf("formulas", k)
    .map((row, _, [first]) => [row.formula, row.ion === ion ? row.adduct : row.adduct === first.adduct && study.get("adduct_predicted", ion)])
    .filter(([, adduct]) => study.adducts[adduct]);
  if (!formulas.length) return;
  const chosen = view.formula?.ion === ion ? view.formula.n : 0;
  const [formula, adduct] = formulas[chosen];
  const lines = comparedLines(measured, expectedLines(atomsOf(formula, study.adducts[adduct])));
  const choose = (n) => setting("formula", drawDetail)({ ion, n });
  const about = {
    title: "Isotope pattern",
    controls: [choice("Formula", formulas.map(([text]) => text), chosen, choose)],
    key: [["measured", BLUE], [`expected of ${formula} as ${adduct}`, GREY]],
    caption: `Heights in the injections where ${study.get("feature_id", ion)} is strongest. Expected lines within `
      + `${1000 * BLEND_DA} mDa are added up, though the instrument may resolve them. A faint peak may read too low, or go unseen.`,
    kind: "wide",
  };
  addFigure(parent, about, (width) => {
    const points = lines.flatMap((line, n) => [["measured", -1, BLUE], ["expected", 1, GREY]].map(([name, side, colour]) => ({
      x: n + (side * 20 * lines.length) / width,
      y: 100 * line[name],
      colour,
      text: `${+(100 * line[name]).toPrecision(2)}`,
      tip: () => `+${line.step.toFixed(4)} Da\n${name}: ${rough(100 * line[name])}%`,
    })));
    const x = { label: "Isotopologue", names: lines.map((line) => line.label ?? `+${line.step.toFixed(3)}`) };
    const values = points.map((point) => 1.12 * point.y);
    const plot = new Plot(width, 160, x, { label: "% of monoisotopic", values, zero: true });
    plot.sticks(points, 14);
    plot.labels(points);
    return plot;
  });
}

function addCandidates(parent, k) {
  const rows = evidenceOf("names", k).map((row) => [
    [row.name, row.chains && ` (${row.chains})`].filter(Boolean).join(""),
    row.formula ?? "",
    [SOURCES[row.source] ?? row.source, row.identifier].filter(Boolean).join(": "),
    row.evidence ?? "",
  ]);
  const caption = "A candidate fits the evidence that is named. It is no identification: an isomer may fit as well.";
  addTable(parent, "Candidate names", ["Name", "Formula", "Source", "Evidence"], rows, 4, caption);
}
