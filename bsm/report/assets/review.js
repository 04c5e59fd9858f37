// The review asks its server for ECG, and sends it each change.

const token = new URLSearchParams(location.search).get("token");
const [strip, status] = [byId("strip"), byId("status")];
const NUDGE_S = 0.02;
const CLIPS_KEPT = 40;

let fetched = [];
// The calipers reach from the anchor, if there is one, to the cursor.
let [cursor, anchor] = [undefined, undefined];
// The beats or episodes to step through. They stay as listed, so that a change does not lose the place.
let tour = { stops: [], at: -1 };

function say(text, isError = false) {
  status.textContent = text;
  status.classList.toggle("warning", isError);
}

async function ask(path, query = {}, body) {
  const options = body && { method: "POST", body: JSON.stringify(body) };
  const address = `${path}?${new URLSearchParams({ ...query, token })}`;
  const response = await fetch(address, options).catch(() => {
    throw new Error("The server does not answer, so nothing more is saved. Run bsm review again.");
  });
  if (response.status === 409) await refresh(await ask("/"));
  if (!response.ok) throw new Error(await response.text());
  return response;
}

// Keys come faster than answers, and each must act on what the one before it left.
let queue = Promise.resolve();
let nWaiting = 0;
function inTurn(action) {
  strip.ariaBusy = ++nWaiting > 0;
  queue = queue
    .then(() => drawn)
    .then(action)
    .then(() => drawn)
    .catch((error) => say(error.message, true))
    .finally(() => (strip.ariaBusy = --nWaiting > 0));
}

const heldClip = (view) => clipOf(view, fetched);

async function clipFor(view) {
  if (heldClip(view)) return heldClip(view);
  try {
    // The beat before the view gives the first interval.
    const span = { start_s: Math.max(view[0] - 2, 0), end_s: view[1] };
    const clip = await (await ask("/clip", span)).json();
    // Another tab, or an edit of the file, may have changed the figures.
    if (clip.revision !== content.revision) await refresh(await ask("/"));
    else fetched = [clip, ...fetched.slice(0, CLIPS_KEPT)];
    return clip;
  } catch (error) {
    say(error.message, true);
  }
}

/** Take the figures from the page as the server now gives it, and keep the viewer as it is. */
async function refresh(response) {
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const [viewer, parts] = [byId("viewer"), [...page.querySelector("main").children]];
  const at = parts.indexOf(page.getElementById("viewer"));
  for (const part of [...viewer.parentNode.children]) if (part !== viewer) part.remove();
  viewer.before(...parts.slice(0, at));
  viewer.after(...parts.slice(at + 1));
  document.querySelector("header").replaceWith(page.querySelector("header"));
  unpack(page);
  fetched = [];
  drawFigures();
  fillTours();
  if (document.activeElement.matches("body, :disabled")) strip.focus({ preventScroll: true });
  const episode = shown.episode && episodes.find((own) => keyOf(own) === keyOf(shown.episode));
  const name = markOn(shown) ? "ECG" : shown.name;
  await show({ name, ...(episode && ofEpisode(episode)), view: shown.view });
}

// On coming back from another tab or an editor, a clip tells whether anything has changed.
addEventListener("focus", () =>
  inTurn(async () => {
    const { revision } = await (await ask("/clip", { start_s: 0, end_s: 1 })).json();
    if (revision !== content.revision || !strip.children.length) await refresh(await ask("/"));
  }),
);

// The cursor and the calipers

const beatsInView = () => heldClip(filled(shown.view))?.beats ?? [];
const beatNear = (time) => {
  const beat = least(beatsInView(), ([at]) => Math.abs(at - time));
  return beat && Math.abs(beat[0] - time) <= content.reach ? beat : undefined;
};
const selection = () => [Math.min(anchor ?? cursor, cursor), Math.max(anchor ?? cursor, cursor)];
const isInView = (time) => distance(...filled(shown.view), time) === 0;

function selectionText() {
  if (cursor === undefined) return "Click a beat, or press ← or →.";
  const [start, end] = selection();
  if (end - start >= 4) return `Stretch from ${describe({ start, end })}`;
  if (end > start) return `Calipers: ${Math.round(1000 * (end - start))} ms, or ${Math.round(60 / (end - start))} a minute`;
  const [time, label, score] = beatNear(cursor) ?? [cursor];
  const hundredths = Math.round(100 * time);
  const place = `${clock(hundredths / 100)}.${two(hundredths % 100)}`;
  return label ? `${label} beat at ${place}, score ${score.toFixed(2)}` : `No beat at ${place}. A class adds one.`;
}

function drawSelection() {
  byId("selected").textContent = selectionText();
  for (const old of strip.querySelectorAll(".calipers")) old.remove();
  if (cursor === undefined) return;
  const [start, end] = selection();
  for (const svg of strip.children) {
    const { x, start: first, end: last, paper } = svg.row;
    if (end < first || start > last) continue;
    const group = draw(svg, "g", { class: "calipers" });
    const [left, right] = [x(Math.max(start, first)), x(Math.min(end, last))];
    draw(group, "path", { class: "between", d: box(left, TOP, right - left, paper.height) });
    for (const time of new Set([start, end]))
      if (first <= time && time <= last) draw(group, "path", { d: `M${x(time)} ${TOP - 1}v${paper.height + 1}` });
    if (end > start && end - start < 4 && end <= last) {
      const place = { class: "middle notice", x: (left + right) / 2, y: TOP + paper.height - 2 };
      draw(group, "text", place, `${Math.round(1000 * (end - start))} ms`);
    }
  }
}

async function moveTo(time, name) {
  cursor = clamp(time, 0, duration - 0.001);
  if (name || !isInView(cursor))
    await show({ view: viewIn(clips[0], cursor - rowS / 2, rowS), name: name ?? "ECG" });
  drawSelection();
  reveal(cursor);
}

/** To the next beat, or by a second where there is none near. */
async function toBeat(direction, extend) {
  const [first, last] = filled(shown.view);
  const from = cursor !== undefined && isInView(cursor) ? cursor : direction > 0 ? first : last;
  anchor = extend ? (anchor ?? cursor ?? from) : undefined;
  if (!isInView(clamp(from + 2 * direction, 0, duration))) await moveTo(from, "ECG");
  const ahead = beatsInView().map(([time]) => direction * (time - from));
  const away = Math.min(...ahead.filter((own) => own > 0.005));
  await moveTo(from + direction * (away <= 2 ? away : 1));
}

function timeAt({ clientX, clientY }) {
  const svg = least(strip.children, (own) => {
    const { top, bottom } = own.getBoundingClientRect();
    return distance(top, bottom, clientY);
  });
  const { x } = new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse());
  const { start, end, speed } = svg.row;
  return clamp(start + (x - GUTTER) / speed, start, end);
}

strip.addEventListener("pointerdown", (down) => {
  if (down.button || !strip.children.length) return;
  const from = timeAt(down);
  anchor = down.shiftKey ? (anchor ?? cursor) : undefined;
  cursor = down.shiftKey ? from : (beatNear(from)?.[0] ?? from);
  drawSelection();
  strip.setPointerCapture(down.pointerId);
  strip.onpointermove = (move) => {
    if (anchor === undefined && Math.abs(move.clientX - down.clientX) < 4) return;
    [anchor, cursor] = [anchor ?? from, timeAt(move)];
    drawSelection();
  };
});
strip.addEventListener("lostpointercapture", () => (strip.onpointermove = null));
strip.addEventListener("drawn", drawSelection);
strip.addEventListener("chosen", ({ detail }) => {
  const mark = markOn(detail);
  [anchor, cursor] = [mark?.end > mark?.start ? mark.end : undefined, mark?.start];
  // An episode that was picked, and not stepped to, is where the steps go on from.
  if (detail.episode && !detail.isStep) {
    byId("tour").value = "";
    tour = { stops: list.items(), at: list.items().indexOf(detail.episode) };
  }
});

// Changes

async function change(kind, label, family = false) {
  if (cursor === undefined) throw new Error("Choose a beat or a stretch first.");
  const [start, end] = selection();
  // A selection that was paged away from must not change unseen.
  const [first, last] = filled(shown.view);
  if (end < first || start > last) throw new Error("What is chosen is not on screen. Choose again.");
  // Shift may still be down from choosing the stretch.
  if (family && end > start) throw new Error("For a family, choose one beat. For this stretch, leave out Shift and Family.");
  if (kind === "rhythm" && start === end)
    throw new Error("Choose a stretch first: drag along the ECG, or hold Shift and press ← or →.");
  // A stretch from beat to beat takes in both, though their times are rounded.
  const slack = kind === "beat" && end > start ? 0.01 : 0;
  const [start_s, end_s] = [Math.max(start - slack, 0), end + slack];
  const row = { start_s, end_s, kind, label, family, revision: content.revision };
  await refresh(await ask("/corrections", {}, row));
  const what = family ? "the family" : kind === "rhythm" ? "the stretch" : end > start ? "the beats" : "the beat";
  const name = kind === "beat" ? label : label === "noise" ? "Unreadable" : byId("detail").selectedOptions[0].text;
  say(label === "none" ? `Saved: deleted ${what}.` : `Saved: ${name} for ${what}.`);
}

async function undo() {
  await refresh(await ask("/undo", {}, { revision: content.revision }));
  say("Saved: the last change is undone.");
}

// Going places

function fillTours() {
  const menu = byId("tour");
  const chosen = menu.selectedOptions[0];
  menu.replaceChildren();
  add(menu, "option", { value: "" }, "Listed episodes");
  for (const label of "NSVFQ") add(menu, "option", { value: `label=${label}` }, `${label} beats`);
  for (const card of document.querySelectorAll("[data-tour]"))
    add(menu, "option", { value: card.dataset.tour }, `Family: ${card.dataset.name}`);
  // A family that has just been relabelled can still be stepped through.
  if (chosen && ![...menu.options].some(({ value }) => value === chosen.value)) menu.append(chosen);
  menu.value = chosen?.value ?? "";
  byId("undo").disabled = !content.canUndo;
}

const startOver = () => (tour.at = -1);

async function startTour() {
  const query = Object.fromEntries(new URLSearchParams(byId("tour").value));
  if (!query.label) return (tour = { stops: list.items(), at: -1 });
  const beats = await (await ask("/beats", query)).json();
  if (byId("order").value === "doubt") beats.sort((a, b) => a[1] - b[1]);
  tour = { stops: beats.map(([time]) => time), at: -1, label: query.label };
}

/** The episode as it now is, with an end moved perhaps, unless it was corrected away. */
const nowOf = ({ kind, start, end }) =>
  episodes.find((own) => own.kind.name === kind.name && (own.start === start || own.end === end));

async function stepTour(direction) {
  if (tour.at < 0) await startTour();
  const { stops, label } = tour;
  let at = tour.at + direction;
  while (!label && at in stops && !nowOf(stops[at])) at += direction;
  if (!(at in stops)) return say(`There are no more ${label ? "beats" : "episodes"} this way.`);
  [tour.at, anchor] = [at, undefined];
  if (label) await moveTo(stops[at], `${label} beat ${count(at + 1)} of ${count(stops.length)}`);
  else await choose({ ...ofEpisode(nowOf(stops[at])), isStep: true });
}

/** Seconds from the start of the file, or a time as the page spells it, with the days as in "1 d 03:00". */
function parseTime(text) {
  if (/^\d+([.,]\d+)?\s*s?$/.test(text)) return parseFloat(text.replace(",", ".")) - content.firstS;
  const [, days = 0, ...cells] = text.match(/^(?:(\d+)\s*d\s*)?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?$/) ?? [];
  const [large, small, seconds] = cells.map((cell) => cell && Number(cell));
  const isMinutes = !content.start && duration < 3600 && seconds === undefined;
  const time = isMinutes ? 60 * large + small : 3600 * large + 60 * small + (seconds ?? 0);
  const offset = Math.floor(content.start?.seconds ?? 0);
  return 86400 * days + (content.start ? (time - offset + 86400) % 86400 : time);
}

byId("go").addEventListener("focus", ({ target }) => target.select());
byId("go").addEventListener("keydown", ({ key, target }) => {
  if (key === "Escape") strip.focus();
  if (key !== "Enter") return;
  const time = parseTime(target.value.trim());
  target.select();
  if (!(0 <= time && time <= duration)) return say(`Give a time from ${clock(0)} to ${clock(duration)}, or seconds.`, true);
  [target.value, anchor] = ["", undefined];
  say("");
  strip.focus({ preventScroll: true });
  inTurn(async () => {
    await moveTo(time, `ECG at ${clock(time)}`);
    await moveTo(beatNear(time)?.[0] ?? time);
  });
});

const relabel = (label) => (shift) => change("beat", label, shift || byId("family").checked);
const nudge = (direction) => () => moveTo((cursor ?? filled(shown.view)[0]) + direction * NUDGE_S);
const ACTIONS = {
  ...Object.fromEntries([..."NSVFQ"].map((label) => [label.toLowerCase(), relabel(label)])),
  ...Object.fromEntries(["d", "delete", "backspace"].map((key) => [key, relabel("none")])),
  x: () => change("rhythm", "noise"),
  r: () => change("rhythm", byId("detail").value),
  u: undo,
  j: () => stepTour(1),
  k: () => stepTour(-1),
  arrowright: (shift) => toBeat(1, shift),
  arrowleft: (shift) => toBeat(-1, shift),
  pagedown: () => content.shownWhole || step(1),
  pageup: () => content.shownWhole || step(-1),
  ".": nudge(1),
  ",": nudge(-1),
  c: () => ((anchor = anchor === undefined ? cursor : undefined), drawSelection()),
  escape: () => (([cursor, anchor] = []), drawSelection()),
};

const act = (key, { shiftKey }) => inTurn(() => (say(""), ACTIONS[key](shiftKey)));
const FIELDS = { g: "go", t: "tour", m: "detail" };

document.addEventListener("keydown", (event) => {
  const held = event.ctrlKey || event.metaKey;
  const key = held ? { z: "u" }[event.key] : event.key.toLowerCase();
  if (event.altKey || event.target.matches("select, #go")) return;
  if (!Object.hasOwn({ ...ACTIONS, ...FIELDS }, key)) return;
  event.preventDefault();
  if (key in FIELDS) byId(FIELDS[key]).focus();
  // A key that is held down moves on, but changes nothing twice.
  else if (!event.repeat || (!nWaiting && /^(arrow|page|[jk.,]$)/.test(key)))
    act(key, event);
});
document.addEventListener("click", (event) => {
  const { key, tour: family } = event.target.closest("button")?.dataset ?? {};
  if (key) act(key, event);
  if (family) {
    byId("tour").value = family;
    inTurn(startOver);
  }
});
for (const id of ["tour", "kind", "order"]) byId(id).addEventListener("change", () => inTurn(startOver));
// A menu that was used with the pointer gives the keys back. The arrow keys may go on through it.
for (const menu of byId("viewer").querySelectorAll("select")) {
  let byPointer = false;
  menu.addEventListener("pointerdown", () => (byPointer = true));
  menu.addEventListener("keydown", ({ key }) => {
    byPointer = false;
    if (key === "Escape") strip.focus({ preventScroll: true });
  });
  menu.addEventListener("change", () => byPointer && strip.focus({ preventScroll: true }));
}

byId("order").value = "doubt";
drawFigures();
fillTours();
inTurn(showAddress);
