// The heart-rate trend above the timeline, which has a lane for each kind of episode.

const WIDE_CHART = { width: 1240, left: 215, right: 1216, mostTicks: 13 };
const NARROW_CHART = { width: 360, left: 76, right: 342, mostTicks: 5 };
const CHART = { top: 8, bottom: 138, lanes: 150, lane: 19 };
const MAX_MARKS = 200;
const N_BARS = 260;
const REACH = 4;

const timeX = (time) => CHART.left + (time / duration) * (CHART.right - CHART.left);
const lanesEnd = () => CHART.lanes + kinds.length * CHART.lane;
const laneTop = (kind) => CHART.lanes + kinds.indexOf(kind) * CHART.lane;

/** Draw it, and return a function that points at the chosen episode and view. */
function drawOverview(onEpisode, onView) {
  Object.assign(CHART, narrow.matches ? NARROW_CHART : WIDE_CHART);
  // A copy has nothing of an earlier drawing, nor its listeners.
  const svg = byId("overview").cloneNode();
  byId("overview").replaceWith(svg);
  svg.setAttribute("viewBox", `0 0 ${CHART.width} ${lanesEnd() + 20}`);
  kinds.forEach((kind) => drawLane(svg, kind));
  drawTimeAxis(svg);
  drawTrend(svg);
  const cursor = draw(svg, "path", { class: "cursor" });
  const outline = draw(svg, "path", { class: "outline" });

  const tooltip = byId("tooltip");
  svg.addEventListener("pointerleave", () => (tooltip.hidden = true));
  svg.addEventListener("pointermove", (event) => {
    const { episode, view, name } = targetOf(svg, event);
    tooltip.hidden = !episode && !view;
    svg.classList.toggle("pointing", !tooltip.hidden);
    if (tooltip.hidden) return;
    tooltip.textContent = episode
      ? `${nameOf(episode)} · ${describe(episode)}${episode.view ? "" : " · no strip"}`
      : name;
    tooltip.style.left = `${clamp(event.clientX + 12, 0, innerWidth - tooltip.offsetWidth - 24)}px`;
    tooltip.style.top = `${event.clientY + 16}px`;
  });
  svg.addEventListener("click", (event) => {
    const { episode, view, name } = targetOf(svg, event);
    if (episode) onEpisode(episode);
    else if (view) onView(view, name);
  });

  return (episode, view) => {
    const inView = view && !content.shownWhole;
    cursor.setAttribute("d", inView ? markOf(...view, CHART.top, lanesEnd() - CHART.top) : "");
    const top = episode && laneTop(episode.kind) + 1;
    outline.setAttribute(
      "d",
      episode ? markOf(episode.start, episode.end, top, CHART.lane - 2, 5) : "",
    );
  };
}

/** What a click would show: an episode in a lane, or the ECG at a time in the trend. */
function targetOf(svg, event) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(
    svg.getScreenCTM().inverse(),
  );
  if (x < CHART.left - REACH || x > CHART.right + REACH || y >= lanesEnd()) return {};
  const secondsPerUnit = duration / (CHART.right - CHART.left);
  const time = clamp((x - CHART.left) * secondsPerUnit, 0, duration);
  if (y < CHART.lanes) {
    if (content.shownWhole) return {};
    const clip = least(clips, ({ span }) => distance(...span, time));
    const view = viewIn(clip, time - rowS / 2, rowS);
    const held = distance(...clip.span, time) === 0;
    return { view, name: held ? `ECG at ${clock(time)}` : `Nearest strip to ${clock(time)}` };
  }
  const away = (episode) => distance(episode.start, episode.end, time);
  const reach = REACH * secondsPerUnit;
  const near = kinds[Math.floor((y - CHART.lanes) / CHART.lane)].episodes.filter(
    (e) => away(e) <= reach,
  );
  // Many episodes can share a pixel. Unless one is wide enough to aim at, one with a strip wins.
  const aimed = near.find((episode) => away(episode) === 0 && lengthOf(episode) > reach / 2);
  return {
    episode:
      aimed ??
      least(
        near.filter((episode) => episode.view),
        away,
      ) ??
      least(near, away),
  };
}

function markOf(start, end, top, height, narrowest = 2) {
  const width = Math.max(timeX(end) - timeX(start), narrowest);
  return box((timeX(start) + timeX(end) - width) / 2, top, width, height);
}

function drawLane(svg, kind) {
  const [top, height] = [laneTop(kind) + 2, CHART.lane - 4];
  const lane = draw(svg, "g", { class: "lane", "data-label": kind.label });
  const name = narrow.matches ? kind.short : kind.name;
  draw(lane, "text", { class: "end name", x: CHART.left - 10, y: top + 11.5 }, name);
  draw(lane, "path", { class: "ground", d: markOf(0, duration, top, height) });
  if (kind.episodes.length <= MAX_MARKS) {
    draw(lane, "path", {
      d: kind.episodes.map((e) => markOf(e.start, e.end, top, height)).join(""),
    });
    return;
  }
  // So many marks, each widened to be seen, would fill the lane and overstate the burden.
  const barS = duration / N_BARS;
  const filled = new Float64Array(N_BARS);
  for (const { start, end } of kind.episodes) {
    for (let bar = Math.floor(start / barS); bar < N_BARS && bar * barS < end; bar++) {
      filled[bar] += Math.min(end, (bar + 1) * barS) - Math.max(start, bar * barS);
    }
  }
  const bars = Array.from(filled, (time, bar) => {
    const own = Math.max((height * time) / barS, 1);
    return time > 0 ? markOf(bar * barS, (bar + 1) * barS, top + height - own, own) : "";
  });
  const present = Array.from(filled, (time, bar) =>
    time > 0 ? markOf(bar * barS, (bar + 1) * barS, top, height) : "",
  );
  draw(lane, "path", { class: "bars pale", d: present.join("") });
  draw(lane, "path", { class: "bars", d: bars.join("") });
}

function drawTimeAxis(svg) {
  const hours = [1, 2, 3, 6, 12, 24, 48, 96].map((n) => n * 3600);
  const steps = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, ...hours];
  const leastStep = duration / CHART.mostTicks;
  const step = steps.find((own) => own >= leastStep) ?? Math.ceil(leastStep / 86400) * 86400;
  const first = content.start ? (step - (content.start.seconds % step)) % step : 0;
  for (let time = first; time <= duration; time += step) {
    const x = timeX(time);
    draw(svg, "path", {
      class: "rule",
      d: `M${x} ${CHART.top}V${CHART.bottom}M${x} ${lanesEnd()}v4`,
    });
    let label = step >= 86400 ? `${time / 86400} d` : clock(time, step < 3600);
    if (content.start) label = timeOfDay(time, step < 60);
    if (content.start && step >= 60 && label === "00:00") label = dayOf(time + 1);
    draw(svg, "text", { class: "middle", x, y: lanesEnd() + 16 }, label);
  }
}

function drawTrend(svg) {
  const { lines, dots } = content.trend;
  const { left, right, top, bottom } = CHART;
  const middle = (top + bottom) / 2;
  if (!narrow.matches) draw(svg, "text", { class: "end name", x: left - 44, y: middle - 3 }, "Heart rate");
  draw(svg, "text", { class: "end", x: left - 44, y: middle + 12 }, "bpm");
  const key = [];
  if (lines.length) {
    // One beat found twice must not flatten the rest; its dot stays at the upper edge.
    const rates = [
      ...lines.flat().flatMap((p) => p.slice(2)),
      ...dots.map((dot) => Math.min(dot[1], 240)),
    ];
    const [lowest, highest] = [Math.min(...rates), Math.max(...rates)];
    const step =
      [10, 20, 50].find((own) => (highest - lowest) / own <= 6) ?? Math.ceil(highest / 500) * 100;
    const low = Math.max(Math.floor((lowest - 1) / step) * step, 0);
    const high = Math.ceil((highest + 1) / step) * step;
    const y = (rate) => bottom - ((Math.min(rate, high) - low) / (high - low)) * (bottom - top);
    for (let rate = low; rate <= high; rate += step) {
      draw(svg, "path", { class: "rule", d: `M${left} ${y(rate)}H${right}` });
      draw(svg, "text", { class: "end", x: left - 10, y: y(rate) + 4 }, rate);
    }
    drawDots(svg, dots, y);
    for (const line of lines) {
      const along = (column) => line.map((p) => point(timeX(p[0]), y(p[column])));
      const range = [...along(2), ...along(3).reverse()];
      if (!dots.length) draw(svg, "path", { class: "range", d: `M${range.join("L")}z` });
      draw(svg, "path", { class: "mean", d: `M${along(1).join("L")}h0` });
    }
    key.push(
      dots.length
        ? "Line: rate over 8 beats · single beats: ● N  ▲ S  ◆ V  ■ F, Q"
        : "Line: mean · band: range of the rate over 8 beats",
    );
  } else {
    draw(
      svg,
      "text",
      { class: "middle name", x: (left + right) / 2, y: middle },
      "Too few beats for a heart rate",
    );
  }
  if (kinds.some((kind) => kind.episodes.length > MAX_MARKS))
    key.push("in a pale lane, solid bars: share of the time");
  byId("trend-key").textContent = key.join(" · ");
}

function drawDots(svg, dots, y) {
  const r = (dots.length > 300 ? 1.4 : 2.8) * (narrow.matches ? 0.6 : 1);
  const square = `m${-r} ${-r}h${2 * r}v${2 * r}h${-2 * r}z`;
  const shapes = {
    N: `m${-r} 0a${r} ${r} 0 0 0 ${2 * r} 0a${r} ${r} 0 0 0 ${-2 * r} 0`,
    S: `m0 ${-1.6 * r}l${1.5 * r} ${2.7 * r}h${-3 * r}z`,
    V: `m0 ${-1.6 * r}l${1.6 * r} ${1.6 * r}l${-1.6 * r} ${1.6 * r}l${-1.6 * r} ${-1.6 * r}z`,
    F: square,
    Q: square,
  };
  for (const [name, shape] of Object.entries(shapes)) {
    const own = dots.filter(([, , label]) => classOf(label) === name);
    const d = own.map(([time, rate]) => `M${point(timeX(time), y(rate))}${shape}`).join("");
    draw(svg, "path", { class: "dots", "data-label": name, d });
  }
}
