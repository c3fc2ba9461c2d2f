"""What a page reads in a real Firefox, which poses as a made-up device and has some protections on."""

import json
import os
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

from .firefox_probes import PAGE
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
        # RFPHelper.sys.mjs writes this at the moment that the user chooses English, which a new profile has missed.
        "intl.accept_languages": "en-US, en",
        # These are from Tor Browser's 001-base-profile.js, as tor.toml cites it.
        "media.navigator.enabled": False,
        "media.peerconnection.enabled": False,
        "privacy.donottrackheader.enabled": False,
        "privacy.globalprivacycontrol.enabled": True,
        "webgl.enable-webgl2": False,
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
    "toolkit.legacyUserProfileCustomizations.stylesheets": True,
}
# A notification bar comes at no fixed time, and would take some of the viewport's height.
_USER_CHROME_CSS = "#notifications-toolbar, .notificationbox-stack { display: none !important; }"


class Device(NamedTuple):
    """A made-up device, and the settings of its user."""

    screen: tuple[int, int]
    """Its screen, as (width, height)."""
    window: tuple[int, int]
    """The size to open the window at, as (width, height)."""
    zone: str
    """Its time zone, such as `Asia/Tokyo`."""
    prefs: dict
    """The preferences that stand in for the rest of its hardware and settings."""


def read_in_firefox(protection, device):
    """Runs every probe in a headless Firefox with a new profile, and returns the answer for each surface.

    Args:
        protection: A key of `PROTECTION_PREFS`.
        device: The `Device` to pose as.
    """
    program = shutil.which("firefox-esr")
    require(Path(program) if program else None, "needs firefox-esr")
    screen_width, screen_height = device.screen
    window_width, window_height = device.window
    values_arrived = threading.Event()

    def receive_values(_request):
        values_arrived.set()
        return "done"

    with (
        Web({"127.0.0.1/": PAGE, "127.0.0.1/values": receive_values}) as web,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
    ):
        _write_prefs(profile, COMMON_PREFS | device.prefs | PROTECTION_PREFS[protection])
        Path(profile, "chrome").mkdir()
        Path(profile, "chrome", "userChrome.css").write_text(_USER_CHROME_CSS)
        environment = os.environ | {
            "MOZ_HEADLESS_WIDTH": str(screen_width),
            "MOZ_HEADLESS_HEIGHT": str(screen_height),
            "TZ": device.zone,
            "HOME": profile,
            # Without a display, WebGL works only on Mesa's software renderer, through EGL.
            "MOZ_WEBGL_FORCE_EGL": "1",
            "EGL_PLATFORM": "surfaceless",
            "LIBGL_ALWAYS_SOFTWARE": "1",
        }
        command = [program, "--headless", "--no-remote", "--profile", profile]
        command += ["--width", str(window_width), "--height", str(window_height)]
        command.append(f"http://127.0.0.1:{web.port}/")
        _run_until(values_arrived, command, environment)
        posted = json.loads(web.bodies["127.0.0.1/values"])
    assert not posted["errors"], posted["errors"]
    return posted["answers"]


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


def report_from_firefox(web):
    """Opens the page `127.0.0.1/` of a `Web` in a new Firefox, and returns the JSON that it posts to `/report`."""
    program = shutil.which("firefox-esr")
    require(Path(program) if program else None, "needs firefox-esr")
    report_arrived = threading.Event()

    def receive_report(_request):
        report_arrived.set()
        return "done"

    web.pages["127.0.0.1/report"] = receive_report
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        _write_prefs(profile, COMMON_PREFS)
        command = [program, "--headless", "--no-remote", "--profile", profile, f"http://127.0.0.1:{web.port}/"]
        _run_until(report_arrived, command, os.environ | {"HOME": profile})
    return json.loads(web.bodies["127.0.0.1/report"])
