// Formats numbers, and creates elements. It takes `sites` from data.js.
//
// Names and URLs come from crawled pages, so they are only ever inserted as text, never as HTML.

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
 * @param {number} thirdParty 0 for a first party, 1 for a third, and 2 for a third with the site's owner.
 */
function partyBadge(thirdParty) {
  if (thirdParty === 2) return element("span", { class: "tag" }, "third party, same owner");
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
