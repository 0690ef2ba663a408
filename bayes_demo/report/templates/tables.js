const UNPAGED_ROWS = 30;
const PAGE_ROWS = 12;
const PRINTED_ROWS = 500;
const LONG_CELL = 40;
const CROWDED_COLUMNS = 12;
const collator = new Intl.Collator(undefined, { numeric: true });

/** Numbers, as in "1887 (1878–1898)", come before words. Empty cells stay last either way. */
function sorted(rows, column, direction) {
  const keyed = rows.map((row) => {
    const text = row.cells[column];
    const number = parseFloat(text.replace(/^(above|below) /, "").replace(/^(-?)inf$/, "$1Infinity"));
    return { row, text, number, rank: text === "" ? 2 : Number(Number.isNaN(number)) };
  });
  const compare = (a, b) => a.number - b.number || collator.compare(a.text, b.text);
  return keyed.sort((a, b) => a.rank - b.rank || direction * compare(a, b)).map(({ row }) => row);
}

/** A short bracket, such as an interval, is kept on one line. */
function cellParts(text) {
  return text.split(/(\([^()]{1,22}\))/).map((part, i) => (i % 2 ? element("span", {}, part) : part));
}

function setUpDownloads(box) {
  const offer = box.querySelector(".downloads");
  if (!offer) return;
  offer.hidden = false;
  for (const button of offer.querySelectorAll("button")) {
    button.addEventListener("click", async () => {
      const files = await unpacked(box.querySelector("script.files")).json();
      const href = URL.createObjectURL(new Blob([files[button.value]]));
      element("a", { href, download: `${box.dataset.name}.${button.value}` }).click();
    });
  }
}

async function setUpTable(box) {
  const table = box.querySelector("table");
  const body = table.tBodies[0];
  const headings = [...table.tHead.rows[0].cells];
  const [search, previous, next, count] =
    ["input", "[data-turn='-1']", "[data-turn='1']", "output"].map((s) => box.querySelector(s));
  const later = box.querySelector("script.later");
  let rows = [
    ...[...body.rows].map((row) => [
      [...row.cells].map((cell) => cell.textContent), row.matches(".failed"), row.dataset.opens,
    ]),
    ...(later ? await unpacked(later).json() : []),
  ].map(([cells, failed, opens]) => ({ cells, failed, opens }));
  const size = rows.length > UNPAGED_ROWS ? PAGE_ROWS : UNPAGED_ROWS;
  let matching = rows;
  let first = 0;

  function rowElement({ cells, failed, opens }) {
    const row = element("tr", { className: failed ? "failed" : "" }, ...cells.map((text, i) => {
      const cell = element("td", { className: headings[i].className }, ...(text ? cellParts(text) : []));
      cell.classList.toggle("long", text.length > LONG_CELL);
      cell.dataset.heading = headings[i].textContent;
      return cell;
    }));
    if (opens) Object.assign(row, { tabIndex: 0 }).dataset.opens = opens;
    return row;
  }

  function fit() {
    box.classList.remove("cards");
    box.classList.toggle("cards", table.offsetWidth > box.clientWidth);
  }

  function show(from = first, most = size) {
    const shown = matching.slice(from, from + most);
    body.replaceChildren(...shown.map(rowElement));
    const [a, b, all] = [from + 1, from + shown.length, matching.length].map((n) => n.toLocaleString("en"));
    count.textContent = shown.length ? `Rows ${a} to ${b} of ${all}` : "No row matches";
    previous.ariaDisabled = from === 0;
    next.ariaDisabled = from + most >= matching.length;
    fit();
  }

  function filter() {
    const matches = matcher(search.value);
    const text = (row) => (row.text ??= plain([...row.cells, row.opens].join(" ")));
    matching = search.value ? rows.filter((row) => matches(text(row))) : rows;
    show((first = 0));
  }

  function open({ target }) {
    const key = target.closest("[data-opens]")?.dataset.opens;
    const figures = ".gallery, .explorer";
    const figure = box.closest("section").querySelector(figures) ?? box.closest("article").querySelector(figures);
    if (key) figure.dispatchEvent(new CustomEvent("open", { detail: key }));
  }

  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const order = heading.ariaSort === "ascending" ? "descending" : "ascending";
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.ariaSort = order;
    rows = sorted(rows, column, order === "ascending" ? 1 : -1);
    filter();
  }));
  for (const button of [previous, next]) {
    button.addEventListener("click", () => {
      if (button.ariaDisabled !== "true") show((first += size * button.dataset.turn));
    });
  }
  search.addEventListener("input", filter);
  body.addEventListener("click", open);
  body.addEventListener("keydown", (event) => event.key === "Enter" && open(event));
  addEventListener("beforeprint", () => show(0, PRINTED_ROWS));
  addEventListener("afterprint", () => show());
  box.querySelector(".controls").hidden = rows.length <= UNPAGED_ROWS;
  box.classList.toggle("crowded", headings.length > CROWDED_COLUMNS);
  show();
  setUpDownloads(box);
  onWidthChange(box, fit);
}

document.querySelectorAll(".table").forEach(setUpTable);
