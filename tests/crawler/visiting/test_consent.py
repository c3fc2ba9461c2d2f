"""Real consent libraries, each of which loads a fingerprinting script only after a yes."""

import gzip
from typing import NamedTuple

import pandas as pd
import pytest

import fpgauge
from support.command import fpgauge_command
from support.outside import ROOT, npm_file
from support.runs import READ_CANVAS
from support.web import Web, redirect

TRACKER_URL = "https://tracker.test/t.js"
LOAD_TRACKER = f"document.head.append(Object.assign(document.createElement('script'), {{src: '{TRACKER_URL}'}}))"


class ConsentLibrary(NamedTuple):
    npm_folder: str
    """The folder whose scripts and style sheets the site serves."""
    markup: str
    """What a page needs to show the dialog, and to load the tracker after a yes."""


LIBRARIES = {
    "klaro": ConsentLibrary(
        "klaro/dist",
        "<script>klaroConfig = {acceptAll: true, services: [{name: 't', purposes: ['analytics']}]}</script>"
        "<script src=klaro.js></script>"
        f"<script type=text/plain data-type=application/javascript data-name=t data-src={TRACKER_URL}></script>",
    ),
    "vanilla": ConsentLibrary(
        "vanilla-cookieconsent/dist",
        "<link rel=stylesheet href=cookieconsent.css>"
        "<script src=cookieconsent.umd.js></script>"
        f"<script type=text/plain data-category=analytics data-src={TRACKER_URL}></script>"
        "<script>CookieConsent.run({"
        "categories: {necessary: {readOnly: true, enabled: true}, analytics: {}}, "
        "language: {default: 'en', translations: {en: {"
        "consentModal: {title: 'We use cookies', description: 'To count', "
        "acceptAllBtn: 'Accept all', acceptNecessaryBtn: 'Reject all'}, "
        "preferencesModal: {sections: []}"
        "}}}})</script>",
    ),
    "tarteaucitron": ConsentLibrary(
        "tarteaucitronjs",
        "<script src=tarteaucitron.js></script>"
        "<script>tarteaucitron.init({orientation: 'bottom', DenyAllCta: true, AcceptAllCta: true, highPrivacy: true});"
        "tarteaucitron.services.t = {key: 't', type: 'analytic', name: 'T', needConsent: true, cookies: [], "
        f"js: () => {LOAD_TRACKER}}}; "
        "(tarteaucitron.job = []).push('t')</script>",
    ),
    "osano": ConsentLibrary(
        "cookieconsent/build",
        "<link rel=stylesheet href=cookieconsent.min.css>"
        "<script src=cookieconsent.min.js></script>"
        "<script>onload = () => cookieconsent.initialise({type: 'opt-in', "
        f"onStatusChange(status) {{ if (status === 'allow') {LOAD_TRACKER} }}"
        "})</script>",
    ),
    "orejime": ConsentLibrary(
        "orejime/dist",
        "<link rel=stylesheet href=orejime-standard.css>"
        "<script>orejimeConfig = {privacyPolicyUrl: '/p', purposes: [{id: 't', title: 'T'}]}</script>"
        f"<template data-purpose=t><script src={TRACKER_URL}></script></template>"
        "<script src=orejime-standard-en.js></script>",
    ),
}


def banner(buttons):
    """A consent dialog that no rule knows."""
    return f"<div style='position: fixed; bottom: 0'>We use cookies to improve your experience. {buttons}</div>"


RELOADING_BANNER = banner(
    """<button onclick="localStorage.said = 'yes'; location.reload()">Accept all</button>"""
    """<button onclick="localStorage.said = 'no'; location.reload()">Reject all</button>"""
)
DEAD_BANNER = banner("<button>Accept all</button><button>Reject all</button>")
PAGES = {
    "tracker.test/t.js": f"{READ_CANVAS} screen.width",
    # This is no dialog, and a click on its button would show as a read.
    "none.test/": "<p>A recipe for cookies.<button onclick='screen.height'>Accept</button>",
    # The dialog stays, and the page goes on reading while the crawler tries it.
    "stuck.test/": f"{DEAD_BANNER}<script>setInterval(() => screen.width, 100)</script>",
    "reloads.test/": (
        "<body><script>screen.width; "
        f"if (localStorage.said == 'yes') {LOAD_TRACKER}; "
        f"if (!localStorage.said) document.write(`{RELOADING_BANNER}`)</script>"
    ),
    # The dialog is on another host, and either answer leads back.
    "walled.test/": redirect("https://consent.portal.test/"),
    "consent.portal.test/": banner("<a href=//walled.test/yes>Accept all</a> <a href=//walled.test/no>Reject all</a>"),
    "walled.test/yes": f"<script>{LOAD_TRACKER}</script>",
    "walled.test/no": "<p>The site",
}
SITES_WITH_A_WORKING_DIALOG = [*(f"{name}.test" for name in LIBRARIES), "reloads.test", "walled.test"]


def library_pages(name):
    """The site `{name}.test`, with the files of its consent library."""
    library = LIBRARIES[name]
    folder = npm_file(library.npm_folder)
    pages = {f"{name}.test/": f"<!doctype html><html lang=en><body><p>The site{library.markup}"}
    for path in folder.rglob("*"):
        if path.suffix in (".js", ".css"):
            pages[f"{name}.test/{path.relative_to(folder).as_posix()}"] = path.read_bytes()
    return pages


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A crawl of all sites for each value of `consent`."""
    pages = dict(PAGES)
    for name in LIBRARIES:
        pages |= library_pages(name)
    sites = [*SITES_WITH_A_WORKING_DIALOG, "none.test", "stuck.test"]
    # The timeout is what limits the time for a dialog, and a busy machine must not reach it.
    options = {"dwell": 1, "concurrency": 5, "timeout": 180}
    with Web(pages) as web:
        return {
            action: web.crawl(sites, tmp_path_factory.mktemp(action), consent=action, **options)
            for action in ("accept", "reject", "ignore")
        }


@pytest.mark.parametrize(("action", "outcome"), [("accept", "accepted"), ("reject", "rejected")])
def test_each_working_dialog_is_answered(runs, action, outcome):
    visits = runs[action].visits.set_index("site")
    expected = dict.fromkeys(SITES_WITH_A_WORKING_DIALOG, outcome)
    expected |= {"none.test": "none_found", "stuck.test": "failed"}
    assert visits.consent.to_dict() == expected
    assert set(visits.status) == {"ok"}


def test_accepting_lets_the_tracker_in_after_consent(runs):
    calls = runs["accept"].calls
    tracker_calls = calls[calls.script_url == TRACKER_URL]
    assert set(tracker_calls.site) == set(SITES_WITH_A_WORKING_DIALOG)
    assert tracker_calls.after_consent.all()


@pytest.mark.parametrize("action", ["reject", "ignore"])
def test_without_a_yes_the_tracker_stays_out(runs, action):
    assert TRACKER_URL not in set(runs[action].calls.script_url)


@pytest.mark.parametrize("action", ["accept", "reject"])
def test_a_read_before_and_after_the_answer_has_two_rows(runs, action):
    calls = runs[action].calls.query("script_url == 'https://reloads.test/'")
    assert list(calls.after_consent) == [False, True]


@pytest.mark.parametrize("action", ["accept", "reject"])
def test_no_call_is_after_consent_where_there_was_no_answer(runs, action):
    calls = runs[action].calls.query("site in ('none.test', 'stuck.test')")
    assert list(calls.after_consent) == [False]


def test_ignoring_answers_nothing(runs):
    visits = runs["ignore"].visits.set_index("site")
    assert set(visits.consent) == {"ignored"}
    assert visits.status["walled.test"] == "consent_wall"
    assert not runs["ignore"].calls.after_consent.any()


@pytest.mark.parametrize("action", ["accept", "reject", "ignore"])
def test_looking_for_a_dialog_leaves_no_script_and_no_call(runs, action):
    assert runs[action].scripts.query("kind == 'eval'").empty
    assert runs[action].calls.query("site == 'none.test'").empty


@pytest.fixture(scope="module")
def diff_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("diff")


@pytest.fixture(scope="module")
def diff_process(runs, diff_folder):
    """The finished `diff` command, from ignoring to accepting. Its files are in `diff_folder`."""
    return fpgauge_command("diff", runs["ignore"].path, runs["accept"].path, "--out", diff_folder)


def test_diff_says_how_many_sites_read_more_after_a_yes(diff_process):
    assert "6 read more" in diff_process.stdout
    assert "--consent differs: 'ignore'" in diff_process.stderr


def test_diff_gives_and_plots_what_accepting_costs(diff_process, diff_folder):
    sites = pd.read_csv(diff_folder / "sites.csv")
    assert list(sites.columns[:4]) == ["site", "bits_a", "bits_b", "delta_bits"]
    assert sites.set_index("site").delta_bits["reloads.test"] == 8.546
    assert (diff_folder / "delta-entropy.png").exists()


def test_diff_names_the_party_that_a_yes_lets_in(diff_process, diff_folder):
    parties = pd.read_csv(diff_folder / "parties.csv")
    assert len(parties) == 6
    assert set(parties.party) == {"tracker.test"}
    assert set(parties.change) == {"came"}


def test_diff_sets_aside_a_site_that_only_a_yes_reaches(diff_process, diff_folder):
    unmatched = pd.read_csv(diff_folder / "unmatched.csv")
    assert unmatched.values.tolist() == [["walled.test", "b", "consent_wall"]]
    assert "walled.test" in diff_process.stderr


def test_diff_names_the_surface_that_a_no_keeps_unread(runs):
    difference = fpgauge.diff(runs["accept"], runs["reject"])
    surfaces = difference.surfaces.query("site == 'reloads.test'")
    assert surfaces.values.tolist() == [["reloads.test", "HTMLCanvasElement.toDataURL", "went"]]


def test_the_bundled_files_are_the_pinned_releases():
    bundled = ROOT / "crawler" / "visiting" / "autoconsent"
    released = npm_file("@duckduckgo/autoconsent")
    bundled_rules = gzip.decompress((bundled / "rules.json.gz").read_bytes())
    bundled_script = (bundled / "autoconsent.playwright.js").read_bytes()

    assert bundled_rules == (released / "rules" / "rules.json").read_bytes()
    assert bundled_script == (released / "dist" / "autoconsent.playwright.js").read_bytes()
    assert (bundled / "LICENSE").read_bytes() == (released / "LICENSE").read_bytes()
