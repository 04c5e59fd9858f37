// One row of ECG paper with its labels and its map. Lengths are millimetres.

const MM_PER_S = 25;
const GUTTER = 10;
const LEAD_HEIGHTS = content.leads.map((_, lead) => (lead ? 28 : 40));
const PAPER = { top: 11, height: 40 + 5 * Math.ceil(5.6 * (content.leads.length - 1)), width: GUTTER + rowS * MM_PER_S };
const MAP = { top: PAPER.top + PAPER.height + 1.5, height: 27, levels: 16 };
// As strips.py packs them.
const STEPS_PER_MM = 100;
const MISSING = -32768;

const bytesOf = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
// Up to 13 rows, two strips fit on a printed page.
const rowHeightOf = (clip) => clamp(MAP.height / clip.rows.length, 2.1, 3);
const figure = (value) => String(Number(value.toPrecision(3)));
const unitsInPulse = (zoom) => figure(10 / (content.gain.mmPerUnit * zoom));

function gainText(zoom) {
  const { mmPerUnit, millivolts } = content.gain;
  return millivolts ? `${figure(mmPerUnit * zoom)} mm/mV` : `10 mm = ${unitsInPulse(zoom)} units`;
}

const scaleText = (zoom) => `${MM_PER_S} mm/s · ${gainText(zoom)}`;

/** Add the rows of a view that the page holds. `marked` is an episode to point out, if any. */
function drawView(parent, view, marked, zoom) {
  const clip = clipOf(view);
  clip.steps ??= new Int16Array(bytesOf(clip.trace).buffer);
  clip.levels ??= bytesOf(clip.map);
  const mapBottom = MAP.top + clip.rows.length * rowHeightOf(clip);
  // A last row of a few samples would be blank paper.
  const nRows = Math.max(Math.ceil((view[1] - view[0] - 0.05) / rowS), 1);
  for (let at = 0; at < nRows; at++) {
    const start = view[0] + at * rowS;
    const end = at === nRows - 1 ? view[1] : start + rowS;
    const svg = draw(parent, "svg", {
      class: "row",
      viewBox: `0 0 ${PAPER.width} ${mapBottom + 4.5}`,
      role: "img",
      "aria-label": `ECG and beat-score map from ${clock(start)} to ${clock(end)}`,
      "data-start": start,
      "data-end": end,
    });
    const row = { svg, clip, start, end, x: (time) => GUTTER + (time - start) * MM_PER_S };
    drawPaper(row, zoom);
    drawRhythms(row, marked);
    if (marked && !marked.kind?.isRhythm) drawBracket(row, marked);
    for (let lead = 0; lead < clip.nLeads; lead++) drawTrace(row, lead, zoom);
    drawBeats(row);
    drawMap(row);
    drawSeconds(row, mapBottom);
  }
}

function drawPaper({ svg }, zoom) {
  const { top, height, width } = PAPER;
  draw(svg, "path", { class: "paper", d: box(0, top, width, height) });
  for (const [step, name] of [
    [1, "fine"],
    [5, "bold"],
  ]) {
    let d = "";
    for (let x = 0; x <= width; x += step) d += `M${x} ${top}v${height}`;
    for (let y = 0; y <= height; y += step) d += `M0 ${top + y}h${width}`;
    draw(svg, "path", { class: `grid ${name}`, d });
  }
  draw(svg, "path", { class: "pulse", d: `M0.5 ${top + 25}h2v-10h5v10h2` });
  const label = unitsInPulse(zoom) + (content.gain.millivolts ? " mV" : "");
  draw(svg, "text", { class: "middle", x: GUTTER / 2, y: top + 28.5 }, label);
}

function drawRhythms({ svg, start, end, x }, marked) {
  for (const episode of rhythms) {
    if (episode.end <= start || episode.start >= end) continue;
    const [left, right] = [x(Math.max(episode.start, start)), x(Math.min(episode.end, end))];
    const { label, name } = episode.kind;
    const band = draw(svg, "g", {
      class: episode === marked ? "band chosen" : "band",
      "data-label": label,
    });
    draw(band, "path", { class: "tint", d: box(left, 0, right - left, 3.8) });
    draw(band, "path", { d: box(left, 0, 0.7, 3.8) });
    const text = right - left > 1.45 * name.length + 2 ? name : right - left > 11 ? label : "";
    draw(band, "text", { x: left + 1.8, y: 2.75 }, text);
  }
}

function drawBracket({ svg, start, end, x }, episode) {
  if (episode.end < start || episode.start > end) return;
  // An event runs from beat to beat, and its bracket should take in their labels.
  const margin = 3;
  const left = Math.max(x(episode.start) - margin, x(start));
  const right = Math.min(x(episode.end) + margin, x(end));
  draw(svg, "path", { class: "marked", d: box(left, 4.4, right - left, PAPER.top - 4.4) });
  const ticks = [episode.start >= start && left, episode.end <= end && right].filter(Boolean);
  const d = `M${point(left, PAPER.top)}H${right}${ticks.map((at) => `M${at} 4.4V${PAPER.top}`).join("")}`;
  draw(svg, "path", { class: "bracket", d });
}

/** The height, in the trace's own millimetres, that goes in the middle of the paper. */
function centreOf(sorted, height) {
  const at = (share) => sorted[Math.floor(share * (sorted.length - 1))];
  const middle = (at(0) + at(1)) / 2;
  // A lone artefact must not push the beats off the paper.
  return at(1) - at(0) <= height
    ? middle
    : clamp((at(0.005) + at(0.995)) / 2, at(0.5) - 0.375 * height, at(0.5) + 0.375 * height);
}

function drawTrace({ svg, clip, start, end, x }, lead, zoom) {
  const { width } = PAPER;
  const height = LEAD_HEIGHTS[lead];
  const top = LEAD_HEIGHTS.slice(0, lead).reduce((sum, own) => sum + own, PAPER.top);
  if (clip.nLeads > 1)
    draw(svg, "text", { class: "notice", x: 1, y: top + 4 }, content.leads[lead]);
  const length = clip.steps.length / clip.nLeads;
  const own = clip.steps.subarray(lead * length, (lead + 1) * length);
  const first = Math.max(Math.round((start - clip.start) * clip.fs), 0);
  const steps = own.subarray(first, Math.round((end - clip.start) * clip.fs) + 1);
  const mm = (step) => (step * zoom) / STEPS_PER_MM;
  const sorted = Float64Array.from(
    steps.filter((step) => step !== MISSING),
    mm,
  ).sort();
  if (!sorted.length) {
    const place = { class: "middle notice", x: (x(start) + x(end)) / 2, y: top + height / 2 + 1 };
    draw(svg, "text", place, "No signal");
    return;
  }
  const centre = centreOf(sorted, height);
  let [d, move] = ["", "M"];
  steps.forEach((step, at) => {
    if (step !== MISSING)
      d += move + point(x(clip.start + (first + at) / clip.fs), height / 2 + centre - mm(step));
    move = step === MISSING ? "M" : "L";
  });
  draw(draw(svg, "svg", { y: top, width, height }), "path", { class: "trace", d });
  if (Math.max(sorted.at(-1) - centre, centre - sorted[0]) > height / 2) {
    draw(
      svg,
      "text",
      { class: "end notice", x: width - 1.5, y: top + height - 1.5 },
      "Trace runs off the paper",
    );
  }
}

function drawBeats({ svg, clip, start, end, x }) {
  const unreadable = rhythms.filter(
    (e) => !e.kind.hasBeats && e.end > start - 60 && e.start < end,
  );
  clip.beats.forEach(([time, label, score], at) => {
    if (time < start || time >= end) return;
    const name = classOf(label);
    const centre = Math.min(x(time), PAPER.width - 2.1);
    const beat = draw(svg, "g", {
      class: name === "N" ? "beat" : "beat ectopic",
      "data-label": name,
    });
    draw(
      beat,
      "title",
      {},
      `${content.beatNames[name] ?? label}${score === null ? "" : `, score ${score.toFixed(2)}`}`,
    );
    draw(beat, "rect", { x: centre - 2.1, y: 5.5, width: 4.2, height: 4.2, rx: 1 });
    draw(beat, "text", { class: "middle", x: centre, y: 8.7 }, label);
    const last = clip.beats[at - 1]?.[0];
    if (last === undefined || unreadable.some((e) => e.end > last && e.start < time)) return;
    const left = x(Math.max(last, start));
    if (x(time) - left < 9) return;
    draw(
      svg,
      "text",
      { class: "middle rr", x: (left + x(time)) / 2, y: 8.4 },
      Math.round(1000 * (time - last)),
    );
  });
}

// Shapes and not a bitmap, which PDF viewers would blur across the rows.
function drawMap({ svg, clip, start, end, x }) {
  const nColumns = clip.levels.length / clip.rows.length;
  const columnAt = (time) =>
    clamp(Math.round((time - clip.start) * clip.columnsPerS), 0, nColumns - 1);
  const edge = (column) => x(clamp(clip.start + (column - 0.5) / clip.columnsPerS, start, end));
  const [first, last, height] = [columnAt(start), columnAt(end), rowHeightOf(clip)];
  clip.rows.forEach((symbol, row) => {
    const y = MAP.top + row * height;
    const cells = (left, right) => box(left, y, right - left, height - 0.25);
    const group = draw(svg, "g", { class: "map", "data-label": classOf(symbol) });
    draw(group, "title", {}, content.beatNames[classOf(symbol)] ?? symbol);
    const place = {
      class: "end",
      x: GUTTER - 1.2,
      y: y + 0.75 * height,
      "font-size": Math.min(height, symbol.length > 6 ? 1.9 : 2.5),
    };
    draw(group, "text", place, symbol);
    draw(group, "path", { class: "ground", d: cells(x(start), x(end)) });
    if (!nColumns) return;
    const levelAt = (column) =>
      Math.round((clip.levels[row * nColumns + column] * MAP.levels) / 255);
    const paths = Array(MAP.levels + 1).fill("");
    for (let from = first, to = first + 1; from <= last; to++) {
      if (to <= last && levelAt(to) === levelAt(from)) continue;
      paths[levelAt(from)] += cells(edge(from), edge(to));
      from = to;
    }
    paths.forEach(
      (d, level) => level && d && draw(group, "path", { d, "fill-opacity": level / MAP.levels }),
    );
  });
}

function drawSeconds({ svg, start, end, x }, top) {
  for (let time = start; time < end; time++) {
    draw(svg, "path", { class: "tick", d: `M${x(time)} ${top}v1.2` });
    draw(svg, "text", { class: "middle", x: x(time), y: top + 3.6 }, (content.start ? timeOfDay : clock)(time));
  }
}
