// The entry point for `crawl --device`: gives a realm those values of the device that the browser's emulation misses.
// It runs before the crawl's hooks, which take its functions for the browser's own.
// It takes `installStealth` from stealth.js, and `substituteCatalogue` from trace/substitutes.js.

/**
 * Makes this realm the visitor's device.
 * @param {DeviceSettings & {hasClientHints: boolean}} settings
 */
function startVisitorDevice(settings) {
  const isFirstRun = installStealth(settings.handshake);
  if (!isFirstRun) return;
  substituteCatalogue(settings, () => {});
  if (settings.hasClientHints) return;

  // Safari and Firefox lack the whole API, where Chromium would only leave its answers empty.
  delete (realm.Navigator ?? realm.WorkerNavigator)?.prototype.userAgentData;
  delete realm.NavigatorUAData;
}
