// What the quality score accepts and rejects, sampled evenly and not chosen for its looks.

const GALLERY_SIZE = 16;
const THUMB = { width: 140, height: 64, traces: 8 };
const turns = { Good: 0, Rejected: 0 };

function thumbnail(k) {
  const traces = mainTraces(k).slice(0, THUMB.traces);
  const { width, height } = THUMB;
  const [low, high] = extent(traces.flatMap((trace) => [trace.x[0], trace.x.at(-1)]));
  const top = extent(traces.map((trace) => trace.top))[1] || 1;
  const x = (value) => ((width * (value - low)) / (high - low || 1)).toFixed(1);
  const y = (value) => (height - 1 - ((height - 3) * value) / top).toFixed(1);
  const svg = shape("svg", { viewBox: `0 0 ${width} ${height}`, "aria-hidden": true });
  const bounds = boundsOf(traces);
  if (bounds) {
    const d = `M${x(bounds[0])} 0H${x(bounds[1])}V${height}H${x(bounds[0])}Z`;
    svg.append(shape("path", { d, fill: BLUE, opacity: 0.07 }));
  }
  for (const trace of traces) {
    const points = trace.x.map((value, n) => `${x(value)},${y(trace.y[n])}`).join(" ");
    const stroke = colourOf(trace.run);
    svg.append(shape("polyline", { points, stroke, fill: "none", "stroke-width": 0.7, opacity: 0.8 }));
  }
  const quality = `${study.get("manual", k) ? "✎ " : ""}${fixed(study.get("quality", k), 2)}`;
  const label = el("span", {}, study.get("feature_id", k), el("b", {}, quality));
  return el("button", { title: describeFeature(k), onclick: () => openFeature(k) }, label, svg);
}

// Steps are even over all features, since those with traces may lean towards the better ones.
function evenly(ranked, offset) {
  const places = range(ranked.length).filter((place) => study.isTraced(ranked[place]));
  const next = (n) => places.find((place) => place >= ((n + offset) * ranked.length) / GALLERY_SIZE - 1);
  const chosen = places.length > GALLERY_SIZE ? new Set(range(GALLERY_SIZE).map(next)) : places;
  return [...chosen].filter(known).map((place) => ranked[place]);
}

function galleryCard(kind) {
  const ranked = study.all.filter((k) => Boolean(study.get("good", k)) === (kind === "Good"));
  ranked.sort(comparing((k) => study.get("quality", k), -1));
  const chosen = evenly(ranked, (0.5 + turns[kind] * GOLDEN) % 1);
  if (!chosen.length) return "";
  const others = ranked.length > GALLERY_SIZE && link("Show others", () => {
    turns[kind] += 1;
    drawGallery();
  });
  return el("figure", { class: "card" },
    el("div", { class: "head" }, el("h3", {}, `${kind} peaks`), others),
    el("div", { class: "peaks" }, chosen.map(thumbnail)),
    el("figcaption", {}, "Evenly spaced from the highest quality to the lowest. The band marks the bounds."));
}

function drawGallery() {
  if (!study.traced) return;
  byId("gallery").replaceChildren(galleryCard("Good"), galleryCard("Rejected"));
}

function drawMap() {
  byId("map").replaceChildren();
  if (!study.all.length || !study.traced) return;
  const timed = study.has("rt");
  const x = timed ? { name: "rt", label: "Retention time (s)" } : { name: "mz", label: "m/z" };
  const y = study.assay === "lcms" ? { name: "mz", label: "m/z" } : { name: "#area", label: "Mean area", log: true };
  const points = [...study.all].sort(comparing((k) => study.get("good", k), 1)).map((k) => ({
    x: study.get(x.name, k),
    y: study.get(y.name, k),
    colour: study.get("good", k) ? BLUE : "#f0b995",
    tip: () => describeFeature(k),
    click: () => openFeature(k),
  }));
  const key = [["rejected", "#f0b995"], ["good", BLUE]];
  addFigure(byId("map"), { title: "Where they lie", key, caption: "Click one to open it." }, (width) => {
    const plot = scatter(width, 320, points, x, y);
    plot.dots(points);
    return plot;
  });
}
