"""`fpgauge demo`: the whole workflow, offline. It serves the made-up web, crawls and traces it, and compares policies.

Beside the comparison's files, the output folder gets:

    demo-sites.csv        the site list
    demo-services.json    a made-up list in Disconnect's format
    demo-defence.js       a small defence, as a script to inject
    demo-defence.toml     the preset that the probe measured for it
    lists/                the made-up lists of the browser presets
    run/                  the crawl
    live-*/               with `live`, the crawls that really block, and the one with the defence
"""

import logging
import shutil
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path

from fpgauge.analysis.compare import Comparison
from fpgauge.blocking.defended import PRESET_FILE
from fpgauge.common.errors import InputError
from fpgauge.common.saving import check_output_folder, saving
from fpgauge.comparing import compare
from fpgauge.crawler.tracing import MIN_REPLAYS
from fpgauge.crawling import crawl, trace
from fpgauge.probing import probe
from fpgauge.runs.folder import read_manifest, write_manifest

from .server import DemoWeb

log = logging.getLogger(__name__)

_RUN_TITLE = "A made-up demo web"
_SITE_LIST = "demo-sites.csv"
_DISCONNECT_LIST = "demo-services.json"
_DEFENCE_SCRIPT = "demo-defence.js"
_DEFENCE_PRESET = "demo-defence.toml"
_PRESET_LISTS_FOLDER = "lists"

_DWELL_SECONDS = 0.6
_MAX_REPLAYS = 7

# The file of `DemoWeb.blocklists` that each browser preset blocks with. Tor Browser has no list.
_LIST_OF_BROWSER = {
    "firefox": "services.json",
    "firefox-strict": "services.json",
    "safari": "services.json",
    "brave": "filters.txt",
    "duckduckgo": "tds.json",
    "tor": None,
}


def demo(
    out: str | Path = "fpgauge-demo",
    *,
    live: bool = False,
    browser: str | Path | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Crawls and traces a made-up web on this machine, and compares lists, browsers and a defence on it.

    Args:
        out: The folder for the comparison. The crawl goes into `out/run`. The folder must be new, empty, or that of
            an earlier demo, whose crawls are replaced.
        live: Also crawl with two of the policies really blocking, to check the simulation against them, and with the
            defence really running.
        browser: The path of Chromium. By default, it is searched for.
        progress: Called with the amount done and the total, during each crawl and the trace.

    Returns:
        The comparison, as `compare` returns it.

    Raises:
        InputError: If `out` is a file, or holds files that are not from a demo.
    """
    out = Path(out)
    _check_demo_folder(out)
    disconnect_policy = f"disconnect={out / _DISCONNECT_LIST}"
    policies = [disconnect_policy, "acar", "signatures", "heuristics", "entropy=20", *_browser_policies(out)]
    run_folder = out / "run"
    policy_of_live_folder = {out / "live-disconnect": disconnect_policy, out / "live-signatures": "signatures"}
    defended_folder = out / "live-defence"

    log.info("The demo crawls a made-up web on this machine. Its figures say nothing about real sites.")
    with DemoWeb() as web:
        _save_lists(web, out)
        _save_text(out / _DEFENCE_SCRIPT, files(__package__).joinpath("defence.js").read_text(encoding="utf-8"))
        for folder in (run_folder, defended_folder, *policy_of_live_folder):
            _delete_earlier_demo_run(folder)

        crawl_demo_web = partial(
            crawl, out / _SITE_LIST, dwell=_DWELL_SECONDS, allow_private=True, browser=browser, progress=progress
        )
        # The check for breakage needs a second visit, to see how much a page varies without blocking.
        run = crawl_demo_web(run_folder, visits=2 if live else 1, record=True)
        write_manifest(run.path, {**run.manifest, "title": _RUN_TITLE})

        live_runs = []
        if live:
            for folder, policy in policy_of_live_folder.items():
                live_runs.append(crawl_demo_web(folder, block=policy, baseline=run))
            live_runs.append(crawl_demo_web(defended_folder, inject=out / _DEFENCE_SCRIPT))

    if live:
        # That crawl has probed the defence already, and `compare` shows it by name.
        shutil.copyfile(defended_folder / PRESET_FILE, out / _DEFENCE_PRESET)
    else:
        log.info("Probing the demo's defence, %s.", out / _DEFENCE_SCRIPT)
        probe(out / _DEFENCE_PRESET, inject=out / _DEFENCE_SCRIPT, browser=browser)
        policies.append(f"browser={out / _DEFENCE_PRESET}")

    # Tracing replays the recordings, so it needs no server. With `live`, each replay makes two visits and takes
    # longer, so there are as few as possible.
    max_replays = MIN_REPLAYS if live else _MAX_REPLAYS
    trace(run.path, browser=browser, concurrency=6, max_plays=max_replays, progress=progress)
    return compare(run.path, policies, out, live=live_runs, min_vertical_sites=3)


def _check_demo_folder(out: Path) -> None:
    """Refuses a folder with files that the demo might overwrite. Hidden files don't count."""
    check_output_folder(out)
    is_earlier_demo = (out / _DISCONNECT_LIST).exists()
    if not is_earlier_demo and any(out.glob("[!.]*")):
        raise InputError(f"{out} holds other files. Give the demo a new or empty folder with --out.")


def _browser_policies(out: Path) -> list[str]:
    """Returns a policy for each browser preset, such as `browser=brave:OUT/lists/filters.txt`."""
    policies = []
    for preset, list_name in _LIST_OF_BROWSER.items():
        if list_name is None:
            policies.append(f"browser={preset}")
        else:
            policies.append(f"browser={preset}:{out / _PRESET_LISTS_FOLDER / list_name}")
    return policies


def _save_lists(web: DemoWeb, out: Path) -> None:
    """Writes the site list and the blocklists of the made-up web."""
    blocklists = web.blocklists()
    # This file goes first, because it marks the folder as a demo's.
    _save_text(out / _DISCONNECT_LIST, blocklists["services.json"])
    _save_text(out / _SITE_LIST, web.site_list())
    for name, text in blocklists.items():
        _save_text(out / _PRESET_LISTS_FOLDER / name, text)


def _save_text(path: Path, text: str) -> None:
    with saving(path) as stream:
        stream.write(text.encode())


def _delete_earlier_demo_run(folder: Path) -> None:
    """Deletes the run in a folder, which `crawl` would otherwise resume. A run with another title is kept."""
    if not (folder / "manifest.json").exists():
        return
    title = read_manifest(folder).get("title", _RUN_TITLE)
    if title == _RUN_TITLE:
        shutil.rmtree(folder)
