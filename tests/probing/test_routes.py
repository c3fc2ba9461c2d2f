"""The routes cover every priced API, are logged as they say, and give other answers on other devices."""

import asyncio

import pytest

from fpgauge.crawler.browser import find_browser
from fpgauge.crawler.probing import PLACES, TOP, BrowserSetup, Spot
from fpgauge.crawler.probing.effects import is_refusal
from fpgauge.crawler.probing.site import ProbeSite
from fpgauge.crawler.probing.trials import TrialRunner
from fpgauge.instrumentation import MEDIA_FEATURES, catalogue, routes, split_surface
from support.undefended_trial import sharing_undefended_trial
from support.web import Web

# docs/defences.md lists these. Each needs input or hardware, or gives a value that another route gives too.
NOT_PROBED = {
    "PaintWorkletGlobalScope.devicePixelRatio",
    "InputDeviceCapabilities.firesTouchEvents",
    "WheelEvent.deltaMode",
    "AudioDecoder.configure",
    "MediaRecorder.mimeType",
}
# These only say whether an API is there, or are features that neither emulation nor a script can change.
SAME_ON_ALL_DEVICES = {
    "Navigator.bluetooth",
    "WorkerNavigator.serial",
    "WorkerNavigator.usb",
    f"{MEDIA_FEATURES}(inverted-colors)",
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A crawl of a page that runs each window's route from a script of its own."""
    window_routes = {number: route for number, route in enumerate(routes()) if "window" in route.realms}
    pages = {
        f"a.test/{number}.js": f"reads.push((async () => {route.code}\n)())" for number, route in window_routes.items()
    }
    tags = "".join(
        f"<script src=/{number}.js></script>" for number, route in window_routes.items() if not is_webgl_limit(route)
    )
    say_done = "<script>Promise.allSettled(reads).then(() => fetch('/done'))</script>"
    pages["a.test/"] = f"<!doctype html><body>Routes<script>const reads = []</script>{tags}{say_done}"
    with Web(pages) as web:
        return web.crawl(["a.test"], tmp_path_factory.mktemp("run"), until={"a.test": ["a.test/done"]}, timeout=120)


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """The probe's readings without any defence."""
    with ProbeSite() as site, sharing_undefended_trial():
        runner = TrialRunner(BrowserSetup(find_browser()), site, tmp_path_factory.mktemp("profile"))
        return asyncio.run(runner.on_emulated_devices())


def is_webgl_limit(route):
    """There are a hundred of these, and each would make a context of its own."""
    return "getParameter" in route.surface and "3744" not in route.surface


def test_no_two_routes_have_one_name():
    names = [(route.surface, route.label) for route in routes()]
    assert len(set(names)) == len(names)


def test_every_priced_api_that_the_browser_has_is_probed(run):
    probed_apis = {split_surface(read)[0] for route in routes() for read in route.reads}
    entries = catalogue().entries
    priced_apis = {api for api, entry in entries.items() if not entries[entry.same_as or api].no_price}
    assert priced_apis - probed_apis - set(run.manifest["absent_apis"]) == NOT_PROBED


def test_a_crawl_logs_each_route_that_works_as_the_api_that_it_names(run, trial):
    logged_apis = run.calls.groupby("script_url").api.agg(set)
    unlogged = []
    for number, route in enumerate(routes()):
        if not route.reads or is_webgl_limit(route) or route.label == "a style sheet":
            continue
        api, _ = split_surface(route.reads[0])
        answer = trial.on_devices[0].answers.get(Spot(number, TOP), ["undefined"])[0]
        if api in run.manifest["absent_apis"] or is_refusal(answer):
            continue
        if api not in logged_apis.get(f"https://a.test/{number}.js", ()):
            unlogged.append((route.surface, route.label))
    assert unlogged == []


def test_every_place_is_read(trial):
    assert {spot.place for spot in trial.on_devices[0].answers} == set(PLACES)


def test_one_device_always_gives_the_same_answers(trial):
    unsteady = [spot for spot in trial.on_devices[0].answers if trial.series(spot).varies]
    assert [(routes()[spot.route_number].surface, spot.place.name) for spot in unsteady] == []


def test_the_devices_give_different_answers(trial):
    same = set()
    for spot in trial.on_devices[0].answers:
        route = routes()[spot.route_number]
        answers = set(trial.series(spot).on_devices)
        # The browser doesn't emulate the screen for the media queries of another site's frame.
        is_out_of_reach = route.label == "a style sheet" or (route.label, spot.place.frame_kind) == (
            "matchMedia",
            "cross_site",
        )
        if len(answers) == 1 and not is_refusal(*answers) and not is_out_of_reach:
            same.add(route.surface)
    assert same <= SAME_ON_ALL_DEVICES
