// Build elements and spell times. Text only ever enters the page as text.

function fill(element, parent, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  parent.append(element);
  return element;
}

const add = (parent, tag, attributes = {}, text) =>
  fill(document.createElement(tag), parent, attributes, text);
const draw = (parent, tag, attributes = {}, text) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), parent, attributes, text);

const point = (x, y) => `${x.toFixed(2)} ${y.toFixed(2)}`;
const box = (x, y, width, height) =>
  `M${point(x, y)}h${width.toFixed(2)}v${height.toFixed(2)}h${(-width).toFixed(2)}z`;
const count = (n) => n.toLocaleString("en");
const classOf = (symbol) => content.beatClasses[symbol] ?? symbol;

const two = (n) => String(n).padStart(2, "0");

/** The day of a time, as a date if the page knows it. */
function dayOf(time) {
  const days = Math.floor((content.start.seconds + time) / 86400);
  if (!content.start.day) return `day ${days + 1}`;
  const day = new Date(Date.parse(content.start.day) + days * 864e5);
  return `${day.getUTCDate()} ${day.toLocaleString("en", { month: "short", timeZone: "UTC" })}`;
}

function timeOfDay(time, withSeconds = true) {
  const at = Math.floor(content.start.seconds + time + 1e-6) % 86400;
  const minutes = `${two(Math.floor(at / 3600))}:${two(Math.floor(at / 60) % 60)}`;
  return withSeconds ? `${minutes}:${two(at % 60)}` : minutes;
}

/** By the clock if there is one, as captions.clock does; else m:ss or h:mm:ss since the start. */
function clock(time, withSeconds = true) {
  if (content.start) {
    const withDay = content.start.seconds + time >= 86400 || duration > 86400;
    return (withDay ? `${dayOf(time)} ` : "") + timeOfDay(time, withSeconds);
  }
  const minutes = Math.floor(time / 60);
  const hours = Math.floor(minutes / 60);
  const seconds = two(Math.floor(time) % 60);
  if (duration < 3600) return `${minutes}:${seconds}`;
  const head = duration < 60 * 3600 ? hours : `${Math.floor(hours / 24)} d ${two(hours % 24)}`;
  return withSeconds ? `${head}:${two(minutes % 60)}:${seconds}` : `${head} h`;
}

/** A length of time, spelled as captions.duration does. */
function spell(time) {
  const tenths = Math.round(time * 10) / 10;
  if (tenths < 60) return `${tenths} s`;
  const units = [
    ["min", "s", 1, 60],
    ["h", "min", 60, 60],
    ["d", "h", 3600, 24],
  ];
  for (const [large, small, smallS, perLarge] of units) {
    const n = Math.round(time / smallS);
    const [nLarge, nSmall] = [Math.floor(n / perLarge), n % perLarge];
    if (nLarge < 60 || large === "d")
      return `${nLarge} ${large}${nSmall ? ` ${nSmall} ${small}` : ""}`;
  }
}

function describe(episode) {
  const facts = [`${clock(episode.start)} to ${clock(episode.end)}`, spell(lengthOf(episode))];
  if (episode.score && episode.kind.label !== "NOISE")
    facts.push(`score ${episode.score.toFixed(2)}`);
  return facts.join(" · ");
}
