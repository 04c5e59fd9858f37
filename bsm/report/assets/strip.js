// One row of ECG paper with its labels and its map. Lengths are millimetres.

const [WIDE_MM, NARROW_MM] = [250, 100];
const GUTTER = 10;
const TOP = 11;
const MAP = { height: 27, levels: 16 };
const TALLEST_LEAD = 80;
// Two rows of this height fit on a printed sheet, with their labels and captions.
const PRINTED_HEIGHT = 70;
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

const scaleText = ({ speed, zoom }) => `${speed} mm/s · ${gainText(zoom)}`;
const total = (numbers) => numbers.reduce((sum, own) => sum + own, 0);

/** A lead's samples between two times, and the place of the first in the clip. */
function samplesOf(clip, lead, start, end) {
  clip.steps ??= new Int16Array(bytesOf(clip.trace).buffer);
  const length = clip.steps.length / clip.nLeads;
  const own = clip.steps.subarray(lead * length, (lead + 1) * length);
  const first = Math.max(Math.round((start - clip.start) * clip.fs), 0);
  return [own.subarray(first, Math.round((end - clip.start) * clip.fs) + 1), first];
}

/** The paper that each lead needs for its beats to be whole, in large squares. */
function leadHeights(clip, view, zoom) {
  return Array.from({ length: clip.nLeads }, (_, lead) => {
    const steps = samplesOf(clip, lead, ...view)[0].filter((step) => step !== MISSING).sort();
    const height = steps.length ? ((steps.at(-1) - steps[0]) * zoom) / STEPS_PER_MM : 0;
    return clamp(5 * Math.ceil((height + 1) / 5), 15, TALLEST_LEAD);
  });
}

/** Half the gain, where that lets two rows share a sheet. */
function printedZoom(clip, view, zoom) {
  return total(leadHeights(clip, view, zoom)) > PRINTED_HEIGHT ? zoom / 2 : zoom;
}

/** Add the rows of a view in a clip. `marked` is an episode to point out, if any. */
function drawView(parent, clip, view, marked, { speed, zoom, width, isPrinted }) {
  clip.levels ??= bytesOf(clip.map);
  const needed = leadHeights(clip, view, zoom);
  // Paper that keeps its usual height does not jump from one view to the next.
  const usual = needed.map((own, lead) => Math.max(own, lead ? 30 : 40));
  const heights = isPrinted && total(usual) > PRINTED_HEIGHT ? needed : usual;
  const paper = { width: GUTTER + width, height: total(heights), heights };
  const mapHeight = 1.5 + clip.rows.length * rowHeightOf(clip);
  const hasMap = !isPrinted || paper.height + mapHeight <= PRINTED_HEIGHT;
  const bottom = TOP + paper.height + (hasMap ? mapHeight : 0);
  const length = width / speed;
  // A last row of a few samples would be blank paper.
  const nRows = Math.max(Math.ceil((view[1] - view[0] - 0.05) / length), 1);
  for (let at = 0; at < nRows; at++) {
    const start = view[0] + at * length;
    const end = at === nRows - 1 ? view[1] : start + length;
    const svg = draw(parent, "svg", {
      class: "row",
      viewBox: `0 0 ${paper.width} ${bottom + 4.5}`,
      role: "img",
      "aria-label": `ECG and beat-score map from ${clock(start)} to ${clock(end)}`,
      "data-start": start,
      "data-end": end,
    });
    const x = (time) => GUTTER + (time - start) * speed;
    const row = (svg.row = { svg, clip, start, end, x, speed, paper });
    drawPaper(row, zoom);
    drawRhythms(row, marked);
    if (marked && !marked.isRhythm) drawBracket(row, marked);
    for (let lead = 0; lead < clip.nLeads; lead++) drawTrace(row, lead, zoom);
    drawBeats(row);
    if (hasMap) drawMap(row);
    drawSeconds(row, bottom);
  }
}

function drawPaper({ svg, paper: { height, width } }, zoom) {
  const [top, pulse] = [TOP, Math.min(25, height - 4)];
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
  draw(svg, "path", { class: "pulse", d: `M0.5 ${top + pulse}h2v-10h5v10h2` });
  const label = unitsInPulse(zoom) + (content.gain.millivolts ? " mV" : "");
  draw(svg, "text", { class: "middle", x: GUTTER / 2, y: top + pulse + 3.5 }, label);
}

function drawRhythms({ svg, start, end, x }, marked) {
  for (const episode of rhythms) {
    if (episode.end <= start || episode.start >= end) continue;
    const [left, right] = [x(Math.max(episode.start, start)), x(Math.min(episode.end, end))];
    const { label, name, short } = episode.kind;
    const band = draw(svg, "g", {
      class: episode === marked ? "band chosen" : "band",
      "data-label": label,
    });
    draw(band, "path", { class: "tint", d: box(left, 0, right - left, 3.8) });
    draw(band, "path", { d: box(left, 0, 0.7, 3.8) });
    const names = [name, short].map((own) => (episode.sure ? own : `${own}?`));
    const text = names.find((own) => right - left > 1.45 * own.length + 2) ?? "";
    draw(band, "text", { x: left + 1.8, y: 2.75 }, text);
  }
}

function drawBracket({ svg, start, end, x }, episode) {
  if (episode.end < start || episode.start > end) return;
  // An event runs from beat to beat, and its bracket should take in their labels.
  const margin = 3;
  const left = Math.max(x(episode.start) - margin, x(start));
  const right = Math.min(x(episode.end) + margin, x(end));
  draw(svg, "path", { class: "marked", d: box(left, 4.4, right - left, TOP - 4.4) });
  const ticks = [episode.start >= start && left, episode.end <= end && right].filter(Boolean);
  const d = `M${point(left, TOP)}H${right}${ticks.map((at) => `M${at} 4.4V${TOP}`).join("")}`;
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

function drawTrace({ svg, clip, start, end, x, paper }, lead, zoom) {
  const { width, heights } = paper;
  const [top, height] = [TOP + total(heights.slice(0, lead)), heights[lead]];
  if (clip.nLeads > 1)
    draw(svg, "text", { class: "notice", x: 1, y: top + 4 }, content.leads[lead]);
  const [steps, first] = samplesOf(clip, lead, start, end);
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

function drawBeats({ svg, clip, start, end, x, paper }) {
  const unreadable = rhythms.filter(
    (e) => !e.kind.hasBeats && e.end > start - 60 && e.start < end,
  );
  clip.beats.forEach(([time, label, score], at) => {
    if (time < start || time >= end) return;
    const name = classOf(label);
    const centre = Math.min(x(time), paper.width - 2.1);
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
    const room = x(time) - left;
    if (last < start && room < 9) return;
    // With no room between the labels, an interval stands on the paper, and by turns a line lower.
    const y = room >= 9 ? 8.4 : TOP + 2.4 + (room < 5 ? 2.4 * (at % 2) : 0);
    const place = { class: "middle rr", x: left + room / 2, y };
    draw(svg, "text", place, Math.round(1000 * (time - last)));
  });
}

// Shapes and not a bitmap, which PDF viewers would blur across the rows.
function drawMap({ svg, clip, start, end, x, paper }) {
  const nColumns = clip.levels.length / clip.rows.length;
  const columnAt = (time) =>
    clamp(Math.round((time - clip.start) * clip.columnsPerS), 0, nColumns - 1);
  const edge = (column) => x(clamp(clip.start + (column - 0.5) / clip.columnsPerS, start, end));
  const [first, last, height] = [columnAt(start), columnAt(end), rowHeightOf(clip)];
  clip.rows.forEach((symbol, row) => {
    const y = TOP + paper.height + 1.5 + row * height;
    const cells = (left, right) => box(left, y, right - left, height - 0.25);
    const group = draw(svg, "g", { class: "map", "data-label": classOf(symbol) });
    draw(group, "title", {}, content.beatNames[classOf(symbol)] ?? symbol);
    const place = {
      class: "end",
      x: GUTTER - 1.2,
      y: y + 0.75 * height,
      "font-size": Math.min(height, symbol.length > 6 ? 1.75 : 2.5),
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

function drawSeconds({ svg, start, end, x, speed }, top) {
  for (let time = start; time < end; time += speed < 25 ? 2 : 1) {
    draw(svg, "path", { class: "tick", d: `M${x(time)} ${top}v1.2` });
    draw(svg, "text", { class: "middle", x: x(time), y: top + 3.6 }, (content.start ? timeOfDay : clock)(time));
  }
}
