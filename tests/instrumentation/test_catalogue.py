"""The catalogue's contents, and that each of its APIs is really hooked."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from fpgauge.instrumentation import catalogue
from support.web import Web

ENTRIES = catalogue().entries
MEMBER_APIS = [api for api, entry in ENTRIES.items() if entry.hook != "elsewhere"]

# exercise.js uses each API that is a member of an interface. The page's own code uses the others.
EXERCISE_PAGE = """<body>
    <style>@media (hover) {p {color: red}}</style>
    <script src=exercise.js></script>
    <script>
        document.documentElement.clientWidth;
        document.body.clientHeight;
        new OffscreenCanvas(1, 1).getContext('2d').measureText('a');
        const frame = document.body.appendChild(document.createElement('iframe')).contentWindow;
        frame.HTMLCanvasElement.prototype.getContext.call(document.createElement('canvas'), '2d');
        new Worker('exercise.js');
        CSS.paintWorklet.addModule('paint.js').then(() => fetch('/painter'));
        document.fonts.check('9px Lato');
    </script>"""
FAKE_DEVICES = ["--use-fake-device-for-media-stream", "--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader"]


@pytest.fixture(scope="module")
def exercised(tmp_path_factory):
    """A crawl of a page that uses every API, with the APIs that the page found present and the hooks found absent."""
    exercise = Path(__file__).with_name("exercise.js").read_text()
    pages = {
        "site.test/": EXERCISE_PAGE,
        "site.test/exercise.js": f"const API_NAMES = {json.dumps(MEMBER_APIS)};{exercise}",
        "site.test/paint.js": "devicePixelRatio",
    }
    with Web(pages) as web:
        browser_args = [*web.browser_args(), *FAKE_DEVICES]
        until = {"site.test": ["site.test/window", "site.test/worker", "site.test/painter"]}
        run = web.crawl(
            ["site.test"], tmp_path_factory.mktemp("run"), until=until, timeout=120, browser_args=browser_args
        )

    in_window = json.loads(web.bodies["site.test/window"])
    in_worker = json.loads(web.bodies["site.test/worker"])
    present = {*in_window, *in_worker, "PaintWorkletGlobalScope.devicePixelRatio"}
    return SimpleNamespace(run=run, present=present, absent=set(run.manifest["absent_apis"]))


def test_the_manifest_lists_the_apis_that_the_browser_lacks(exercised):
    assert exercised.absent == set(MEMBER_APIS) - exercised.present


def test_each_api_that_the_browser_has_is_logged(exercised):
    logged = set(exercised.run.calls.api)
    never_logged = set(ENTRIES) - exercised.absent - logged
    # These need a gamepad to be plugged in.
    assert never_logged == {"Gamepad.buttons", "Gamepad.id"}


def test_there_are_ten_families():
    assert len(catalogue().families) == 10


def test_the_papers_apis_are_marked():
    marked = [entry for entry in ENTRIES.values() if entry.paper]
    # The paper's list has 161 lines, with Window.postMessage twice.
    assert len(marked) == 160
