// Sort the batch's table by a column. A cell's `data-key` is its figure, and others sort as text.

const body = document.querySelector("tbody");
const headings = [...document.querySelectorAll("thead th")];
const inOrder = new Intl.Collator(undefined, { numeric: true }).compare;

function sortBy(column, direction) {
  const keyOf = (row) => {
    const cell = row.cells[column];
    if (!cell || cell.colSpan > 1 || cell.dataset.key === "") return undefined;
    return cell.dataset.key ? Number(cell.dataset.key) : cell.textContent.trim();
  };
  const sign = direction === "descending" ? -1 : 1;
  const rows = [...body.rows].map((row) => [keyOf(row), row]);
  // Whichever the direction, a row with no such figure comes last.
  rows.sort(([a], [b]) => {
    if (a === undefined || b === undefined) return (a === undefined) - (b === undefined);
    return sign * (typeof a === "number" ? a - b : inOrder(a, b));
  });
  for (const [, row] of rows) body.append(row);
  headings.forEach((heading, at) => (heading.ariaSort = at === column ? direction : null));
  history.replaceState(null, "", `#${column}-${direction}`);
}

headings.forEach((heading, column) =>
  heading.addEventListener("click", () =>
    sortBy(column, heading.ariaSort === "ascending" ? "descending" : "ascending"),
  ),
);
const kept = location.hash.match(/^#(\d+)-((?:a|de)scending)$/);
if (kept) sortBy(Number(kept[1]), kept[2]);
