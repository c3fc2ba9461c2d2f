// The part of a site's view that says who gets what. It is built from elements.js.
//
// The evidence gives two figures, worded as "X shown, Y possible". "X to Y" is kept for the model's two bounds.

const UNDECIDED_EVIDENCE = "unknown";

/**
 * Shows the bits that a site sends, and each recipient with its values. Empty unless the run was traced.
 * @param {number} siteRow
 * @returns {Child[]}
 */
function sentSection(siteRow) {
  if (!sites.read || !sites.sent || !sites.shown || !sites.traced) return [];
  const heading = element("h3", {}, "What it sends");
  const bitsRead = formatBits(sites.read[siteRow]);
  if (!sites.traced[siteRow]) {
    const note = `The trace has not reached this site, so all ${bitsRead} bits that it reads count as possible.`;
    return [heading, element("p", {}, note)];
  }

  const total = element("b", {}, shownAndPossible(sites.shown[siteRow], sites.sent[siteRow]));
  const summary = element("p", {}, "Before any policy: ", total, `, of the ${bitsRead} that it reads.`);
  const getsRows = indicesWhere(gets.site, (site) => site === siteRow);
  const details = data.details.find(([site]) => site === sites.name[siteRow]);
  if (!details) return [heading, summary, siteHostTable("Who gets it", gets, getsRows, "host")];

  const [, , , sentValues] = details;
  if (sentValues.length === 0) return [heading, summary];

  getsRows.sort((rowA, rowB) => gets.part[rowB] - gets.part[rowA] || gets.bits[rowB] - gets.bits[rowA]);
  const items = getsRows.map((row) => recipientItem(row, sentValues));
  const key = element(
    "p",
    { class: "aside" },
    "Shown: a replay found the value in a request (matched), or the request changed with it (differential). ",
    "Possible: that, and the undecided values, which the trace could not rule out. ",
    "Each figure is the model's upper bound. Values overlap, so their bits don't add up.",
  );
  return [heading, summary, key, element("ul", { class: "recipients" }, ...items), zeroBitsNote(getsRows, sentValues)];
}

/**
 * Names the recipients that `gets` leaves out because their values add up to no bits.
 * @param {number[]} getsRows The site's rows of `gets`.
 * @param {SentValueRow[]} siteValues
 * @returns {Child}
 */
function zeroBitsNote(getsRows, siteValues) {
  const others = new Set(siteValues.map(([recipient]) => recipient));
  for (const row of getsRows) others.delete(gets.host[row]);
  // If `gets` was cut, the others may get bits after all.
  if (others.size === 0 || data.cut) return "";
  const names = [...others].map((host) => hosts[host]).join(", ");
  return element("p", { class: "aside" }, `These may get only values that are unpriced or worth 0 bits: ${names}.`);
}

/**
 * Words the two figures of the evidence, such as "8.55 bits shown, 13.95 possible".
 * @param {number} shown In hundredths of a bit, as `possible` is.
 * @param {number} possible
 */
function shownAndPossible(shown, possible) {
  return `${formatBits(shown)} bits shown, ${formatBits(possible)} possible`;
}

/**
 * Creates a recipient's list item: its bits, the values that it was shown to get, and behind a click the others.
 * @param {number} getsRow A row of `gets`.
 * @param {SentValueRow[]} siteValues The values of all the site's recipients.
 */
function recipientItem(getsRow, siteValues) {
  const host = gets.host[getsRow];
  const values = siteValues.filter(([recipient]) => recipient === host);
  const shown = values.filter(([, , evidence]) => data.texts[evidence] !== UNDECIDED_EVIDENCE);
  const undecided = values.filter((row) => !shown.includes(row));

  const bits = element("b", {}, shownAndPossible(gets.part[getsRow], gets.bits[getsRow]));
  const title = element("p", {}, viewLink("host", hosts[host]), " ", partyBadge(gets.third[getsRow]), " ", bits);
  const item = element("li", {}, title);
  if (shown.length > 0) item.append(valuesTable(`Shown to reach ${hosts[host]}`, shown, []));
  if (undecided.length === 0) return item;

  const hidden = element("details", {}, element("summary", {}, counted(undecided.length, "undecided value")));
  for (const reason of new Set(undecided.map(reasonOf))) {
    const rows = undecided.filter((row) => reasonOf(row) === reason);
    hidden.append(element("p", {}, reason ? `Not ruled out: ${reason}` : "Not ruled out:"));
    hidden.append(valuesTable(`Undecided for ${hosts[host]}`, rows, shown));
  }
  item.append(hidden);
  return item;
}

/** @param {SentValueRow} row */
function reasonOf(row) {
  const [, , , , , , reason] = row;
  return data.reasons[reason];
}

/**
 * Creates a table with a row for each value: its name and surfaces, its bits, and the evidence.
 * @param {string} label
 * @param {SentValueRow[]} rows
 * @param {SentValueRow[]} shownElsewhere The values that other surfaces were shown to give the same recipient.
 */
function valuesTable(label, rows, shownElsewhere) {
  const head = element(
    "tr",
    {},
    element("th", { scope: "col", class: "text" }, "Value"),
    element("th", { scope: "col" }, "Bits"),
    element("th", { scope: "col", class: "text" }, "Evidence"),
  );
  const body = rows.map(([, value, evidence, bits, surfaces, surfaceCount]) => {
    const isPartlyShown = shownElsewhere.some(([, shownValue]) => shownValue === value);
    const name = isPartlyShown ? `more of ${data.texts[value]}` : data.texts[value];
    const surfaceNames = surfaces.map((surface) => data.texts[surface]).join(", ");
    const surfaceList = element("span", { class: "aside" }, surfaceNames, andMore(surfaceCount, surfaces.length));
    const evidenceName = data.texts[evidence] === UNDECIDED_EVIDENCE ? "undecided" : data.texts[evidence];
    return element(
      "tr",
      {},
      element("th", { scope: "row" }, name, " ", surfaceList),
      element("td", {}, bits === null ? "unpriced" : formatBits(bits)),
      element("td", { class: "text" }, evidenceName),
    );
  });
  const attributes = { class: "values", "aria-label": label };
  return element("table", attributes, element("thead", {}, head), element("tbody", {}, ...body));
}
