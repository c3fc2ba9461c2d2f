"""The browser's profile folder: the preferences put into it, and the debugging port that the browser writes there."""

import asyncio
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from .cdp import ProtocolError

# Some distributions of Chromium block third-party cookies. Chrome allows them, and so does a crawl.
_COOKIE_PREFERENCES = {"cookie_controls_mode": 0, "block_third_party_cookies": False}
# Outside developer mode, an unpacked extension is disabled when the browser starts again.
_PREFERENCES = {"profile": _COOKIE_PREFERENCES, "extensions": {"ui": {"developer_mode": True}}}
_PORT_FILE = "DevToolsActivePort"
PORT_TIMEOUT_SECONDS = 10
"""How long the browser may take to write its debugging port."""
_POLLS_PER_SECOND = 50
_SCRIPT_BYTES_READ = 4096


@contextmanager
def temporary_profile(executable: str) -> Iterator[Path]:
    """Makes a new profile folder, and deletes it afterwards.

    Args:
        executable: The path of the browser that will use it.

    Yields:
        The folder.
    """
    parent = None
    if _is_snap(executable):
        # A snap has a temporary folder of its own, so its profile goes where both it and the crawler can see it.
        parent = Path.home() / "snap" / "chromium" / "common"
        parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix="fpgauge-profile-", dir=parent, ignore_cleanup_errors=True) as folder:
        profile = Path(folder)
        prepare_profile(profile)
        yield profile


def prepare_profile(profile: Path) -> None:
    """Makes a folder ready for a browser to start in. What an earlier browser stored there is kept."""
    preferences = profile / "Default" / "Preferences"
    if not preferences.exists():
        preferences.parent.mkdir(parents=True, exist_ok=True)
        preferences.write_text(json.dumps(_PREFERENCES))
    (profile / _PORT_FILE).unlink(missing_ok=True)


async def debugging_url(profile: Path) -> str:
    """Waits for a starting browser to say which debugging port it has chosen.

    Args:
        profile: The browser's profile folder.

    Returns:
        The WebSocket URL for `Connection.open`.

    Raises:
        ProtocolError: The browser wrote no port within `PORT_TIMEOUT_SECONDS`.
    """
    # The file has the port on its first line, and the URL's path on its second.
    port_file = profile / _PORT_FILE
    for _ in range(PORT_TIMEOUT_SECONDS * _POLLS_PER_SECOND):
        lines = port_file.read_text().split() if port_file.exists() else []
        if len(lines) >= 2:
            port, url_path = lines[:2]
            return f"ws://127.0.0.1:{port}{url_path}"
        await asyncio.sleep(1 / _POLLS_PER_SECOND)
    raise ProtocolError(
        f"it wrote no debugging port into {profile}. A snap or Flatpak may not see that folder: set TMPDIR to "
        f"one in your home, or name another browser with --browser"
    )


def _is_snap(executable: str) -> bool:
    """Whether a browser is a snap, or a script that starts one, as Ubuntu's `chromium-browser` is."""
    with Path(executable).open("rb") as stream:
        start = stream.read(_SCRIPT_BYTES_READ)
    is_snap_launcher = start.startswith(b"#!") and b"/snap/bin/chromium" in start
    return executable.startswith("/snap/") or is_snap_launcher
