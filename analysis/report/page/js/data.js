// Reads the data that lookup.py embeds in the page.
//
// Tables are stored as columns: arrays of equal length, in which a row is an index.
// Every amount of bits is a whole number of hundredths of a bit.

/**
 * @typedef {object} LookupData
 * @property {SiteColumns} sites
 * @property {SiteHostColumns} reads The hosts whose scripts read something on a site.
 * @property {SiteHostColumns} gets The domains that a site sends bits to. Empty unless the run was traced.
 * @property {string[]} hosts The names of hosts and domains.
 * @property {string[]} texts The URLs of scripts, the kinds of evidence, and the names of surfaces and values.
 * @property {string[]} reasons Why flows are undecided.
 * @property {boolean} cut Whether `reads` or `gets` had to leave rows out.
 * @property {boolean} only_sent Whether the bits of `sites` and `reads` count only what may be sent.
 * @property {string[]} marks Strings such as "010", with a "1" at the index of each policy that blocks a host.
 * @property {string[]} policies The policies' titles.
 * @property {[site: string, status: string][]} failed The visits to sites that never loaded.
 * @property {[site: string, representative: string][]} duplicates The sites that another counts in place of.
 * @property {[site: string, scriptCount: number, scripts: ScriptRow[], sentValues: SentValueRow[]][]} details Only
 *   for the sites with the most bits. `scripts` may be cut off before `scriptCount`.
 */

/**
 * A row for each site.
 * @typedef {object} SiteColumns
 * @property {string[]} name
 * @property {number[]} bits The upper bound of the site's entropy.
 * @property {number[]} low The lower bound.
 * @property {number[]} [read] In a traced run, the bits that the site reads.
 * @property {number[]} [sent] In a traced run, the most bits that it may send.
 * @property {number[]} [shown] In a traced run, the bits that it was shown to send.
 * @property {number[]} [traced] In a traced run, 0 if the trace has not reached the site.
 * @property {number[]} unpriced How many surfaces without a price it reads.
 * @property {number[]} truncated 1 if its visit was cut short or incomplete.
 * @property {number[][]} left For each policy, a column of the bits that the policy leaves. A real defence
 *   has null for a site that did not load with it.
 * @property {number[][]} removed The same for the bits that it removes.
 * @property {number[][]} switched For each policy, the bits left if trackers switch. Empty if none changes values.
 */

/**
 * A row for each pair of a site and a host.
 * @typedef {object} SiteHostColumns
 * @property {number[]} site A row of `sites`.
 * @property {number[]} host An index into `hosts`.
 * @property {number[]} third 0 if the host is a first party on the site, 1 if a third, 2 if a third of its owner.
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

/**
 * One value that a recipient gets from a site, or may get. `recipient` indexes `hosts`, `reason` indexes `reasons`,
 * and `value`, `evidence` and `surfaces` index `texts`. `bits` is null if the value is unpriced.
 * @typedef {[recipient: number, value: number, evidence: number, bits: number | null, surfaces: number[],
 *   surfaceCount: number, reason: number]} SentValueRow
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
