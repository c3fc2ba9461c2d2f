"""A crawl's visitor as a whole: read from its options, stored in its manifest, and given to its browsers."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from fpgauge.crawler.browser import Json
from fpgauge.instrumentation import visitor_script
from fpgauge.runs.crawl_options import CrawlOptions
from fpgauge.runs.records import Session

from .devices import DeviceDescriptor, find_device
from .places import preferred_languages, standard_locale, standard_timezone
from .scrubbing import scrub, secrets_in
from .steps import Steps, StepsFunction, read_steps
from .storage_state import SavedStorage, read_storage_state


@dataclass(frozen=True, kw_only=True)
class VisitorProfile:
    """Who a crawl passes for. It holds the contents of its files, so a cluster's workers need none of them.

    A field that is None leaves the browser as it is.
    """

    device: DeviceDescriptor | None = None
    locale: str | None = None
    timezone: str | None = None
    storage: SavedStorage | None = None
    secrets: frozenset[str] = field(default=frozenset(), repr=False)
    """The texts of `storage` that must not reach the run."""
    steps: Steps | None = None

    @classmethod
    def of_replay(cls, manifest: Mapping[str, Any]) -> Self:
        """The device, locale and time zone of a stored crawl, even if Playwright's devices have changed since."""
        options = manifest.get("options", {})
        device_fields = (manifest.get("visitor") or {}).get("device")
        device = DeviceDescriptor(**device_fields) if device_fields else None
        return cls(device=device, locale=options.get("locale"), timezone=options.get("timezone"))

    @property
    def languages(self) -> list[str]:
        """Its `navigator.languages`. Empty without a locale."""
        return preferred_languages(self.locale) if self.locale else []

    def to_manifest(self) -> dict[str, Any] | None:
        """The manifest's `visitor`: what the options' own values don't tell. None if there is nothing to add."""
        described: dict[str, Any] = {}
        if self.device:
            described["device"] = asdict(self.device)
        if self.storage:
            described["storage_state"] = {"digest": self.storage.digest}
        if self.steps:
            described["steps"] = {"name": self.steps.name, "digest": self.steps.sha256}
        return described or None

    def switches(self) -> list[str]:
        """The browser's switches. Unlike a context's options, they reach shared and service workers too."""
        arguments = []
        if self.device:
            arguments.append(self.device.screen_switch())
        if self.locale:
            arguments.append(f"--accept-lang={','.join(self.languages)}")
        return arguments

    def environment(self) -> dict[str, str]:
        """The browser's environment variables."""
        return {"TZ": self.timezone} if self.timezone else {}

    def context_options(self) -> dict[str, Any]:
        """The arguments of Playwright's `new_context`."""
        options = self.device.context_options() if self.device else {}
        if self.timezone:
            options["timezone_id"] = self.timezone
        if self.storage:
            options["storage_state"] = self.storage.contents
        return options

    def commands(self) -> dict[str, Json]:
        """The CDP commands for each frame and worker, with their parameters."""
        return {"Emulation.setLocaleOverride": {"locale": self.locale}} if self.locale else {}

    def script(self) -> str:
        """The script that completes the device's emulation in each realm. Empty without a device."""
        if self.device is None:
            return ""
        return visitor_script(self.device.substituted_answers(), self.device.has_client_hints)

    def remove_secrets(self, session: Session) -> None:
        """Takes the storage state's secrets out of a site's records."""
        if self.secrets:
            scrub(session, self.secrets)


def read_visitor(options: CrawlOptions, steps_function: StepsFunction | None) -> tuple[VisitorProfile, CrawlOptions]:
    """Looks up the names and reads the files that a crawl's options give for its visitor.

    Args:
        options: The crawl's options.
        steps_function: The steps, if they were given as a function and not as a file.

    Returns:
        The visitor, and the options with the standard spelling of each name.

    Raises:
        InputError: A name is unknown, or a file is wrong.
    """
    locale = None if options.locale is None else standard_locale(options.locale)
    timezone = None if options.timezone is None else standard_timezone(options.timezone)
    device = None if options.device is None else find_device(options.device)
    storage = None if options.storage_state is None else read_storage_state(options.storage_state)
    given_steps = options.steps if steps_function is None else steps_function
    visitor = VisitorProfile(
        device=device,
        locale=locale,
        timezone=timezone,
        storage=storage,
        secrets=secrets_in(storage.contents) if storage else frozenset(),
        steps=None if given_steps is None else read_steps(given_steps),
    )
    return visitor, replace(options, device=device.name if device else None, locale=locale, timezone=timezone)
