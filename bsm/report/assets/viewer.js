// Show what the reader chose, on screen and on paper.

const ZOOMS = [0.25, 0.5, 1, 2, 4];
const WHOLE = [0, duration];

// There is no `view` for an episode whose ECG the page lacks, and no `episode` for a plain time.
let shown = {};

const zoom = () => Number(byId("gain").value);
const longestOf = (kind) => kind.episodes[kind.longest];
const ofEpisode = (episode) => ({ episode, view: episode.view, name: episode.kind.name });
const markOn = ({ episode, span }) => episode ?? (span && { start: span[0], end: span[1] });
const spanText = (view) => `${clock(view[0])} to ${clock(view[1])}`;
const factsOf = ({ episode, view }) => (episode ? describe(episode) : spanText(view));

const pointAt = drawOverview(
  (episode) => choose(ofEpisode(episode)),
  (view, name) => choose({ view, name }),
);
const listAs = buildList((episode) => choose(ofEpisode(episode)));

function show(wanted) {
  shown = wanted;
  const { episode, view, name } = shown;
  byId("strip-title").textContent = name;
  byId("strip-facts").textContent = factsOf(shown);
  byId("scale").textContent = view ? scaleText(zoom()) : "";
  byId("no-strip").hidden = Boolean(view);
  byId("strip").replaceChildren();
  if (view) drawView(byId("strip"), content.shownWhole ? WHOLE : view, markOn(shown), zoom());
  byId("earlier").disabled = !view || view[0] <= clips[0].span[0];
  byId("later").disabled = !view || view[1] >= clips.at(-1).span[1];
  pointAt(episode, view);
  listAs(episode);
}

function choose(wanted) {
  show(wanted);
  const rows = [...byId("strip").children];
  const time = wanted.episode?.start ?? wanted.view[0];
  const target = content.shownWhole ? rows.findLast((row) => row.dataset.start <= time) : rows[0];
  (target ?? byId("no-strip")).scrollIntoView({ block: "nearest" });
}

/** Move along the ECG that the page holds, and over a gap in it to the next strip. */
function step(direction) {
  const own = clipOf(shown.view);
  const side = direction > 0 ? 1 : 0;
  const clip = shown.view[side] === own.span[side] ? clips[clips.indexOf(own) + direction] : own;
  const length = clip === own ? Math.ceil((shown.view[1] - shown.view[0]) / rowS) * rowS : rowS;
  const view = viewIn(clip, shown.view[0] + direction * length, length);
  const { episode } = shown;
  // Once the episode is out of sight, the strip must not keep its title.
  const inSight = episode && episode.start < view[1] && episode.end > view[0];
  show(inSight ? { ...shown, view } : { view, name: "ECG" });
}

/** The strips that stand for the recording on paper, beginning with the one on screen. */
function printedStrips() {
  if (content.shownWhole) return [{ view: WHOLE, name: "Whole recording" }];
  const longest = kinds
    .map(longestOf)
    .filter((episode) => episode !== shown.episode)
    .map((episode) => {
      const [start, end] = episode.view;
      // One row from within a long episode says enough.
      const view = lengthOf(episode) > end - start ? [start + rowS, end] : episode.view;
      return { episode, view, name: `${episode.kind.name}, the longest` };
    });
  // The longest of each kind is there already.
  const moments = content.moments
    .slice(0, content.nPrinted)
    .filter(({ name }) => !name.startsWith("Longest"));
  return [shown, ...longest, ...moments.filter(({ name }) => name !== shown.name)].filter(
    ({ view }) => view,
  );
}

addEventListener("beforeprint", () => {
  byId("printed").replaceChildren();
  for (const strip of printedStrips()) {
    const figure = add(byId("printed"), "figure");
    const caption = add(figure, "figcaption");
    add(caption, "h2", {}, strip.name);
    add(caption, "span", { class: "hint" }, ` ${factsOf(strip)} · ${scaleText(zoom())}`);
    drawView(figure, strip.view, markOn(strip), zoom());
  }
});

for (const factor of ZOOMS) add(byId("gain"), "option", { value: factor }, gainText(factor));
byId("gain").value = 1;
byId("gain").addEventListener("change", () => show(shown));
for (const [id, direction] of [
  ["earlier", -1],
  ["later", 1],
]) {
  byId(id).hidden = content.shownWhole;
  byId(id).addEventListener("click", () => step(direction));
}
byId("nearest").addEventListener("click", () => {
  const { kind, start } = shown.episode;
  choose(
    ofEpisode(
      least(
        kind.episodes.filter((e) => e.view),
        (e) => Math.abs(e.start - start),
      ),
    ),
  );
});
for (const button of document.querySelectorAll("[data-longest]")) {
  button.addEventListener("click", () =>
    choose(ofEpisode(longestOf(kinds[button.dataset.longest]))),
  );
}
for (const button of document.querySelectorAll("[data-moment]")) {
  button.addEventListener("click", () => choose(content.moments[button.dataset.moment]));
}

show(ofEpisode(longestOf(kinds.find((kind) => kind.name === content.rhythm) ?? kinds[0])));
