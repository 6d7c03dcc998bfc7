// The embedded data, as `isopair.report.pack` and `explorer` write it. A feature is known here by
// its place in the list, `k`; the blocks know it by its row in features.parquet.

const ARRAYS = {
  int8: Int8Array, uint8: Uint8Array, uint16: Uint16Array, uint32: Uint32Array,
  float32: Float32Array, float64: Float64Array,
};
const PLACES = 1023;
const LEVELS = 255;
const sizeOf = (code) => (code > 1 ? 2 ** (code / 64 - 32) : code ? 0 : NaN);

async function unpack(name) {
  const text = atob(byId(`data-${name}`).textContent);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const body = new Uint8Array(await new Response(stream).arrayBuffer());
  let at = 4 + new DataView(body.buffer).getUint32(0, true);
  const { plain, arrays } = JSON.parse(new TextDecoder().decode(body.subarray(4, at)));
  for (const [key, type, count] of arrays) {
    plain[key] = new ARRAYS[type](count);
    const [bytes, size] = [new Uint8Array(plain[key].buffer), plain[key].BYTES_PER_ELEMENT];
    for (let plane = 0; plane < size; plane++) {
      for (let i = 0; i < count; i++) bytes[i * size + plane] = body[at++];
    }
  }
  return plain;
}

function startsOf(counts) {
  const starts = new Uint32Array(counts.length + 1);
  counts.forEach((count, i) => (starts[i + 1] = starts[i] + count));
  return starts;
}

function slotsIn(block, features) {
  const slots = new Map(Array.from(block.rows, (row, slot) => [row, slot]));
  return (k) => slots.get(features["#rows"][k]);
}

function traceReader(block, slotOf) {
  const [firsts, starts, places] = [startsOf(block.counts), startsOf(block.sizes), block.steps];
  for (let i = 1; i < places.length; i++) places[i] += places[i - 1];
  return (k) => {
    const slot = slotOf(k);
    if (slot === undefined) return [];
    const x = (place) => block.low[slot] + ((block.high[slot] - block.low[slot]) * place) / PLACES;
    return range(block.counts[slot]).map((n) => {
      const t = firsts[slot] + n;
      const own = (array) => Array.from(array.subarray(starts[t], starts[t + 1]));
      const top = sizeOf(block.top[t]);
      return {
        run: block.run[t],
        label: block.labels[block.label[t]],
        bounds: block.end[t] > block.start[t] ? [x(block.start[t]), x(block.end[t])] : null,
        top,
        x: own(places).map(x),
        y: own(block.level).map((level) => top * (level / LEVELS) ** 2),
      };
    });
  };
}

function valueReader(block, slotOf, columns) {
  return (k) => {
    const slot = slotOf(k);
    if (slot === undefined) return null;
    return columns.map((run, column) => {
      const cell = slot * columns.length + column;
      const code = block.raw[cell] >> 1;
      return {
        run,
        raw: sizeOf(code),
        corrected: block.change ? sizeOf((code + block.change[cell]) & 0xffff) : NaN,
        detected: Boolean(block.raw[cell] & 1),
        manual: Boolean(block.manual?.[cell]),
        caution: block.cautions?.[block.caution[cell]],
      };
    });
  };
}

function spectrumReader(block, slotOf) {
  const starts = startsOf(block.counts);
  return (k) => {
    const slot = slotOf(k);
    if (slot === undefined) return null;
    const peaks = range(block.counts[slot]).map((n) => ({
      x: block.mz[starts[slot] + n],
      y: sizeOf(block.intensity[starts[slot] + n]),
    }));
    return { level: block.level[slot], scans: block.scans[slot], peaks };
  };
}

// The rows that a feature has in one of the block's tables, whose columns are named `table.column`.
function evidenceReader(block, features) {
  return (table, k) => {
    const names = Object.keys(block).filter((name) => name.startsWith(`${table}.`));
    const owners = block[`${table}.feature`];
    const rows = [];
    for (let n = -1; (n = owners.indexOf(features["#rows"][k], n + 1)) >= 0; ) {
      rows.push(Object.fromEntries(names.map((name) => [name.slice(table.length + 1), block[name][n]])));
    }
    return rows;
  };
}

async function loadStudy() {
  const names = ["study", "features", "traces", "values", "spectra", "evidence"];
  const [study, features, traces, values, spectra, evidence] = await Promise.all(names.map(unpack));
  const tracedSlot = slotsIn(traces, features);
  return {
    ...study,
    features,
    all: range(features["#rows"].length),
    terms: features["#terms"],
    get: (name, k) => features[name]?.[k],
    has: (name) => Boolean(features[name]?.some(known)),
    isTraced: (k) => tracedSlot(k) !== undefined,
    tracesOf: traceReader(traces, tracedSlot),
    valuesOf: valueReader(values, slotsIn(values, features), study.columns),
    spectrumOf: spectrumReader(spectra, slotsIn(spectra, features)),
    evidenceOf: evidenceReader(evidence, features),
    adducts: evidence.adducts,
  };
}

// What the reader has chosen.
const view = { feature: null, grouping: 0, term: 0, corrected: 0, log: 0, scaled: 0, ordination: 0 };
const study = await loadStudy();
// What the list calls a feature. Anything but its name is a guess, and is marked as one.
study.features["#label"] = study.all.map((k) => {
  const guess = ["background", "candidate_name", "formula_predicted"].map((name) => study.get(name, k)).find(known);
  return study.get("name", k) ?? (guess && `${guess}?`);
});

const grouping = () => study.groupings[view.grouping];
const colourOf = (run) => grouping().colours[grouping().codes[run]];
const groupOf = (run) => grouping().labels[grouping().codes[run]];
const describeRun = (run) => `${study.runs[run].sample} (${groupOf(run)})`;
const titleOf = (k) => study.get("name", k) ?? study.get("feature_id", k);
// GC and MRM masses are often nominal, and then get no run of zeros.
const mzText = { lcms: toDecimals(4), ftms: toDecimals(5) }[study.assay] ?? ((mz) => fixed(mz, 4).replace(/\.?0+$/, ""));

function describeFeature(k) {
  const [mz, rt] = [study.get("mz", k), study.get("rt", k)];
  const place = [known(mz) && `m/z ${mzText(mz)}`, known(rt) && `${rt.toFixed(1)} s`].filter(Boolean).join(", ");
  return [titleOf(k), !known(study.get("name", k)) && study.get("#label", k), place].filter(Boolean).join("\n");
}

function keyOf(runs) {
  const { labels, colours, codes } = grouping();
  const present = new Set(runs.map((run) => codes[run]));
  return range(labels.length).filter((code) => present.has(code)).map((c) => [labels[c], colours[c]]);
}
