"""Finds a Chromium or Chrome, and installs one if there is none."""

import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

from fpgauge.common.errors import FpgaugeError, InputError

log = logging.getLogger(__name__)

Command = tuple[str, ...]

_BROWSER_PROGRAMS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
)
_INSTALL_WITH_PLAYWRIGHT = (sys.executable, "-m", "playwright", "install", "--no-shell", "chromium")
_PRINT_PLAYWRIGHT_PATH = (
    sys.executable,
    "-c",
    "from playwright.sync_api import sync_playwright\nwith sync_playwright() as p: print(p.chromium.executable_path)",
)
_INSTALL_COMMANDS_BY_MANAGER: dict[str, list[Command]] = {
    "apt-get": [("apt-get", "update"), ("apt-get", "install", "-y", "chromium", "fonts-liberation")],
    "dnf": [("dnf", "install", "-y", "chromium")],
    "pacman": [("pacman", "-S", "--noconfirm", "chromium")],
    "zypper": [("zypper", "--non-interactive", "install", "chromium")],
}
_COMMAND_TIMEOUT_SECONDS = 600


def find_browser(setting: str | Path | None = None) -> str:
    """Finds the browser to crawl with.

    It takes the first of: `setting`, FPGAUGE_BROWSER, a browser on PATH, Playwright's own (downloaded if need be),
    and, when run as root, the system's package (installed if need be).

    Args:
        setting: The value of --browser: a path, or a program's name.

    Returns:
        The executable's path.

    Raises:
        InputError: `setting` or FPGAUGE_BROWSER names something that is not a program.
        FpgaugeError: No browser was found, and none could be installed.
    """
    if setting:
        return _named_browser(setting, named_by="--browser")
    if from_environment := os.environ.get("FPGAUGE_BROWSER"):
        return _named_browser(from_environment, named_by="FPGAUGE_BROWSER")
    path = _browser_on_path() or _playwright_browser() or _install_system_browser()
    if not path:
        raise FpgaugeError(
            "No Chromium or Chrome was found, and none could be installed. Name one with --browser or FPGAUGE_BROWSER, "
            f"or run: {_install_advice()}"
        )
    return path


def is_root() -> bool:
    """Whether this process runs as root. On Windows it never does."""
    return hasattr(os, "geteuid") and os.geteuid() == 0


def _named_browser(name: str | Path, named_by: str) -> str:
    """The executable for a path or program name that the user gave."""
    # On Windows, `which` takes only a text before Python 3.12. Making a `Path` would also drop a leading "./".
    path = shutil.which(os.path.expanduser(name))  # noqa: PTH111
    if not path:
        raise InputError(f"{named_by} names {name}, which is not a program. Give the path of Chromium or Chrome.")
    return path


def _browser_on_path() -> str | None:
    for program in _BROWSER_PROGRAMS:
        if path := shutil.which(program):
            return path
    return None


def _playwright_browser() -> str | None:
    """Playwright's Chromium, which is downloaded if it is missing. None if it can't be had or does not run."""
    path = _run(_PRINT_PLAYWRIGHT_PATH)
    if not path:
        return None
    if not Path(path).exists():
        log.info("No Chromium found. Downloading Playwright's.")
        _run(_INSTALL_WITH_PLAYWRIGHT)
    if not Path(path).exists():
        return None
    # A download can lack its system libraries, so it is tried out. On Windows, --version would open a window.
    if os.name == "nt" or _run((path, "--version")):
        return path
    return None


def _install_system_browser() -> str | None:
    """Installs Chromium with the system's package manager, which only root can do, and returns its path."""
    commands = _system_install_commands()
    if not is_root() or not commands:
        return None
    log.info("Installing the system's Chromium package.")
    for command in commands:
        _run(command)
    return _browser_on_path()


def _system_install_commands() -> list[Command]:
    """The commands that install Chromium here. Empty if the system has no known package manager."""
    for manager, commands in _INSTALL_COMMANDS_BY_MANAGER.items():
        if shutil.which(manager):
            return commands
    return []


def _install_advice() -> str:
    """A shell line with which the user can install Chromium."""
    commands = _system_install_commands()
    if not commands:
        return " ".join(_INSTALL_WITH_PLAYWRIGHT)
    return " && ".join("sudo " + " ".join(command) for command in commands)


def _run(command: Command) -> str | None:
    """Runs a command that may not ask questions. Returns its output, or None if it failed."""
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    try:
        finished = subprocess.run(
            command,
            capture_output=True,
            stdin=subprocess.DEVNULL,
            env=environment,
            timeout=_COMMAND_TIMEOUT_SECONDS,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return finished.stdout.decode(errors="replace").strip()
