"""Playwright's devices, and what a browser must say to pass for one."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

from playwright.sync_api import sync_playwright

from fpgauge.common.errors import InputError
from fpgauge.crawler.browser import Json

_MAX_SUGGESTIONS = 3
# What phones and tablets report. Chromium's emulation alone would say 1.
_TOUCH_POINTS = 5
_CHROME_VERSION = re.compile(r"\b(Chrome|Edg)/[\d.]+")
# As in "(Linux; Android 6.0; Nexus 5 Build/MRA58N) AppleWebKit".
_ANDROID = re.compile(r"Android (?P<version>[\d.]+); (?:[a-z]{2}-[a-z]{2}; )?(?P<model>.*?)(?: Build/\S*)?\) Apple")


class _OperatingSystem(NamedTuple):
    """What a user agent's operating system is called elsewhere."""

    word: str
    """How it shows in a user agent."""
    navigator_platform: str
    client_hint: str


# The first that matches counts, since a Windows phone also claims to be Android.
_SYSTEMS = (
    _OperatingSystem("Windows", "Win32", "Windows"),
    _OperatingSystem("iPhone", "iPhone", "iOS"),
    _OperatingSystem("iPad", "iPad", "iOS"),
    _OperatingSystem("Macintosh", "MacIntel", "macOS"),
    _OperatingSystem("Android", "Linux armv81", "Android"),
    _OperatingSystem("", "Linux armv7l", "Linux"),
)


@dataclass(frozen=True, kw_only=True)
class DeviceDescriptor:
    """One of Playwright's devices. Sizes are in CSS pixels. A manifest stores these fields."""

    name: str
    user_agent: str
    viewport_width: int
    viewport_height: int
    screen_width: int
    screen_height: int
    pixel_ratio: float
    is_mobile: bool
    has_touch: bool

    @property
    def has_client_hints(self) -> bool:
        """Whether its browser is built on Chromium. Safari, Firefox and the old Edge have no client hints."""
        return "Chrome/" in self.user_agent and "Edge/" not in self.user_agent

    @property
    def platform(self) -> str:
        """Its `navigator.platform`."""
        return self._system.navigator_platform

    @property
    def _system(self) -> _OperatingSystem:
        return next(system for system in _SYSTEMS if system.word in self.user_agent)

    def context_options(self) -> dict[str, Any]:
        """The arguments of Playwright's `new_context`. The user agent is not one, as it would not reach workers."""
        return {
            "viewport": {"width": self.viewport_width, "height": self.viewport_height},
            "screen": {"width": self.screen_width, "height": self.screen_height},
            "device_scale_factor": self.pixel_ratio,
            "is_mobile": self.is_mobile,
            "has_touch": self.has_touch,
        }

    def screen_switch(self) -> str:
        """Gives a headless browser this screen, which is the one that style sheets see in a cross-site frame."""
        width = int(self.screen_width * self.pixel_ratio)
        height = int(self.screen_height * self.pixel_ratio)
        return f"--screen-info={{{width}x{height} devicePixelRatio={self.pixel_ratio}}}"

    def substituted_answers(self) -> dict[str, object]:
        """What a script must answer for each API that the browser's emulation misses in some frames or workers."""
        return {
            "Navigator.platform": self.platform,
            "WorkerNavigator.platform": self.platform,
            "Navigator.vendor": self._vendor(),
            "Navigator.maxTouchPoints": _TOUCH_POINTS if self.has_touch else 0,
            "Screen.width": self.screen_width,
            "Screen.height": self.screen_height,
            "Screen.availWidth": self.screen_width,
            "Screen.availHeight": self.screen_height,
            "Window.devicePixelRatio": self.pixel_ratio,
        }

    def identity(self, own_identity: Json) -> Json:
        """Its user agent and client hints, as CDP's `setUserAgentOverride` takes them.

        Args:
            own_identity: Those of the real browser. Its version replaces the one that Playwright has in the user agent.
        """
        if not self.has_client_hints:
            return {"userAgent": self.user_agent}
        own_hints = own_identity["userAgentMetadata"]
        major_version = own_hints["fullVersion"].partition(".")[0]
        user_agent = _CHROME_VERSION.sub(rf"\1/{major_version}.0.0.0", self.user_agent)
        return {"userAgent": user_agent, "userAgentMetadata": self._client_hints(own_hints)}

    def _vendor(self) -> str:
        if "Firefox/" in self.user_agent or "Trident/" in self.user_agent or "Edge/" in self.user_agent:
            return ""
        return "Google Inc." if self.has_client_hints else "Apple Computer, Inc."

    def _client_hints(self, own_hints: Json) -> Json:
        """The real browser's client hints, with this device's system and model."""
        is_phone = " Mobile " in self.user_agent
        hints = {**own_hints, "platform": self._system.client_hint, "mobile": is_phone, "wow64": False}
        if android := _ANDROID.search(self.user_agent):
            version_parts = [*android["version"].split("."), "0", "0"]
            hints["platformVersion"] = ".".join(version_parts[:3])
            hints["model"] = android["model"]
            # Chrome on Android leaves these two empty.
            hints["architecture"] = ""
            hints["bitness"] = ""
            hints["formFactors"] = ["Mobile" if is_phone else "Tablet"]
        else:
            # Playwright's only other devices with Chromium are 64-bit desktops with Windows 10.
            hints.update(platformVersion="10.0.0", model="", architecture="x86", bitness="64", formFactors=["Desktop"])

        brand = "Microsoft Edge" if "Edg/" in self.user_agent else "Google Chrome"
        for name in ("brands", "fullVersionList"):
            hints[name] = _with_brand(own_hints[name], brand)
        return hints


def _with_brand(brands: list[Json], brand: str) -> list[Json]:
    """A list of brands in which one browser's name stands beside Chromium's, with the same version."""
    others = [entry for entry in brands if entry["brand"] not in ("Google Chrome", "Microsoft Edge")]
    chromium = next(entry for entry in brands if entry["brand"] == "Chromium")
    return [*others, {"brand": brand, "version": chromium["version"]}]


def find_device(typed: str) -> DeviceDescriptor:
    """Looks up one of Playwright's devices, whatever the letter case and spacing of its name.

    Raises:
        InputError: There is no such device. The message suggests some.
    """
    descriptors = _playwright_devices()
    name_by_key = {_key(name): name for name in descriptors}
    name = name_by_key.get(_key(typed))
    if name is None:
        raise InputError(f"--device {typed!r} is not one of Playwright's devices. {_advice(_key(typed), name_by_key)}")

    descriptor = descriptors[name]
    viewport = descriptor["viewport"]
    screen = descriptor.get("screen", viewport)
    # Playwright leaves the screen of some turned devices upright.
    screen_sides = sorted(screen.values(), reverse=viewport["width"] > viewport["height"])
    return DeviceDescriptor(
        name=name,
        user_agent=descriptor["user_agent"],
        viewport_width=viewport["width"],
        viewport_height=viewport["height"],
        screen_width=screen_sides[0],
        screen_height=screen_sides[1],
        pixel_ratio=descriptor["device_scale_factor"],
        is_mobile=descriptor["is_mobile"],
        has_touch=descriptor["has_touch"],
    )


def _key(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()


def _advice(typed_key: str, name_by_key: dict[str, str]) -> str:
    """Names the devices that are nearest to a mistyped one, or else some common ones."""
    nearest_keys = get_close_matches(typed_key, name_by_key, n=_MAX_SUGGESTIONS)
    if not nearest_keys:
        return "Examples are 'Pixel 7', 'iPhone 15', 'iPad Mini' and 'Desktop Chrome'."
    names = " or ".join(repr(name_by_key[key]) for key in nearest_keys)
    return f"Did you mean {names}?"


@cache
def _playwright_devices() -> dict[str, Any]:
    """Asks Playwright's driver for its devices. That starts no browser."""

    def ask() -> dict[str, Any]:
        with sync_playwright() as playwright:
            return dict(playwright.devices)

    # The synchronous API refuses to run in a thread that has an event loop, as a notebook's has.
    with ThreadPoolExecutor(max_workers=1) as thread:
        return thread.submit(ask).result()
