// Runs uBlock Origin's own engine for ubo.py. It reads a Question as JSON from standard input, and prints a JSON array
// that says whether each request is blocked.
import { readFileSync } from "node:fs";
import { pslInit, StaticNetFilteringEngine } from "@gorhill/ubo-core";
import { utils } from "@gorhill/ubo-core/js/static-filtering-parser.js";

/** @typedef {[url: string, resourceType: string, pageUrl: string]} PageRequest */

/**
 * @typedef {object} Question
 * @property {string} list The text of a filter list.
 * @property {PageRequest[]} requests
 * @property {string} suffixes The text of the public suffix list.
 */

const STANDARD_INPUT = 0;
// What `matchRequest` returns for a request that it blocks.
const BLOCKED = 1;
// What a list's `!#if` lines are tested against.
const ENVIRONMENT = ["chromium", "ublock", "user_stylesheet"];
// The resource types for which browser extensions have another name.
const EXTENSION_TYPES = { document: "sub_frame", xhr: "xmlhttprequest", fetch: "xmlhttprequest" };

/** @type {Question} */
const { list, requests, suffixes } = JSON.parse(readFileSync(STANDARD_INPUT, "utf8"));

// The package's own copy of the public suffix list loads as an empty one.
pslInit(suffixes);
const engine = await StaticNetFilteringEngine.create({ noPSL: true });
const rulesForChromium = utils.preparser.prune(list, ENVIRONMENT);
await engine.useLists([{ name: "list", raw: rulesForChromium }]);

/** @param {PageRequest} request */
function isBlocked([url, resourceType, pageUrl]) {
  const type = EXTENSION_TYPES[resourceType] ?? resourceType;
  return engine.matchRequest({ url, type, originURL: pageUrl, method: "get" }) === BLOCKED;
}

console.log(JSON.stringify(requests.map(isBlocked)));
