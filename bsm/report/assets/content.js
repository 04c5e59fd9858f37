// What page.py packed. Times are seconds from the start; a view or a span is [start, end].

const byId = (id) => document.getElementById(id);
const narrow = matchMedia("screen and (max-width: 780px)");
// A review unpacks these again after each correction.
let content, kinds, clips, episodes, rhythms;

function unpack(page) {
  content = JSON.parse(page.getElementById("content").textContent);
  ({ kinds, clips = [{ span: [0, content.duration] }] } = content);
  for (const kind of kinds) {
    // An episode has a view only if the page holds its ECG.
    kind.episodes = kind.starts.map((start, at) => ({
      kind,
      start,
      end: kind.ends[at],
      score: kind.scores[at],
      sure: kind.sure[at],
      isRhythm: kind.isRhythm[at],
      view: kind.views[at],
    }));
  }
  episodes = kinds.flatMap((kind) => kind.episodes).sort((a, b) => a.start - b.start);
  rhythms = episodes.filter((episode) => episode.isRhythm);
}

unpack(document);
const { duration, rowS } = content;

const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const lengthOf = (episode) => episode.end - episode.start;
const distance = (start, end, time) => Math.max(start - time, time - end, 0);
const clipOf = (view, among = clips) =>
  among.find(({ span }) => span[0] <= view[0] && view[1] <= span[1]);
const keyOf = (episode) => `${episode.kind.short}_${episode.start}`;
const nameOf = ({ kind, sure }) => (sure ? kind.name : `${kind.name} (possible)`);

/** The item with the lowest cost, or undefined if there are no items. */
function least(items, cost) {
  let [best, lowest] = [undefined, Infinity];
  for (const item of items) {
    const own = cost(item);
    if (own < lowest) [best, lowest] = [item, own];
  }
  return best;
}

/** A view of `length` seconds from about `start`, moved as needed to lie within the clip. */
function viewIn({ span }, start, length) {
  const first = clamp(Math.round(start), span[0], Math.ceil(span[1]) - length);
  return [first, Math.min(first + length, span[1])];
}
