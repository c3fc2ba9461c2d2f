// The view of one site. It is built from elements.js, tables.js and sent_view.js.

/**
 * Shows a site's bits, who gets them, its hosts, what each policy removes, and its scripts. An unknown name is searched for.
 * @param {string} siteName
 * @returns {Child[]}
 */
function siteView(siteName) {
  const siteRow = sites.name.indexOf(siteName);
  if (siteRow < 0) return searchView(siteName);

  const readsRows = indicesWhere(reads.site, (site) => site === siteRow);
  const readersTitle = data.only_sent ? "Hosts whose scripts read what may be sent" : "Hosts whose scripts read";
  const readersTable = siteHostTable(readersTitle, reads, readsRows, "host");

  return [
    element("h3", {}, `Site: ${siteName}`),
    element("p", {}, siteSummary(siteRow)),
    ...sentSection(siteRow),
    element("div", { class: "pair" }, readersTable, policyTable(siteRow)),
    ...scriptList(siteName),
  ];
}

/**
 * Returns a few sentences on a site's bits, and on why they may be too low.
 * @param {number} siteRow
 */
function siteSummary(siteRow) {
  const bounds = `${formatBounds(siteRow)} bits`;
  const boundsSentence = data.only_sent
    ? `It sends ${bounds}: from the model's lower bound for what was shown, to its upper bound for what is possible.`
    : `It reads ${bounds}.`;
  const sentences = [boundsSentence];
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
  const bitsLeft = sites.left.map((column) => column[siteRow]);
  const bitsRemoved = sites.removed.map((column) => column[siteRow]);
  const bitsSwitched = sites.switched.map((column) => column[siteRow]);
  const policyIndices = [...bitsLeft.keys()].filter((policyIndex) => bitsLeft[policyIndex] !== null);
  const title = data.only_sent ? "What it may send under each policy" : "Under each policy";
  return titledTable(title, policyIndices, [
    { title: "Policy", cell: (policyIndex) => [data.policies[policyIndex]] },
    bitsColumn("Bits removed", bitsRemoved),
    bitsColumn("Left", bitsLeft),
    ...(bitsSwitched.length ? [bitsColumn("If trackers switch", bitsSwitched)] : []),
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
