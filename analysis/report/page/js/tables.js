// Tables that sort and turn pages. It takes its rows from data.js, and its elements from elements.js.

const ROWS_PER_PAGE = 15;

/**
 * @typedef {object} TableColumn
 * @property {string} title
 * @property {(row: number) => Child[]} cell Returns the content of a row's cell.
 * @property {(row: number) => number | string} [sortKey] Without it, the table can't be sorted by this column.
 */

/**
 * Describes a column of bits.
 * @param {string} title
 * @param {number[]} hundredths The value of each row.
 * @returns {TableColumn}
 */
function bitsColumn(title, hundredths) {
  return { title, cell: (row) => [formatBits(hundredths[row])], sortKey: (row) => hundredths[row] };
}

/** A table that shows one page of its rows at a time. The first column has names, and the others have numbers. */
class PagedTable {
  /**
   * @param {number[]} rows
   * @param {TableColumn[]} columns
   */
  constructor(rows, columns) {
    this.rows = rows;
    this.columns = columns;
    this.pageStart = 0;
    this.headers = columns.map((column, columnIndex) => this.createHeader(column, columnIndex));
    this.body = element("tbody", {});
    this.pageLabel = element("span", {});
  }

  /**
   * Creates a column's header, which sorts the table when clicked.
   * @param {TableColumn} column
   * @param {number} index
   */
  createHeader(column, index) {
    const content = column.sortKey ? element("button", {}, column.title) : column.title;
    const header = element("th", { scope: "col", class: index === 0 ? "text" : "" }, content);
    header.onclick = () => this.sortBy(index);
    return header;
  }

  /**
   * Creates a row, whose first cell is its header.
   * @param {number} row
   */
  createRow(row) {
    const [nameColumn, ...numberColumns] = this.columns;
    const nameCell = element("th", { scope: "row" }, ...nameColumn.cell(row));
    const numberCells = numberColumns.map((column) => element("td", {}, ...column.cell(row)));
    return element("tr", {}, nameCell, ...numberCells);
  }

  /** Creates the Previous and Next buttons, with the label that says which rows are shown. */
  createPager() {
    const previous = element("button", {}, "Previous");
    previous.onclick = () => this.showPage(this.pageStart - ROWS_PER_PAGE);
    const next = element("button", {}, "Next");
    next.onclick = () => this.showPage(this.pageStart + ROWS_PER_PAGE);
    return element("p", {}, previous, " ", next, this.pageLabel);
  }

  /**
   * Sorts names from A to Z, or numbers from the largest down, and shows the first page.
   * Sorting by the same column again reverses the order.
   * @param {number} columnIndex
   */
  sortBy(columnIndex) {
    const { sortKey } = this.columns[columnIndex];
    if (!sortKey) return;

    // The current order is kept in the header's aria-sort, which screen readers and report.css also read.
    const header = this.headers[columnIndex];
    const isAlreadySorted = Boolean(header.ariaSort);
    const ascending = isAlreadySorted ? header.ariaSort === "descending" : columnIndex === 0;
    for (const otherHeader of this.headers) otherHeader.ariaSort = null;
    header.ariaSort = ascending ? "ascending" : "descending";

    this.rows.sort((rowA, rowB) => {
      const keyA = sortKey(rowA);
      const keyB = sortKey(rowB);
      if (keyA === keyB) return rowA - rowB;
      const ascendingOrder = keyA < keyB ? -1 : 1;
      return ascending ? ascendingOrder : -ascendingOrder;
    });
    this.showPage(0);
  }

  /**
   * Shows the page that begins at a position in the sorted rows, if there is one.
   * @param {number} pageStart
   */
  showPage(pageStart) {
    if (pageStart < 0 || pageStart >= this.rows.length) return;
    this.pageStart = pageStart;
    const pageRows = this.rows.slice(pageStart, pageStart + ROWS_PER_PAGE);
    this.body.replaceChildren(...pageRows.map((row) => this.createRow(row)));

    const first = formatCount(pageStart + 1);
    const last = formatCount(pageStart + pageRows.length);
    this.pageLabel.textContent = ` ${first} to ${last} of ${formatCount(this.rows.length)}`;
  }
}

/**
 * Creates a heading and a table that is sorted by its first column of numbers. Without rows, there is nothing to show.
 * @param {string} title
 * @param {number[]} rows The rows to show, which are passed to each column's `cell` and `sortKey`.
 * @param {TableColumn[]} columns
 * @returns {Child}
 */
function titledTable(title, rows, columns) {
  if (rows.length === 0) return "";
  const paged = new PagedTable(rows, columns);
  paged.sortBy(1);

  const head = element("thead", {}, element("tr", {}, ...paged.headers));
  const table = element("table", { "aria-label": title }, head, paged.body);
  const pager = rows.length > ROWS_PER_PAGE ? paged.createPager() : "";
  return element("div", {}, element("h3", {}, title), table, pager);
}

/**
 * Creates a table of some rows of `reads` or `gets`.
 * @param {string} title
 * @param {SiteHostColumns} pairs `reads` or `gets`.
 * @param {number[]} rows
 * @param {"host" | "site" | "site via host"} naming What the first column says of each pair.
 */
function siteHostTable(title, pairs, rows, naming) {
  const isReads = pairs === reads;
  const siteName = (/** @type {number} */ row) => sites.name[pairs.site[row]];
  const hostName = (/** @type {number} */ row) => hosts[pairs.host[row]];

  /** @param {number} row */
  function links(row) {
    if (naming === "host") return [viewLink("host", hostName(row))];
    if (naming === "site") return [viewLink("site", siteName(row))];
    return [viewLink("site", siteName(row)), " via ", viewLink("host", hostName(row))];
  }

  /** @param {number} row */
  function nameCell(row) {
    const note = element("div", { class: "aside" }, isReads ? blockingNote(row) : "");
    return [...links(row), " ", partyBadge(pairs.third[row]), note];
  }

  const namesHost = naming === "host";
  const bitsColumns = isReads
    ? [bitsColumn("Bits read", pairs.bits), bitsColumn("Added", pairs.part)]
    : [bitsColumn("Bits shown", pairs.part), bitsColumn("Possible", pairs.bits)];
  return titledTable(title, rows, [
    { title: namesHost ? "Host" : "Site", cell: nameCell, sortKey: namesHost ? hostName : siteName },
    ...bitsColumns,
  ]);
}

/**
 * Says which policies block all of a host's scripts on a site.
 * @param {number} readsRow A row of `reads`.
 */
function blockingNote(readsRow) {
  const marks = data.marks[reads.blocked[readsRow]] ?? "";
  const blockingPolicies = data.policies.filter((_, policyIndex) => marks[policyIndex] === "1");
  if (blockingPolicies.length === 0) return "No policy blocks all its scripts";
  return `Blocked by ${blockingPolicies.join("; ")}`;
}
