// The list of episodes and events. It is paged, as there may be a hundred thousand.

const PAGE_SIZE = 100;

const ORDERS = {
  time: (a, b) => a.start - b.start,
  length: (a, b) => lengthOf(b) - lengthOf(a),
  doubt: (a, b) => a.sure - b.sure || a.score - b.score,
};

/** Build it. `refill` takes in the present episodes, and `point` marks one as the chosen. */
function buildList(onEpisode) {
  const [list, kindMenu, orderMenu, heldOnly] = ["episodes", "kind", "order", "held"].map(byId);
  let [listed, page, chosen] = [[], 0, undefined];
  const chosenKind = () => kinds.find((kind) => kind.name === kindMenu.value);
  const onPage = () => listed.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE);

  function refilter() {
    const ofKind = chosenKind()?.episodes ?? episodes;
    listed = ofKind.filter((episode) => episode.view || !heldOnly.checked);
    listed.sort(ORDERS[orderMenu.value]);
    turnTo(0);
  }

  function turnTo(newPage) {
    page = newPage;
    list.replaceChildren();
    for (const episode of onPage()) {
      const button = add(list, "button", { class: "episode", "data-label": episode.kind.label });
      add(button, "span", {}, nameOf(episode));
      add(
        button,
        "small",
        {},
        `${clock(episode.start)} · ${spell(lengthOf(episode))}${episode.view ? "" : " · no strip"}`,
      );
      button.addEventListener("click", () => onEpisode(episode));
    }
    const end = Math.min((page + 1) * PAGE_SIZE, listed.length);
    byId("pager").hidden = listed.length <= PAGE_SIZE;
    byId("page").textContent =
      `${count(page * PAGE_SIZE + 1)}–${count(end)} of ${count(listed.length)}`;
    byId("previous-page").disabled = page === 0;
    byId("next-page").disabled = end === listed.length;
    list.scrollTop = 0;
    markChosen();
  }

  function markChosen() {
    const at = onPage().indexOf(chosen);
    [...list.children].forEach((button, own) => {
      button.setAttribute("aria-current", own === at);
      // The list is one stop for the tab key; the arrow keys move within it.
      button.tabIndex = own === Math.max(at, 0) ? 0 : -1;
    });
    const button = list.children[at];
    if (!button) return;
    const lowest = button.offsetTop + button.offsetHeight - list.clientHeight;
    if (list.scrollTop < lowest || list.scrollTop > button.offsetTop) {
      list.scrollTop = (lowest + button.offsetTop) / 2;
    }
  }

  function refill() {
    const value = chosenKind()?.name ?? "all";
    kindMenu.replaceChildren();
    add(kindMenu, "option", { value: "all" }, `All (${count(episodes.length)})`);
    for (const kind of kinds)
      add(kindMenu, "option", { value: kind.name }, `${kind.name} (${count(kind.episodes.length)})`);
    kindMenu.value = value;
    refilter();
  }

  for (const control of [kindMenu, orderMenu, heldOnly])
    control.addEventListener("change", refilter);
  byId("previous-page").addEventListener("click", () => turnTo(page - 1));
  byId("next-page").addEventListener("click", () => turnTo(page + 1));
  list.addEventListener("keydown", (event) => {
    const at = page * PAGE_SIZE + [...list.children].indexOf(event.target);
    const to = { ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: listed.length - 1 }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    if (!listed[to]) return;
    onEpisode(listed[to]);
    list.children[to % PAGE_SIZE].focus({ preventScroll: true });
  });

  /** Lift any filter that hides it. */
  function include(episode) {
    if (listed.includes(episode)) return;
    if (chosenKind() !== episode.kind) kindMenu.value = "all";
    if (!episode.view) heldOnly.checked = false;
    refilter();
  }

  function point(episode) {
    chosen = episode;
    const itsPage = listed.includes(episode) ? Math.floor(listed.indexOf(episode) / PAGE_SIZE) : page;
    if (itsPage === page) markChosen();
    else turnTo(itsPage);
  }

  return { refill, include, point, items: () => listed };
}
