// The interactive part of report.html: a search, a view of one site, and a view of one host.
//
// Each view has an address (#find=TEXT, #site=NAME or #host=NAME), so links and the Back button work.
// Names and URLs come from crawled pages, so they are only ever inserted as text, never as HTML.

// ---- The data, which lookup.py embeds in the page ----
//
// Tables are stored as columns: arrays of equal length, in which a row is an index.
// Every amount of bits is a whole number of hundredths of a bit.

/**
 * @typedef {object} LookupData
 * @property {SiteColumns} sites
 * @property {SiteHostColumns} reads The hosts whose scripts read something on a site.
 * @property {SiteHostColumns} gets The domains that a site sends bits to. Empty unless the run was traced.
 * @property {string[]} hosts The names of hosts and domains.
 * @property {string[]} texts The URLs of scripts and the names of surfaces.
 * @property {string[]} marks Strings such as "010", with a "1" at the index of each policy that blocks a host.
 * @property {string[]} policies The policies' titles.
 * @property {[site: string, status: string][]} failed The visits to sites that never loaded.
 * @property {[site: string, scriptCount: number, scripts: ScriptRow[]][]} details Only for the sites with the most
 *   bits. `scripts` may be cut off before `scriptCount`.
 */

/**
 * A row for each site.
 * @typedef {object} SiteColumns
 * @property {string[]} name
 * @property {number[]} bits The upper bound of the site's entropy.
 * @property {number[]} low The lower bound.
 * @property {number[]} [read] In a traced run, the bits that the site reads.
 * @property {number[]} [sent] In a traced run, the most bits that it may send.
 * @property {number[]} unpriced How many surfaces without a price it reads.
 * @property {number[]} truncated 1 if its visit was cut short or incomplete.
 * @property {number[][]} removed For each policy, a column of the bits that the policy removes. A real defence
 *   has null for a site that did not load with it.
 */

/**
 * A row for each pair of a site and a host.
 * @typedef {object} SiteHostColumns
 * @property {number[]} site A row of `sites`.
 * @property {number[]} host An index into `hosts`.
 * @property {number[]} third 1 if the host is a third party on the site.
 * @property {number[]} bits In `reads`, the bits that the host's scripts read. In `gets`, the most that it may get.
 * @property {number[]} part In `reads`, the bits that blocking only this host would remove. In `gets`, the bits that
 *   it was shown to get.
 * @property {number[]} blocked In `reads`, an index into `marks`.
 */

/**
 * One script of a site. `url` and `surfaces` index `texts`, `host` indexes `hosts`, and `blockedBy` indexes
 * `policies`. `surfaces` may be cut off before `surfaceCount`.
 * @typedef {[url: number, kind: string, host: number, thirdParty: number, blockedBy: number[], surfaces: number[],
 *   surfaceCount: number]} ScriptRow
 */

/** @type {LookupData} */
const data = JSON.parse(elementById("data").textContent ?? "");
const { sites, hosts, reads, gets } = data;

/**
 * Returns the indices of the values that pass a test.
 * @template T
 * @param {T[]} values
 * @param {(value: T) => boolean} test
 */
function indicesWhere(values, test) {
  const indices = [];
  for (let index = 0; index < values.length; index++) {
    if (test(values[index])) indices.push(index);
  }
  return indices;
}

// ---- Text and elements ----

/** @typedef {Node | string} Child Anything that can go into an element. An empty string shows nothing. */

/** @param {string} id The id of an element that report.html always has. */
function elementById(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Creates an element with its attributes and children.
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 */
function element(tag, attributes, ...children) {
  const created = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    created.setAttribute(name, value);
  }
  created.append(...children);
  return created;
}

/**
 * Formats hundredths of a bit as bits: 1395 becomes "13.95".
 * @param {number} hundredths
 */
function formatBits(hundredths) {
  return (hundredths / 100).toFixed(2);
}

/**
 * Formats a count with thousands separators.
 * @param {number} count
 */
function formatCount(count) {
  return count.toLocaleString("en");
}

/**
 * Returns a count with its noun, such as "1 site" or "1,200 sites".
 * @param {number} count
 * @param {string} noun
 */
function counted(count, noun) {
  const plural = count === 1 ? "" : "s";
  return `${formatCount(count)} ${noun}${plural}`;
}

/**
 * Returns the end of a list that was cut off, such as " and 3 more".
 * @param {number} total
 * @param {number} listed
 */
function andMore(total, listed) {
  return total > listed ? ` and ${total - listed} more` : "";
}

/**
 * Returns a site's bounds, such as "8.55 to 13.95". A "+" follows if it has unpriced reads.
 * @param {number} siteRow
 */
function formatBounds(siteRow) {
  const low = formatBits(sites.low[siteRow]);
  const high = formatBits(sites.bits[siteRow]);
  const plus = sites.unpriced[siteRow] > 0 ? "+" : "";
  return `${low} to ${high}${plus}`;
}

/**
 * Creates the badge that says "first party" or "third party".
 * @param {number} thirdParty 1 or 0.
 */
function partyBadge(thirdParty) {
  if (thirdParty) return element("span", { class: "tag third" }, "third party");
  return element("span", { class: "tag" }, "first party");
}

/**
 * Creates a link to the view of a site or a host.
 * @param {"site" | "host"} view
 * @param {string} name
 */
function viewLink(view, name) {
  if (!name) return "(no host)";
  return element("a", { href: `#${view}=${encodeURIComponent(name)}` }, name);
}

// ---- Tables that sort and turn pages ----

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
  return titledTable(title, rows, [
    { title: namesHost ? "Host" : "Site", cell: nameCell, sortKey: namesHost ? hostName : siteName },
    bitsColumn(isReads ? "Bits read" : "Bits, at most", pairs.bits),
    bitsColumn(isReads ? "Added" : "Shown", pairs.part),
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

// ---- The view of a site ----

/**
 * Shows a site's bits, its hosts, what each policy removes, and its scripts. An unknown name is searched for.
 * @param {string} siteName
 * @returns {Child[]}
 */
function siteView(siteName) {
  const siteRow = sites.name.indexOf(siteName);
  if (siteRow < 0) return searchView(siteName);

  const readsRows = indicesWhere(reads.site, (site) => site === siteRow);
  const getsRows = indicesWhere(gets.site, (site) => site === siteRow);
  const readersTable = siteHostTable("Hosts whose scripts read", reads, readsRows, "host");
  const recipientsTable = siteHostTable("Who gets it", gets, getsRows, "host");
  const hostTables = element("div", {}, readersTable, recipientsTable);

  return [
    element("h3", {}, `Site: ${siteName}`),
    element("p", {}, siteSummary(siteRow)),
    element("div", { class: "pair" }, hostTables, policyTable(siteRow)),
    ...scriptList(siteName),
  ];
}

/**
 * Returns a few sentences on a site's bits, and on why they may be too low.
 * @param {number} siteRow
 */
function siteSummary(siteRow) {
  const sentences = [`${formatBounds(siteRow)} bits.`];
  if (sites.read && sites.sent) {
    sentences.push(`It reads ${formatBits(sites.read[siteRow])} and sends up to ${formatBits(sites.sent[siteRow])}.`);
  }
  if (sites.unpriced[siteRow] > 0) {
    sentences.push(`It also reads ${counted(sites.unpriced[siteRow], "value")} without a price.`);
  }
  if (sites.truncated[siteRow]) {
    sentences.push("Its visit was cut short or incomplete, so the bits may be too low.");
  }
  return sentences.join(" ");
}

/**
 * Creates the table of the bits that each policy removes from a site, and leaves.
 * @param {number} siteRow
 */
function policyTable(siteRow) {
  const bitsRemoved = sites.removed.map((column) => column[siteRow]);
  const bitsLeft = bitsRemoved.map((removed) => sites.bits[siteRow] - removed);
  const policyIndices = [...bitsRemoved.keys()].filter((policyIndex) => bitsRemoved[policyIndex] !== null);
  return titledTable("Under each policy", policyIndices, [
    { title: "Policy", cell: (policyIndex) => [data.policies[policyIndex]] },
    bitsColumn("Bits removed", bitsRemoved),
    bitsColumn("Left", bitsLeft),
  ]);
}

/**
 * Lists a site's scripts, if the page has them.
 * @param {string} siteName
 * @returns {Child[]}
 */
function scriptList(siteName) {
  const details = data.details.find(([site]) => site === siteName);
  if (!details) return [];
  const [, scriptCount, scripts] = details;
  if (scripts.length === 0) return [];

  const items = scripts.map((script) => scriptItem(script, scripts));
  const list = element("ul", { class: "scripts" }, ...items);
  return [element("h3", {}, "Its scripts"), list, andMore(scriptCount, scripts.length)];
}

/**
 * Creates a script's list item: its URL, its host, the policies that block it, and the surfaces that it reads.
 * @param {ScriptRow} script
 * @param {ScriptRow[]} siteScripts All the scripts of the list.
 */
function scriptItem(script, siteScripts) {
  const [url, , host, thirdParty, blockedBy, surfaces, surfaceCount] = script;

  const about = element("p", { class: "aside" }, "From ", viewLink("host", hosts[host]), ".");
  if (blockedBy.length > 0) {
    const policyTitles = blockedBy.map((policyIndex) => data.policies[policyIndex]);
    about.append(` Blocked by ${policyTitles.join("; ")}.`);
  }
  const surfaceNames = surfaces.map((surface) => data.texts[surface]);
  about.append(` Reads ${surfaceNames.join(", ")}${andMore(surfaceCount, surfaces.length)}.`);

  const urlElement = element("code", {}, data.texts[url]);
  return element("li", {}, urlElement, scriptQualifier(script, siteScripts), " ", partyBadge(thirdParty), about);
}

/**
 * Returns what tells a script from others with its URL, such as " (inline, 2 of 3)".
 * @param {ScriptRow} script
 * @param {ScriptRow[]} siteScripts
 */
function scriptQualifier(script, siteScripts) {
  const [url, kind] = script;
  const qualifiers = [];
  if (kind && kind !== "external") qualifiers.push(kind);

  const namesakes = siteScripts.filter(([otherUrl, otherKind]) => otherUrl === url && otherKind === kind);
  if (namesakes.length > 1) qualifiers.push(`${namesakes.indexOf(script) + 1} of ${namesakes.length}`);

  return qualifiers.length > 0 ? ` (${qualifiers.join(", ")})` : "";
}

// ---- The view of a host ----

/**
 * Shows the sites on which a host and its subdomains read, and those that send to it. An unknown name is searched for.
 * @param {string} hostName
 * @returns {Child[]}
 */
function hostView(hostName) {
  const isHostOrSubdomain = hosts.map((name) => name === hostName || name.endsWith(`.${hostName}`));
  // A recipient is a registrable domain, so what is sent to cdn.example.com is listed under example.com.
  const isParentDomain = hosts.map((name) => hostName.endsWith(`.${name}`));
  const readsRows = indicesWhere(reads.host, (host) => isHostOrSubdomain[host]);
  const getsRows = indicesWhere(gets.host, (host) => isHostOrSubdomain[host] || isParentDomain[host]);
  if (readsRows.length === 0 && getsRows.length === 0) return searchView(hostName);

  let summary = `Its scripts read on ${counted(countSites(reads, readsRows), "site")}`;
  if (sites.sent) summary += `, and it gets bits from ${counted(countSites(gets, getsRows), "site")}`;
  summary += ". Added bits would go if only this host were blocked.";

  /**
   * @param {string} title
   * @param {SiteHostColumns} pairs
   * @param {number[]} rows
   */
  function sitesTable(title, pairs, rows) {
    const hasOtherHosts = rows.some((row) => hosts[pairs.host[row]] !== hostName);
    return siteHostTable(title, pairs, rows, hasOtherHosts ? "site via host" : "site");
  }

  const readsTable = sitesTable("Where it reads", reads, readsRows);
  const getsTable = sitesTable("Where it gets bits from", gets, getsRows);
  return [
    element("h3", {}, `Host: ${hostName}`),
    element("p", {}, summary),
    element("div", { class: "pair" }, readsTable, getsTable),
  ];
}

/**
 * Counts the distinct sites in some rows of `reads` or `gets`.
 * @param {SiteHostColumns} pairs
 * @param {number[]} rows
 */
function countSites(pairs, rows) {
  const siteRows = rows.map((row) => pairs.site[row]);
  return new Set(siteRows).size;
}

// ---- The search ----

const MAX_FAILURES_SHOWN = 5;

/**
 * Counts the rows of `reads` or `gets` for each index of `hosts`.
 * @param {SiteHostColumns} pairs
 */
function countRowsByHost(pairs) {
  const counts = new Int32Array(hosts.length);
  for (const host of pairs.host) counts[host] += 1;
  return counts;
}

/** For each index of `hosts`, the number of sites that it reads on or gets bits from, whichever is larger. */
function countSitesByHost() {
  const readsCounts = countRowsByHost(reads);
  const getsCounts = countRowsByHost(gets);
  return readsCounts.map((readsCount, host) => Math.max(readsCount, getsCounts[host]));
}

const siteCountOfHost = countSitesByHost();

/**
 * Reduces what was typed to a host name or part of one: "https://Example.com/a" gives "example.com".
 * @param {string} typed
 */
function searchTerm(typed) {
  const lowerCase = typed.trim().toLowerCase();
  const withoutScheme = lowerCase.replace(/^\w+:\/\//, "");
  const term = withoutScheme.replace(/[/?#].*/g, "");

  const isAscii = /^[\0-\x7f]*$/.test(term);
  if (isAscii) return term;
  // The data has international names in Punycode, which the URL parser converts to.
  return URL.parse(`http://${term}`)?.hostname ?? term;
}

/**
 * Shows the sites and hosts that match a search, and writes their number beside the search box.
 * @param {string} typed Part of a name, or a whole URL. An empty search matches every site and host.
 * @returns {Child[]}
 */
function searchView(typed) {
  const term = searchTerm(typed);
  // "example" finds example.com, and so does "www.example.com".
  const matches = (/** @type {string} */ name) => name.includes(term) || term.endsWith(`.${name}`);

  const siteRows = indicesWhere(sites.name, matches);
  const hostIndices = indicesWhere(hosts, matches).filter((host) => siteCountOfHost[host] > 0);
  elementById("count").textContent = `${counted(siteRows.length, "site")} and ${counted(hostIndices.length, "host")}`;

  const failures = term ? data.failed.filter(([site]) => matches(site)) : [];
  const failureNotes = failures
    .slice(0, MAX_FAILURES_SHOWN)
    .map(([site, status]) => element("p", {}, `${site} did not load: ${status}.`));

  const tables = element("div", { class: "pair" }, matchingSitesTable(siteRows), matchingHostsTable(hostIndices));
  return [...failureNotes, tables];
}

/**
 * Creates the search's table of sites, with their bits.
 * @param {number[]} siteRows
 */
function matchingSitesTable(siteRows) {
  /** @type {TableColumn[]} */
  const columns = [
    { title: "Site", cell: (row) => [viewLink("site", sites.name[row])], sortKey: (row) => sites.name[row] },
    { title: "Bits", cell: (row) => [formatBounds(row)], sortKey: (row) => sites.bits[row] },
  ];
  if (sites.sent) columns.push(bitsColumn("Sent", sites.sent));
  return titledTable("Sites", siteRows, columns);
}

/**
 * Creates the search's table of hosts, with the number of sites that each is on.
 * @param {number[]} hostIndices
 */
function matchingHostsTable(hostIndices) {
  return titledTable("Hosts", hostIndices, [
    { title: "Host", cell: (host) => [viewLink("host", hosts[host])], sortKey: (host) => hosts[host] },
    { title: "Sites", cell: (host) => [formatCount(siteCountOfHost[host])], sortKey: (host) => siteCountOfHost[host] },
  ]);
}

// ---- Addresses and start-up ----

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
