// Talking to the server, and holding the features that were fetched ahead.

const OFFLINE = "The server does not answer. Start `isopair review` again; what was saved is safe.";
const MOST_HELD = 24;
const held = new Map();

// The study as last loaded: `edition`, `assay`, and columns of `features` and `runs`.
export const study = {};

// Masses that were recorded or listed at unit resolution need no decimals to spare.
export const nominal = () => study.assay === "mrm" || study.features.mz.slice(0, 50).every(Number.isInteger);
export const mzText = (mz) => (nominal() ? String(+mz.toFixed(1)) : mz.toFixed(4));

export async function ask(path, body) {
  const headers = { "Content-Type": "application/json" };
  const options = body === undefined ? {} : { method: "POST", headers, body: JSON.stringify(body) };
  const response = await fetch(`api/${path}?edition=${study.edition}`, options).catch(() => {
    throw new Error(OFFLINE);
  });
  const json = response.headers.get("Content-Type") === "application/json";
  if (!response.ok) throw new Error(json ? (await response.json()).error : response.statusText);
  return json ? response.json() : response.arrayBuffer();
}

export async function loadStudy() {
  Object.assign(study, await ask("study"));
  held.clear();
}

// See `isopair.review.cache.encode`. Times move to the study's clock, by each run's `shift`.
// In a cluster, the labelled traces are its components, each with the id of its feature.
function decode(buffer, shifts, clustered) {
  const length = new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  const numbers = new Float32Array(buffer, 4 + length);
  const half = numbers.length / 2;
  const places = new Float64Array(numbers.subarray(0, half));
  let at = 0;
  const traces = header.size.map((size, k) => {
    const run = header.run[k];
    const shift = shifts?.[run] ?? 0;
    const moved = (time) => (time == null ? null : time - shift);
    const x = places.subarray(at, at + size);
    for (let point = 0; point < size; point++) x[point] += header.origin - shift;
    const y = numbers.subarray(half + at, half + (at += size));
    return { run, label: header.label[k], x, y, shift, start: moved(header.start[k]), end: moved(header.end[k]) };
  });
  const [main, labelled] = [false, true].map((has) => traces.filter((trace) => Boolean(trace.label) === has));
  return { traces: clustered ? main : traces, main, components: clustered ? labelled : [], complete: header.complete };
}

export function loadFeature(row) {
  if (!held.has(row)) {
    const parts = Promise.all([ask(`features/${row}`), ask(`features/${row}/traces`)]);
    const clustered = Boolean(study.features.cluster_id?.[row]);
    const loading = parts.then(([detail, buffer]) => ({ row, ...detail, ...decode(buffer, detail.values.shift, clustered) }));
    loading.then((feature) => feature.complete || held.delete(row), () => held.delete(row));
    held.set(row, loading);
    if (held.size > MOST_HELD) held.delete(held.keys().next().value);
  }
  return held.get(row);
}
