"""The browser's *identity*, its user agent and client hints, without the word that says it is headless."""

from collections.abc import Awaitable, Callable

from playwright.async_api import Browser as BrowserProcess

from fpgauge.instrumentation import read_js

from .cdp import Json

# Only a secure page can read client hints. This one is answered locally, and never fetched.
_SECURE_URL = "https://fpgauge.invalid/"
_identity_by_executable: dict[str, Json] = {}


async def identity_without_headless(executable: str, launch: Callable[[], Awaitable[BrowserProcess]]) -> Json:
    """The browser's own user agent and client hints, with "Headless" taken out.

    Only the --user-agent switch reaches shared and service workers, but that switch empties the client hints. So the
    hints are read beforehand, from a browser started without it. That happens once for each executable.

    Args:
        executable: The browser's path.
        launch: Starts that browser, without --user-agent.

    Returns:
        `userAgent` and `userAgentMetadata`, as CDP's `setUserAgentOverride` takes them.
    """
    if executable not in _identity_by_executable:
        reported = await _read_identity(launch)
        _identity_by_executable[executable] = _without_headless(reported)
    return _identity_by_executable[executable]


async def _read_identity(launch: Callable[[], Awaitable[BrowserProcess]]) -> Json:
    """Runs js/identity.js in a new browser. The result holds `userAgent` and each client hint."""
    script = read_js(__package__, "identity")
    async with await launch() as process:
        page = await process.new_page()
        await page.route(_SECURE_URL, lambda route: route.fulfill(body=""))
        await page.goto(_SECURE_URL)
        reported: Json = await page.evaluate(f"() => {{ {script}\nreturn readIdentity(); }}")
    return reported


def _without_headless(reported: Json) -> Json:
    """What a page read, in CDP's form and without the headless brand."""
    hints = dict(reported)
    user_agent = hints.pop("userAgent").replace("HeadlessChrome", "Chrome")
    # CDP has another name for this hint.
    hints["fullVersion"] = reported["uaFullVersion"]
    for name in ("brands", "fullVersionList"):
        hints[name] = [entry for entry in reported[name] if "Headless" not in entry["brand"]]
    return {"userAgent": user_agent, "userAgentMetadata": hints}
