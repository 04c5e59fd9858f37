// The strips that stand for the recording on paper.

/** The one on screen, the findings, each kind's longest and the extremes. Any stretch is printed once. */
function printedStrips() {
  if (content.shownWhole) return [{ view: WHOLE, name: "Whole recording" }];
  const moments = Array.from({ length: content.nPrinted + content.nFindings }, (_, at) => ofMoment(at));
  const findings = moments.slice(content.nPrinted);
  const longest = kinds.map(longestOf).filter(({ view }) => view).map((episode) => {
    const [start, end] = episode.view;
    // One row from within a long episode says enough.
    const view = lengthOf(episode) > rowS ? [start + rowS, Math.min(start + 2 * rowS, end)] : episode.view;
    return { episode, view, name: `${nameOf(episode)}, the longest` };
  });
  // The longest of each kind is there already.
  const extremes = moments.slice(0, content.nPrinted).filter(({ name }) => !name.startsWith("Longest"));
  const strips = [];
  for (const strip of [shown, ...findings, ...longest, ...extremes].filter(({ view }) => view && heldClip(view))) {
    const mark = markOn(strip) ?? { start: strip.view[0], end: strip.view[1] };
    const [start, end] = [Math.max(mark.start, strip.view[0]), Math.min(mark.end, strip.view[1])];
    const same = strips.find(({ view }) => view[0] <= start && end <= view[1]);
    if (!same) strips.push({ ...strip, also: [] });
    else if (same.name !== strip.name && !(strip.episode && strip.episode === same.episode))
      same.also.push(strip);
  }
  return strips;
}

addEventListener("beforeprint", () => {
  byId("printed").replaceChildren();
  for (const strip of printedStrips()) {
    const figure = add(byId("printed"), "figure");
    const caption = add(figure, "figcaption");
    const paper = { ...scale(), width: WIDE_MM, isPrinted: true };
    const clip = heldClip(strip.view);
    paper.zoom = printedZoom(clip, strip.view, paper.zoom);
    for (const own of [strip, ...(strip.also ?? [])]) {
      add(caption, "h2", {}, own.name);
      add(caption, "span", { class: "hint" }, ` ${factsOf(own)} · `);
    }
    add(caption, "span", { class: "hint" }, scaleText(paper));
    drawView(figure, clip, strip.view, markOn(strip), paper);
  }
});

// The style sheet puts this on every printed sheet.
document.documentElement.style.setProperty("--name", `"${CSS.escape(content.name)}"`);
