"""Every option of a crawl, declared once.

The flags of `fpgauge crawl`, the manifest's `options`, the check on resume, the notes of `diff` and the options of
`trace`'s replays are all derived from `CrawlOptions`. It is here, below the crawler, so that analysis can read it too.

To add an option:

1. Add a field to `CrawlOptions`. Unless its `Declaration` says otherwise, it is stored, checked on resume, named by
   `diff` and inherited by replays. Older runs count as having its default, or else its `earlier_value`.
2. Add a keyword of the same name to `fpgauge.crawl`, in fpgauge/crawling.py, and pass it on there.
3. Act on it. The crawler's parts all get the same `CrawlOptions`, on a cluster too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

from fpgauge.common.errors import InputError

from .option_declarations import Declaration, OptionRole, declared_options
from .option_values import (
    check_browser_args,
    check_consent,
    check_timeout,
    parse_proxy,
    parse_resolver,
    proxy_without_credentials,
    redact,
)

if TYPE_CHECKING:
    from playwright.async_api import ProxySettings


@dataclass(frozen=True, kw_only=True)
class CrawlOptions:
    """The checked options of one crawl or trace, in the order of `fpgauge crawl --help`.

    Raises:
        InputError: A value is wrong, or two options contradict each other.
    """

    limit: Annotated[
        int | None,
        Declaration(
            help="Only the first N sites.",
            metavar="N",
            minimum=1,
            role=OptionRole.NOT_STORED,
        ),
    ] = None

    column: Annotated[
        tuple[str, ...],
        Declaration(
            help="The table's column of hosts, or of categories, by name or number. Repeatable.",
            metavar="NAME",
            role=OptionRole.NOT_STORED,
        ),
    ] = ()

    concurrency: Annotated[
        int,
        Declaration(
            help="Sites at once; on a cluster, for each worker.",
            metavar="N",
            minimum=1,
            role=OptionRole.NOT_STORED,
        ),
    ] = 4

    per_domain: Annotated[
        int,
        Declaration(
            help="Sites at once on one registrable domain.",
            metavar="N",
            minimum=1,
            role=OptionRole.NOT_STORED,
        ),
    ] = 2

    timeout: Annotated[
        float,
        Declaration(
            help="Seconds for a whole page visit.",
            metavar="S",
            check=check_timeout,
            role=OptionRole.REACH,
        ),
    ] = 30.0

    dwell: Annotated[
        float,
        Declaration(
            help="Seconds on a page after it has loaded.",
            metavar="S",
        ),
    ] = 3.0

    visits: Annotated[
        int,
        Declaration(
            help="Visits to each site, which share cookies.",
            metavar="N",
            minimum=1,
        ),
    ] = 1

    pages: Annotated[
        int,
        Declaration(
            help="Pages in each visit, by same-site links.",
            metavar="N",
            minimum=1,
            inherited=False,  # A replay is given the pages that the crawl loaded, and follows no link.
        ),
    ] = 1

    consent: Annotated[
        str,
        Declaration(
            help="accept, reject or ignore consent dialogs.",
            metavar="ANSWER",
            check=check_consent,
        ),
    ] = "ignore"

    device: Annotated[
        str | None,
        Declaration(
            help="Pass for one of Playwright's devices, such as 'Pixel 7'.",
            metavar="NAME",
        ),
    ] = None

    locale: Annotated[
        str | None,
        Declaration(
            help="The browser's language, such as de-DE.",
            metavar="TAG",
        ),
    ] = None

    timezone: Annotated[
        str | None,
        Declaration(
            help="The browser's time zone, such as Europe/Berlin.",
            metavar="ZONE",
        ),
    ] = None

    storage_state: Annotated[
        str | None,
        Declaration(
            help="Start each site with the cookies and storage that Playwright saved.",
            metavar="FILE",
            is_path=True,
            role=OptionRole.STORED_ONLY,  # The digest in the manifest's own `visitor` key is compared in its place.
            inherited=False,  # A run with a storage state can't be traced.
        ),
    ] = None

    steps: Annotated[
        str | None,
        Declaration(
            help="Run this file's `async def steps(page)` on each site.",
            metavar="FILE.py",
            is_path=True,
            role=OptionRole.STORED_ONLY,  # As for --storage-state.
            inherited=False,
        ),
    ] = None

    headed: Annotated[
        bool,
        Declaration(
            help="Show the browser.",
        ),
    ] = False

    browser: Annotated[
        str | None,
        Declaration(
            help="The Chromium or Chrome to use; else FPGAUGE_BROWSER, else one is found.",
            metavar="PATH",
            role=OptionRole.STORED_ONLY,  # The browser's version is compared in place of its path.
            inherited=False,  # `trace` has its own --browser.
        ),
    ] = None

    browser_args: Annotated[
        tuple[str, ...],
        Declaration(
            help="A switch for the browser. Repeatable.",
            metavar="ARG",
            flag="--browser-arg",
            check=check_browser_args,
            role=OptionRole.BOOKKEEPING,
            redact=redact,
            inherited=False,  # `trace` has its own --browser-arg.
        ),
    ] = ()

    proxy: Annotated[
        str | None,
        Declaration(
            help="An HTTP or SOCKS5 proxy.",
            metavar="URL",
            check=parse_proxy,
            redact=proxy_without_credentials,
            inherited=False,  # A replay fetches nothing.
        ),
    ] = None

    resolver: Annotated[
        str | None,
        Declaration(
            help="The DNS server to ask for CNAMEs, or none; else the system's.",
            metavar="ADDRESS",
            check=parse_resolver,
            role=OptionRole.BOOKKEEPING,
            inherited=False,  # A replay asks no DNS server.
        ),
    ] = None

    allow_private: Annotated[
        bool,
        Declaration(
            help="Let pages reach loopback and private addresses.",
            role=OptionRole.REACH,
            inherited=False,  # A replay fetches nothing.
        ),
    ] = False

    announce_automation: Annotated[
        bool,
        Declaration(
            help="Leave HeadlessChrome and webdriver showing.",
        ),
    ] = False

    allow_popups: Annotated[
        bool,
        Declaration(
            help="Turn Chrome's pop-up blocker off.",
            earlier_value=True,
        ),
    ] = False

    replay: Annotated[
        str | None,
        Declaration(
            help="Serve pages from HAR, WARC or WACZ files, or a recorded run; fetch nothing.",
            metavar="PATH",
            is_path=True,
            role=OptionRole.BOOKKEEPING,
            inherited=False,  # `trace` replays the run's own archives.
        ),
    ] = None

    record: Annotated[
        bool,
        Declaration(
            help="Save each site as a HAR file in the run.",
            role=OptionRole.BOOKKEEPING,
            inherited=False,  # A trace stores only flows.
        ),
    ] = False

    screenshots: Annotated[
        bool,
        Declaration(
            help="Keep thumbnails. On anyway with --block, a defence or several --visits.",
            role=OptionRole.BOOKKEEPING,
            inherited=False,  # A trace stores only flows.
        ),
    ] = False

    block: Annotated[
        str | None,
        Declaration(
            help="Really block with this policy.",
            metavar="POLICY",
            role=OptionRole.NOT_STORED,  # The manifest's own `block` key holds the policy and its lists' hashes.
        ),
    ] = None

    baseline: Annotated[
        str | None,
        Declaration(
            help="The run from which --block learns what scripts do.",
            metavar="RUN",
            is_path=True,
            role=OptionRole.NOT_STORED,
        ),
    ] = None

    extension: Annotated[
        tuple[str, ...],
        Declaration(
            help="Run this Manifest V3 extension: a folder, .zip or .crx. Repeatable.",
            metavar="PATH",
            is_path=True,
            role=OptionRole.STORED_ONLY,  # The hash in the manifest's own `defence` key is compared in its place.
            inherited=False,  # A run with a defence can't be traced.
        ),
    ] = ()

    inject: Annotated[
        tuple[str, ...],
        Declaration(
            help="Run this script in every frame, before the page's. Repeatable.",
            metavar="FILE.js",
            is_path=True,
            role=OptionRole.STORED_ONLY,  # As for --extension.
            inherited=False,
        ),
    ] = ()

    retry_failed: Annotated[
        bool,
        Declaration(
            help="Visit again the sites that failed in this run.",
            role=OptionRole.NOT_STORED,
        ),
    ] = False

    scheduler: Annotated[
        str | None,
        Declaration(
            help="Crawl on this Dask cluster.",
            metavar="ADDRESS",
            role=OptionRole.NOT_STORED,
        ),
    ] = None

    def __post_init__(self) -> None:
        for option in OPTIONS.values():
            option.check(getattr(self, option.name))
        self._check_combinations()

    def _check_combinations(self) -> None:
        """Refuses options that contradict each other."""
        if not 0 <= self.dwell < self.timeout:
            raise InputError(
                f"--dwell ({self.dwell:g} s) must be at least 0 and less than --timeout ({self.timeout:g} s), "
                "which includes it."
            )
        if self.proxy and self.replay:
            raise InputError("--replay fetches nothing, so it can't be used with --proxy.")
        if self.device and any(argument.startswith("--user-agent=") for argument in self.browser_args):
            raise InputError("--device sets the user agent, so it can't be used with --browser-arg=--user-agent.")
        if self.baseline is not None and self.block is None:
            raise InputError("--baseline names the run that --block takes its scripts from, so it needs --block.")
        if self.has_defence and self.block is not None:
            raise InputError(
                "--block can't be used with --extension or --inject, since a run could not say which of them blocked "
                "a request. Make a crawl for each."
            )
        if self.has_defence and self.record:
            raise InputError(
                "--record can't be used with --extension or --inject, since the archives would lack what the defence "
                "blocks. Record a crawl without it, and give that run to --replay."
            )

    @property
    def has_defence(self) -> bool:
        """Whether --extension or --inject is given."""
        return bool(self.extension or self.inject)

    def resolver_address(self) -> tuple[str, int] | None:
        """The IP address and port of --resolver. None if it was not given, or is `none`."""
        return parse_resolver(self.resolver)

    def proxy_settings(self) -> "ProxySettings | None":
        """--proxy as Playwright takes it, password included. None without a proxy."""
        return parse_proxy(self.proxy)

    def to_manifest(self) -> dict[str, Any]:
        """The manifest's `options`: the value of each stored option, without secrets."""
        stored = [option for option in OPTIONS.values() if option.is_stored]
        # Options that came after format 1 are written last.
        stored.sort(key=lambda option: option.name not in FORMAT_1_OPTIONS)
        return {option.name: option.to_manifest(getattr(self, option.name)) for option in stored}

    @classmethod
    def inherited_from(cls, manifest: Mapping[str, Any]) -> Self:
        """The options for replaying a run: the crawl's value of each inherited option, and defaults for the rest."""
        stored = manifest.get("options", {})
        inherited = implied_options(manifest)
        for name, option in OPTIONS.items():
            if option.is_inherited and name in stored:
                inherited[name] = option.from_manifest(stored[name])
        return cls(**inherited)


OPTIONS = declared_options(CrawlOptions)


def implied_options(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a run is too old to name, and that it had at another value than their default."""
    stored = manifest.get("options", {})
    return {
        name: option.earlier_value
        for name, option in OPTIONS.items()
        if name not in stored and option.earlier_value != option.default
    }


FORMAT_1_OPTIONS = frozenset(
    {
        "timeout",
        "dwell",
        "visits",
        "pages",
        "browser",
        "browser_args",
        "proxy",
        "allow_private",
        "announce_automation",
        "replay",
        "record",
        "screenshots",
    }
)
"""The options that the first run format stored. This set never grows: a new option does not belong in it."""
