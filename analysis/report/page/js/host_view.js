// The view of one host. It is built from elements.js and tables.js.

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

  let summary = `Its scripts read on ${counted(countSites(reads, readsRows), "site")}.`;
  if (readsRows.length > 0) summary += " Added bits would go if only this host were blocked.";
  if (getsRows.length > 0) {
    const shownRows = getsRows.filter((row) => gets.part[row] > 0);
    const shownSites = formatCount(countSites(gets, shownRows));
    const possibleSites = formatCount(countSites(gets, getsRows));
    summary += ` Sites that send it bits: ${shownSites} shown, ${possibleSites} possible.`;
  } else if (sites.sent) {
    summary += " The trace found no bits that it gets.";
  }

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
