"""What a page reads in a real Firefox, which poses as a made-up device and has some protections on."""

import json
import os
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

from .outside import require
from .web import Web

_PAGE_TIMEOUT_SECONDS = 90

PROTECTION_PREFS = {
    "off": {"privacy.baselineFingerprintingProtection": False},
    "firefox": {},
    "firefox-strict": {"privacy.fingerprintingProtection": True},
    "tor": {
        "privacy.resistFingerprinting": True,
        "privacy.resistFingerprinting.letterboxing": True,
        "privacy.spoof_english": 2,
    },
}
"""The preferences that stand for each browser preset, and for no protection at all."""

COMMON_PREFS = {
    "webgl.force-enabled": True,
    # Whatever Firefox asks of Mozilla's servers goes to a closed port on loopback.
    "network.proxy.type": 1,
    "network.proxy.socks": "127.0.0.1",
    "network.proxy.socks_port": 1,
    "network.proxy.failover_direct": False,
    "network.proxy.allow_bypass": False,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    # A new profile shows no first-run dialogs and loads no extensions.
    "browser.shell.checkDefaultBrowser": False,
    "browser.aboutwelcome.enabled": False,
    "termsofuse.bypassNotification": True,
    "datareporting.policy.dataSubmissionEnabled": False,
    "extensions.enabledScopes": 0,
}

# Reads each surface, and posts the values to /values as JSON.
PAGE = """<!doctype html><body><script type=module>
function hash(bytes) {
  return [...bytes].reduce((sum, byte) => (sum * 31 + byte) % 2 ** 32, 0);
}

function readProperties(interfaceName, object, keys) {
  return Object.fromEntries(keys.map((key) => [`${interfaceName}.${key}`, object[key] ?? null]));
}

function readCanvas() {
  const canvas = document.createElement("canvas");
  const context = canvas.getContext("2d");
  const gradient = context.createLinearGradient(0, 0, 300, 0);
  gradient.addColorStop(0, "red");
  gradient.addColorStop(1, "blue");
  context.fillStyle = gradient;
  context.fillRect(0, 0, 300, 99);
  context.font = "20px serif";
  context.fillText("Sphinx of black quartz", 5, 130);
  return {
    "HTMLCanvasElement.toDataURL": hash(new TextEncoder().encode(canvas.toDataURL())),
    "CanvasRenderingContext2D.getImageData": hash(context.getImageData(0, 0, 300, 150).data),
  };
}

async function readAudio() {
  const context = new OfflineAudioContext(1, 5000, 44100);
  const oscillator = context.createOscillator();
  const compressor = context.createDynamicsCompressor();
  oscillator.connect(compressor).connect(context.destination);
  oscillator.start();
  const rendered = await context.startRendering();
  return {
    "AudioBuffer.getChannelData": hash(new Uint8Array(rendered.getChannelData(0).buffer)),
    "BaseAudioContext.sampleRate": new AudioContext().sampleRate,
  };
}

await new Promise((resolve) => setTimeout(resolve, 1500));
const values = {
  ...readProperties("Navigator", navigator, [
    "userAgent", "platform", "hardwareConcurrency", "deviceMemory", "maxTouchPoints",
    "language", "languages", "userAgentData", "doNotTrack", "pdfViewerEnabled",
  ]),
  ...readProperties("Screen", screen, [
    "width", "height", "availWidth", "availHeight", "availTop", "availLeft", "colorDepth",
  ]),
  ...readProperties("Window", window, ["innerWidth", "innerHeight", "outerWidth", "outerHeight", "devicePixelRatio"]),
  "MemoryInfo.jsHeapSizeLimit": performance.memory?.jsHeapSizeLimit ?? null,
  "Keyboard.getLayoutMap": navigator.keyboard ?? null,
  "Intl.DateTimeFormat.resolvedOptions": Intl.DateTimeFormat().resolvedOptions().timeZone,
  "Date.getTimezoneOffset": new Date(0).getTimezoneOffset(),
  ...readCanvas(),
  ...(await readAudio()),
};
fetch("/values", { method: "POST", body: JSON.stringify(values) });
</script>"""


def read_in_firefox(protection, *, screen, window, cores, touch_points, zone, languages, sample_rate):
    """Opens `PAGE` in a headless Firefox with a new profile, and returns the value that it read for each surface.

    Args:
        protection: A key of `PROTECTION_PREFS`.
        screen: The device's screen, as (width, height).
        window: The size to open the window at, as (width, height).
        cores: The most cores that Firefox may report.
        touch_points: How many touch points the device has.
        zone: Its time zone, such as `Asia/Tokyo`.
        languages: Its languages, such as `ja,en`.
        sample_rate: Its audio sample rate in hertz.
    """
    program = shutil.which("firefox-esr")
    require(Path(program) if program else None, "needs firefox-esr")
    device_prefs = {
        "dom.maxHardwareConcurrency": cores,
        "dom.maxtouchpoints.testing.value": touch_points,
        "intl.accept_languages": languages,
        "media.cubeb.force_sample_rate": sample_rate,
    }
    screen_width, screen_height = screen
    window_width, window_height = window
    values_arrived = threading.Event()

    def receive_values(_request):
        values_arrived.set()
        return "done"

    with (
        Web({"127.0.0.1/": PAGE, "127.0.0.1/values": receive_values}) as web,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
    ):
        _write_prefs(profile, COMMON_PREFS | device_prefs | PROTECTION_PREFS[protection])
        environment = os.environ | {
            "MOZ_HEADLESS_WIDTH": str(screen_width),
            "MOZ_HEADLESS_HEIGHT": str(screen_height),
            "TZ": zone,
            "HOME": profile,
        }
        command = [program, "--headless", "--no-remote", "--profile", profile]
        command += ["--width", str(window_width), "--height", str(window_height)]
        command.append(f"http://127.0.0.1:{web.port}/")
        _run_until(values_arrived, command, environment)
        return json.loads(web.bodies["127.0.0.1/values"])


def _write_prefs(profile, prefs):
    """Writes preferences to the `user.js` of a profile's folder."""
    lines = [f'user_pref("{name}", {json.dumps(value)});\n' for name, value in prefs.items()]
    Path(profile, "user.js").write_text("".join(lines))


def _run_until(event, command, environment):
    """Starts Firefox, and ends it as soon as the event is set."""
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            assert event.wait(_PAGE_TIMEOUT_SECONDS), "Firefox did not run the page"
        finally:
            process.terminate()
