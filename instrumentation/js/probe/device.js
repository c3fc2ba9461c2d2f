// The probe's entry point: gives a realm the true values of one device, below the defence that is being probed.
// It takes `installStealth` from stealth.js, and the device's answers from trace/substitutes.js.
//
// Unlike a replay, it leaves time and chance alone, since a defence needs them to make noise.

/** Priced members of Navigator that only other browsers have. A defence may define them. */
const FOREIGN_NAVIGATOR_MEMBERS = ["oscpu", "globalPrivacyControl"];

/** The red of the colour that routes.toml clears a WebGL canvas with. */
const ROUTE_CLEAR_RED = 0.2;

/**
 * Makes this realm the device.
 * @param {DeviceSettings} settings
 */
function startProbeDevice(settings) {
  const isFirstRun = installStealth(settings.handshake);
  if (!isFirstRun) return;
  addForeignMembers(settings.values);
  substituteDevice(settings, () => {});
  shiftColours(settings.variant);
  // A service worker may have started before this script, so the probe's code there waits for this mark.
  realm.fpgaugeDeviceIsSet = true;
}

/**
 * Adds a getter for each foreign member that the device has a value for, so that there is something to substitute.
 * @param {Record<string, any>} values
 */
function addForeignMembers(values) {
  const owner = membersOf("Navigator");
  if (!owner) return;
  for (const member of FOREIGN_NAVIGATOR_MEMBERS) {
    const hasValue = `Navigator.${member}` in values;
    if (hasValue && !(member in owner)) {
      defineProperty(owner, member, { get: () => undefined, enumerable: true, configurable: true });
    }
  }
}

/**
 * Makes the device render the colours of routes.toml in its own way, so that every read-back of a canvas shows it.
 * Altering each read-back would not do: a defence may read, write and read again, and the alterations then cancel.
 * @param {number} variant
 */
function shiftColours(variant) {
  for (const interfaceName of CANVAS_2D_INTERFACES) {
    wrap(membersOf(interfaceName), "fillStyle", "set", (native, context, [colour]) => {
      const isRouteColour = typeof colour === "string" && colour.startsWith("hsl(");
      return apply(native, context, [isRouteColour ? colour.replace("50%", `${50 + 15 * variant}%`) : colour]);
    });
  }
  for (const interfaceName of ["WebGLRenderingContext", "WebGL2RenderingContext"]) {
    wrap(membersOf(interfaceName), "clearColor", "value", (native, gl, [red, ...others]) => {
      return apply(native, gl, [red === ROUTE_CLEAR_RED ? red * (1 + variant) : red, ...others]);
    });
  }
}
