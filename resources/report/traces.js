// A feature's signal: its traces by group, its other ions, and its spectrum.

const ION_COLOURS = [ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5c99", "#8c6d31"];
const INFUSION = study.assay === "ftms";
const TRACE_AXIS = INFUSION ? "m/z" : "Retention time (s)";
const LABELLED_PEAKS = 10;
const HEADROOM = 2.5;

const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];
const mainTraces = (k) => study.tracesOf(k).filter((trace) => trace.label === null);

// Each injection has its own bounds; these are the typical ones.
function boundsOf(traces) {
  const all = traces.map((trace) => trace.bounds).filter(Boolean);
  return all.length ? [0, 1].map((side) => median(all.map((bounds) => bounds[side]))) : null;
}

function tracePlot(width, height, traces, { scaled, colour, tip }) {
  const x = { label: TRACE_AXIS, values: traces.flatMap((trace) => [trace.x[0], trace.x.at(-1)]), pad: 0 };
  const tops = scaled ? [1] : traces.map((trace) => trace.top);
  const plot = new Plot(width, height, x, { label: scaled ? "Share of height" : "Intensity", values: tops, zero: true });
  const bounds = boundsOf(traces);
  if (bounds) plot.band(...bounds);
  for (const trace of traces) {
    const divisor = (scaled && trace.top) || 1;
    const points = trace.x.map((x, n) => ({ x, y: trace.y[n] / divisor, tip: () => tip(trace) }));
    const [start, end] = trace.bounds ?? [-Infinity, Infinity];
    plot.line(points, colour(trace), { opacity: 0.45, "stroke-width": 1, class: "trace" });
    plot.line(points.filter(({ x }) => x >= start && x <= end), colour(trace), { opacity: 0.8, "stroke-width": 1.5 });
  }
  return plot;
}

function addTraces(parent, k) {
  const traces = mainTraces(k);
  if (!traces.length) {
    const text = study.traced
      ? "This page holds no trace of this feature. isopair review shows it in any injection."
      : "This study was made from a table, which has no traces.";
    return parent.append(el("p", { class: "caption wide" }, text));
  }
  const runs = traces.map((trace) => trace.run);
  const peaks = study.valuesOf(k)?.filter((value) => value.detected);
  const shown = new Set(runs.map((run) => study.runs[run].sample));
  const missed = peaks?.length && !peaks.some((value) => shown.has(study.runs[value.run].sample));
  const share = study.runs.length > 1 ? ` in ${runs.length} of ${whole(study.runs.length)} injections` : "";
  const about = {
    title: `${INFUSION ? "Signal" : "Chromatograms"}${share}`,
    caption: missed && `Its peak is only in other injections, such as ${study.runs[peaks[0].run].sample}.`,
    controls: [choice("Height", ["As measured", "Same height"], view.scaled, setting("scaled", drawDetail))],
    key: keyOf(runs),
    kind: "wide",
  };
  const style = { scaled: view.scaled, colour: (t) => colourOf(t.run), tip: (t) => describeRun(t.run) };
  addFigure(parent, about, (width) => tracePlot(width, 210, traces, style));
}

// In a cluster, the labelled traces are its components, each with the id of its feature.
function addComponents(parent, k) {
  const all = study.tracesOf(k);
  const parts = all.filter((trace) => known(trace.label));
  if (!known(study.get("cluster_id", k)) || !parts.length) return;
  const recorded = all.find((trace) => trace.run === parts[0].run && trace.label === null);
  const id = study.get("feature_id", k);
  const others = parts.filter((part) => part.label !== id);
  const colour = (part) => (part.label === id ? BLUE : ION_COLOURS[others.indexOf(part) % ION_COLOURS.length]);
  const rows = new Map(sharing("cluster_id", k).map((other) => [study.get("feature_id", other), other]));
  const about = {
    title: `Overlapping peaks in ${study.runs[recorded.run].sample}`,
    key: [["recorded", INK], [`${id}, this feature`, BLUE], ...others.map((part) => [part.label, colour(part)])],
    caption: "Each peak's share of the recorded signal above the background. The filled one is this feature's area.",
    kind: "wide",
  };
  addFigure(parent, about, (width) => {
    const [start, end] = recorded.bounds ?? [-Infinity, Infinity];
    const within = ({ x }) => x >= start && x <= end;
    const pointsOf = ({ x, y }, more) => x.map((time, n) => ({ x: time, y: y[n], ...more }));
    // A far taller neighbour is cut off, so that it does not flatten the peak.
    const inside = extent(pointsOf(recorded).filter(within).map(({ y }) => y))[1];
    const top = inside > 0 ? Math.min(recorded.top, HEADROOM * inside) : recorded.top;
    const x = { label: TRACE_AXIS, values: [recorded.x[0], recorded.x.at(-1)], pad: 0 };
    const plot = new Plot(width, 190, x, { label: "Intensity", values: [top], zero: true });
    for (const part of parts) {
      const other = rows.get(part.label);
      const click = part.label !== id && known(other) ? () => openFeature(other) : null;
      const points = pointsOf(part, { tip: () => (known(other) ? describeFeature(other) : part.label), click });
      if (part.label === id) plot.fill(points.filter(within), BLUE);
      plot.line(points, colour(part), { "stroke-dasharray": part.label === id ? null : "4 2", class: "component" });
    }
    plot.line(pointsOf(recorded), INK, { "stroke-width": 1 });
    return plot;
  });
}

function addOtherIons(parent, k) {
  if (known(study.get("cluster_id", k))) return;
  const all = study.tracesOf(k);
  const traces = all.filter((trace) => trace.run === all[0].run);
  const labels = traces.map((trace) => trace.label).filter(known);
  if (!labels.length) return;
  const colour = ({ label }) => (label ? ION_COLOURS[labels.indexOf(label) % ION_COLOURS.length] : BLUE);
  const tip = ({ label }) => label ?? "quantified";
  const about = {
    title: `Ions in ${study.runs[all[0].run].sample}`,
    key: traces.map((trace) => [tip(trace), colour(trace)]),
    kind: "",
  };
  addFigure(parent, about, (width) => tracePlot(width, 170, traces, { colour, tip }));
}

// `peaks` have an `x` and a `y`, and are drawn as shares of the tallest.
function stickPlot(width, peaks, { thickness, margin, text }) {
  const top = extent(peaks.map((peak) => peak.y))[1] || 1;
  const points = peaks.map((peak) => ({ ...peak, y: (100 * peak.y) / top }));
  for (const point of points) point.tip = () => `m/z ${mzText(point.x)}\n${rough(point.y)}%`;
  const [low, high] = extent(points.map((point) => point.x));
  const x = { label: "m/z", values: [low - margin, high + margin] };
  const plot = new Plot(width, 170, x, { label: "% of tallest", values: [104], zero: true });
  plot.sticks(points, thickness);
  const tallest = [...points].sort((a, b) => b.y - a.y).slice(0, LABELLED_PEAKS);
  plot.labels(tallest.map(({ x, y }) => ({ x, y, text: text(x, y) })));
  return plot;
}

function addSpectrum(parent, k) {
  const spectrum = study.spectrumOf(k);
  if (!spectrum) return;
  const scans = known(spectrum.scans) ? `, from ${whole(spectrum.scans)} scan${spectrum.scans > 1 ? "s" : ""}` : "";
  const title = spectrum.level === 2 ? `MS2${scans}` : "Spectrum";
  const style = { thickness: 1.3, margin: 3, text: mzText };
  addFigure(parent, { title, kind: "wide" }, (width) => stickPlot(width, spectrum.peaks, style));
}

function sharing(name, k) {
  const own = study.get(name, k);
  return known(own) ? study.all.filter((other) => study.get(name, other) === own) : [];
}

function addIsotopes(parent, k) {
  const peaks = sharing("monoisotopic_id", k).map((other) => ({
    x: study.get("mz", other),
    y: study.get("#area", other),
    colour: other === k ? BLUE : GREY,
    click: () => openFeature(other),
  }));
  if (peaks.length < 2) return;
  const style = { thickness: 5, margin: 0.4, text: (x, y) => `${+y.toPrecision(y < 99.5 ? 2 : 3)}%` };
  addFigure(parent, { title: "Isotopes, by mean area", kind: "" }, (width) => stickPlot(width, peaks, style));
}
