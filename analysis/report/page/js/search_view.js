// The view of the sites and hosts that match a search. It is built from elements.js and tables.js.

const MAX_NOTES_SHOWN = 5;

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
    .slice(0, MAX_NOTES_SHOWN)
    .map(([site, status]) => element("p", {}, `${site} did not load: ${status}.`));
  const duplicates = term ? data.duplicates.filter(([site]) => matches(site)) : [];
  const duplicateNotes = duplicates
    .slice(0, MAX_NOTES_SHOWN)
    .map(([site, representative]) => element("p", {}, `${site} is counted as `, viewLink("site", representative), "."));

  const tables = element("div", { class: "pair" }, matchingSitesTable(siteRows), matchingHostsTable(hostIndices));
  return [...failureNotes, ...duplicateNotes, tables];
}

/**
 * Creates the search's table of sites, with their bits.
 * @param {number[]} siteRows
 */
function matchingSitesTable(siteRows) {
  /** @type {TableColumn[]} */
  const columns = [
    { title: "Site", cell: (row) => [viewLink("site", sites.name[row])], sortKey: (row) => sites.name[row] },
    { title: data.only_sent ? "Bits sent" : "Bits read", cell: (row) => [formatBounds(row)], sortKey: (row) => sites.bits[row] },
  ];
  if (sites.shown && sites.sent) {
    columns.push(bitsColumn("Shown sent", sites.shown), bitsColumn("Possibly sent", sites.sent));
  }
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
