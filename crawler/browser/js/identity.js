// Run by identity.py in a secure page, since no other page is told its client hints.

/**
 * Reads the user agent and every client hint.
 * @returns {Promise<Record<string, unknown>>} `userAgent`, and each hint under its own name.
 */
async function readIdentity() {
  // `brands`, `mobile` and `platform` come with every answer.
  const highEntropyHints = [
    "architecture",
    "bitness",
    "formFactors",
    "fullVersionList",
    "model",
    "platformVersion",
    "uaFullVersion",
    "wow64",
  ];
  const { userAgentData } = /** @type {any} */ (navigator);
  const hints = await userAgentData.getHighEntropyValues(highEntropyHints);
  return { userAgent: navigator.userAgent, ...hints };
}
