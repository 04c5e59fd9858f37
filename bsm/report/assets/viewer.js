// Show what the reader chose. report.js or review.js says where the ECG comes from.

const ZOOMS = [0.25, 0.5, 1, 2, 4];
const WHOLE = [0, duration];
const MENUS = ["gain", "speed", "kind", "order"];

// There is no `view` for an episode whose ECG the page lacks, and no `episode` for a plain time.
let shown = {};
// Settles once `shown` is on screen, which in a review takes a request.
let drawn;
let pointAt;

const scale = () => ({
  zoom: Number(byId("gain").value),
  speed: Number(byId("speed").value),
  width: narrow.matches ? NARROW_MM : WIDE_MM,
});
const longestOf = (kind) => kind.episodes[kind.longest];
const ofEpisode = (episode) => ({ episode, view: episode.view, name: nameOf(episode) });
const markOn = ({ episode, span }) => episode ?? (span && { start: span[0], end: span[1] });
const list = buildList((episode) => choose(ofEpisode(episode)));

/** A finding or an extreme may be one of the listed episodes. */
function ofMoment(moment) {
  const own = content.moments[moment];
  const isIt = ({ start, end }) => Math.abs(start - own.span[0]) + Math.abs(end - own.span[1]) < 0.001;
  return own && { ...own, moment, episode: episodes.find(isIt) };
}

function factsOf({ episode, span, view }) {
  if (episode) return describe(episode);
  if (!span) return `${clock(view[0])} to ${clock(view[1])}`;
  return span[0] === span[1] ? `at ${clock(span[0])}` : describe(markOn({ span }));
}

/** The view, lengthened to fill a row of slow paper where the page holds enough. */
function filled(view) {
  if (content.shownWhole) return WHOLE;
  const { width, speed } = scale();
  const rowLength = width / speed;
  return view[1] - view[0] < rowLength ? viewIn(clipOf(view), view[0], rowLength) : view;
}

const show = (wanted, notice = "") => (drawn = drawShown((shown = wanted), notice));

async function drawShown(wanted, notice) {
  const { episode, name } = wanted;
  const view = wanted.view && filled(wanted.view);
  list.point(episode);
  keepInAddress();
  const clip = view && (await clipFor(view));
  if (shown !== wanted) return;
  byId("strip-title").textContent = name;
  byId("strip-facts").textContent = factsOf({ ...wanted, view: content.shownWhole ? wanted.view : view });
  byId("gap").textContent = notice;
  byId("scale").textContent = view ? scaleText(scale()) : "";
  byId("no-strip").hidden = Boolean(view);
  byId("strip").replaceChildren();
  if (clip) drawView(byId("strip"), clip, view, markOn(wanted), scale());
  byId("earlier").disabled = !view || view[0] <= clips[0].span[0];
  byId("later").disabled = !view || view[1] >= clips.at(-1).span[1];
  pointAt(episode, view);
  byId("strip").dispatchEvent(new Event("drawn"));
}

function reveal(time) {
  const rows = [...byId("strip").children];
  const row = rows.findLast((own) => own.dataset.start <= time) ?? rows[0];
  (row ?? byId("no-strip")).scrollIntoView({ block: "nearest" });
}

async function choose(wanted) {
  if (wanted.episode) list.include(wanted.episode);
  byId("strip").dispatchEvent(new CustomEvent("chosen", { detail: wanted }));
  await show(wanted);
  if (shown === wanted) reveal(markOn(wanted)?.start ?? wanted.view[0]);
}

/** Move along the ECG that the page holds, and over a gap in it to the next strip. */
function step(direction) {
  const now = filled(shown.view);
  const own = clipOf(now);
  const side = direction > 0 ? 1 : 0;
  const clip = now[side] === own.span[side] ? clips[clips.indexOf(own) + direction] : own;
  if (!clip) return;
  const length = clip === own ? Math.ceil((now[1] - now[0]) / rowS) * rowS : rowS;
  const view = viewIn(clip, now[0] + direction * length, length);
  const skipped = Math.abs(view[1 - side] - now[side]);
  const notice = clip === own ? "" : `Skipped ${spell(skipped)} that this page does not hold. “bsm review” shows every second.`;
  // Once the episode is out of sight, the strip must not keep its title.
  const mark = markOn(shown);
  const inSight = mark && mark.start < view[1] && mark.end > view[0];
  show(inSight ? { ...shown, view } : { view, name: "ECG" }, notice);
}

function keepInAddress() {
  const kept = new URLSearchParams(MENUS.map((id) => [id, byId(id).value]));
  if (!byId("held").checked) kept.set("held", "no");
  if (shown.view) kept.set("view", shown.view.join("_"));
  if (shown.episode) kept.set("episode", keyOf(shown.episode));
  if (shown.moment !== undefined) kept.set("moment", shown.moment);
  history.replaceState(null, "", `#${kept}`);
}

/** Show what the address names, or else the gravest finding, or else the main rhythm. */
function showAddress() {
  const kept = new URLSearchParams(location.hash.slice(1));
  for (const id of MENUS) {
    if ([...byId(id).options].some(({ value }) => value === kept.get(id))) byId(id).value = kept.get(id);
  }
  byId("held").checked = !kept.has("held");
  list.refill();
  const episode = episodes.find((own) => keyOf(own) === kept.get("episode"));
  const named = ofMoment(kept.get("moment")) ?? (episode && ofEpisode(episode));
  const [start, end] = (kept.get("view") ?? "").split("_").map(Number);
  const view = [start, end];
  if (start < end && end - start <= 3 * rowS && clipOf(view)) return show({ name: "ECG", ...named, view });
  const main = kinds.find((kind) => kind.name === content.rhythm) ?? kinds[0];
  const gravest = content.nFindings > 0 && ofMoment(content.nPrinted);
  return show(named || gravest || ofEpisode(longestOf(main)));
}

/** Draw what follows from the figures, at first and after each correction. */
function drawFigures() {
  pointAt = drawOverview(
    (episode) => choose(ofEpisode(episode)),
    (view, name) => choose({ view, name }),
  );
  list.refill();
}

for (const factor of ZOOMS) add(byId("gain"), "option", { value: factor }, gainText(factor));
byId("gain").value = 1;
for (const id of ["gain", "speed"]) byId(id).addEventListener("change", () => show(shown));
for (const id of ["kind", "order", "held"]) byId(id).addEventListener("change", keepInAddress);
narrow.addEventListener("change", () => (drawFigures(), show(shown)));
addEventListener("hashchange", showAddress);
for (const [id, direction] of [
  ["earlier", -1],
  ["later", 1],
]) {
  byId(id).hidden = content.shownWhole;
  byId(id).addEventListener("click", () => step(direction));
}
byId("nearest").addEventListener("click", () => {
  const { kind, start } = shown.episode;
  const held = kind.episodes.filter((episode) => episode.view);
  choose(ofEpisode(least(held, (episode) => Math.abs(episode.start - start))));
});
document.addEventListener("click", ({ target }) => {
  const { longest, moment } = target.closest("button")?.dataset ?? {};
  if (longest) choose(ofEpisode(longestOf(kinds[longest])));
  if (moment) choose(ofMoment(moment));
  // As after a link, the tab key goes on from what is shown.
  if (longest || moment) byId("strip-title").focus({ preventScroll: true });
});
