// Starts the interactive part of report.html, and shows the view that the page's address names.
//
// Each view has an address (#find=TEXT, #site=NAME or #host=NAME), so links and the Back button work.
// template.py joins the files of this folder into one script, with this file last. So they share one scope.

const VIEWS = new Map([
  ["site", siteView],
  ["host", hostView],
  ["find", searchView],
]);

const searchBox = /** @type {HTMLInputElement} */ (elementById("search"));
const viewContainer = elementById("view");

/** Splits the page's address: "#site=a.com" gives the key "site" and the value "a.com". */
function parseAddress() {
  const [firstParameter] = new URLSearchParams(location.hash.slice(1));
  const [key, value] = firstParameter ?? ["", ""];
  return { key, value };
}

/** Shows the view that the address names, or the search if it names none. */
function showView() {
  const { key, value } = parseAddress();
  // An address such as #findings leads to one of the page's headings, and leaves the current view as it is.
  const isHeading = key !== "" && !VIEWS.has(key);
  if (isHeading && viewContainer.hasChildNodes()) return;

  const view = VIEWS.get(key) ?? searchView;
  elementById("count").textContent = "";
  viewContainer.replaceChildren(...view(value));
}

/** Follows a link or the Back button: shows the view, and moves the keyboard's focus and the window to it. */
function goToAddress() {
  showView();
  const { key, value } = parseAddress();
  if (!VIEWS.has(key)) return;
  searchBox.value = key === "find" ? value : "";
  viewContainer.focus({ preventScroll: true });
  viewContainer.scrollIntoView();
}

/** Searches while the user types. A whole search is one step in the browser's history, not one for each key. */
function onSearchInput() {
  const address = `#find=${encodeURIComponent(searchBox.value)}`;
  if (location.hash.startsWith("#find=")) {
    history.replaceState(null, "", address);
  } else {
    history.pushState(null, "", address);
  }
  showView();
}

/**
 * Copies the column titles of a wide table into its cells' data-label. On a narrow screen, report.css hides the header
 * and shows each row as a card with these labels.
 * @param {HTMLTableElement} table
 */
function labelCells(table) {
  const headers = table.rows[0].cells;
  // With a name and only one value in each row, a label would add nothing.
  if (headers.length <= 2) return;
  for (const cell of table.querySelectorAll("td")) {
    cell.dataset.label = headers[cell.cellIndex].textContent ?? "";
  }
}

for (const table of document.querySelectorAll("table.wide")) {
  labelCells(/** @type {HTMLTableElement} */ (table));
}
searchBox.oninput = onSearchInput;
addEventListener("hashchange", goToAddress);
goToAddress();
