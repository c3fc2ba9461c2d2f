"""Every realm and every request shows the same device, locale and time zone, also in the replays of `trace`."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

import fpgauge
from fpgauge.crawler.tracing.doubts import NOT_REPLAYED
from support.command import COMMAND
from support.outside import require
from support.web import Reply, Web

# Each realm posts what it reads to /report/REALM.
REPORT = """
async function report(realm) {
  const hints = await navigator.userAgentData?.getHighEntropyValues(["model", "platformVersion"]);
  const seen = {
    userAgent: navigator.userAgent,
    platform: navigator.platform,
    languages: navigator.languages,
    hints: hints ? [hints.platform, hints.mobile, hints.model, hints.platformVersion] : null,
    brands: hints?.brands,
    number: (1234.5).toLocaleString(),
    zone: Intl.DateTimeFormat().resolvedOptions().timeZone,
    offset: new Date(0).getTimezoneOffset(),
  };
  if (self.document) {
    seen.screen = [screen.width, screen.height, devicePixelRatio];
    seen.touch = [navigator.maxTouchPoints, "ontouchstart" in self, matchMedia("(pointer: coarse)").matches];
    seen.css = matchMedia("(max-device-width: 420px) and (min-resolution: 2.5dppx)").matches;
    seen.getter = String(Object.getOwnPropertyDescriptor(Navigator.prototype, "platform").get);
  }
  await fetch("/report/" + realm, { method: "POST", body: JSON.stringify(seen) });
}
"""
WINDOWS = ["top", "frame"]
WORKERS = ["dedicated", "shared", "service"]
REALMS = WINDOWS + WORKERS
TOP = """<meta name=viewport content="width=device-width"><iframe src="https://other.test/"></iframe>
<script src=/top.js></script>"""
START_WORKERS = """
new Worker("/dedicated.js"); new SharedWorker("/shared.js"); navigator.serviceWorker.register("/service.js");
"""


def host_of(realm):
    return "other.test" if realm == "frame" else "a.test"


def pages():
    served = {"a.test/": TOP, "other.test/": "<script src=/frame.js></script>"}
    for realm in REALMS:
        served[f"{host_of(realm)}/{realm}.js"] = f"{REPORT}; report('{realm}');"
        served[f"{host_of(realm)}/report/{realm}"] = Reply("")
    served["a.test/top.js"] += START_WORKERS
    return served


class Seen:
    """What each realm read and sent in one crawl of the page."""

    def __init__(self, web, run):
        self.run = run
        self.values = {realm: json.loads(web.bodies[f"{host_of(realm)}/report/{realm}"]) for realm in REALMS}
        self.headers = {}
        for address, headers in web.headers.copy().items():
            # The browser also makes requests for itself, as to look for updates.
            if ".test/" in address:
                self.headers[address] = {name.lower(): value for name, value in headers.items()}

    def of(self, name, realms=REALMS):
        return {realm: self.values[realm][name] for realm in realms}

    def header_values(self, name):
        return {headers.get(name) for headers in self.headers.values()}


def crawl_as(folder, **visitor):
    reports = [f"{host_of(realm)}/report/{realm}" for realm in REALMS]
    with Web(pages()) as web:
        return Seen(web, web.crawl(["https://a.test/"], folder / "run", until={"a.test": reports}, **visitor))


@pytest.fixture(scope="module")
def pixel(tmp_path_factory):
    return crawl_as(tmp_path_factory.mktemp("pixel"), device="pixel 7", locale="de_de", timezone="asia/tokyo")


@pytest.fixture(scope="module")
def iphone(tmp_path_factory):
    return crawl_as(tmp_path_factory.mktemp("iphone"), device="iPhone 15")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("platform", "Linux armv81"),
        ("hints", ["Android", True, "Pixel 7", "14.0.0"]),
        ("languages", ["de-DE", "de", "en-US", "en"]),
        ("number", "1.234,5"),
        ("zone", "Asia/Tokyo"),
        ("offset", -540),
    ],
)
def test_every_realm_reads_the_visitors_value(pixel, name, expected):
    assert pixel.of(name) == dict.fromkeys(REALMS, expected)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("screen", [412, 915, 2.625]),
        ("touch", [5, True, True]),
        ("css", True),
        ("getter", "function get platform() { [native code] }"),
    ],
)
def test_a_cross_site_frame_has_the_device_of_the_top_page(pixel, name, expected):
    assert pixel.of(name, WINDOWS) == dict.fromkeys(WINDOWS, expected)


def test_every_realm_and_request_has_one_user_agent_with_the_real_version(pixel):
    major_version = pixel.run.manifest["browser"]["version"].partition(".")[0]
    (user_agent,) = set(pixel.of("userAgent").values()) | pixel.header_values("user-agent")
    assert "Android 14; Pixel 7" in user_agent
    assert f"Chrome/{major_version}.0.0.0 Mobile" in user_agent
    assert all({"brand": "Chromium", "version": major_version} in brands for brands in pixel.of("brands").values())


def test_every_request_asks_for_the_locale(pixel):
    assert pixel.header_values("accept-language") == {"de-DE,de;q=0.9,en-US;q=0.8,en;q=0.7"}


def test_the_client_hints_of_requests_are_the_devices(pixel):
    # Chromium sends none with a worker's requests.
    assert pixel.header_values("sec-ch-ua-platform") - {None} == {'"Android"'}
    assert pixel.header_values("sec-ch-ua-mobile") - {None} == {"?1"}


def test_a_substituted_value_is_still_logged_for_its_reader(pixel):
    calls = pixel.run.table("calls")
    readers = calls[calls.api.str.endswith("Navigator.platform")].script_url
    assert sorted(readers) == sorted(f"https://{host_of(realm)}/{realm}.js" for realm in REALMS)
    assert set(pixel.run.table("scripts").kind) == {"external"}


def test_the_manifest_has_the_standard_names(pixel):
    options = pixel.run.manifest["options"]
    assert (options["device"], options["locale"], options["timezone"]) == ("Pixel 7", "de-DE", "Asia/Tokyo")


def test_an_iphone_has_no_client_hints_anywhere(iphone):
    (user_agent,) = set(iphone.of("userAgent").values()) | iphone.header_values("user-agent")
    assert "iPhone OS" in user_agent
    assert iphone.of("platform") == dict.fromkeys(REALMS, "iPhone")
    assert iphone.of("hints") == dict.fromkeys(REALMS)
    assert iphone.header_values("sec-ch-ua") == {None}


def test_diff_names_each_option_that_differs(pixel, iphone):
    differing = fpgauge.diff(pixel.run, iphone.run).summary["options"]
    # The two webs had different ports.
    del differing["--browser-args"]
    assert differing == {
        "--device": ["Pixel 7", "iPhone 15"],
        "--locale": ["de-DE", None],
        "--timezone": ["Asia/Tokyo", None],
    }


def test_trace_replays_as_the_visitor(tmp_path):
    # The first request tells who the replay was. The visitor's language is also that of the trace's first other device.
    page = """<meta name=viewport content="width=device-width"><script>
    const isVisitor = /Pixel/.test(navigator.userAgent) && screen.width == 412 && innerWidth == 412
        && navigator.languages == "is-IS,is,en-US,en" && new Date(0).getTimezoneOffset() == -540;
    fetch(isVisitor ? "https://visitor.test/" : "https://stranger.test/");
    fetch("https://sink.test/?language=" + navigator.language);
    </script>"""
    with Web({"a.test/": page, "visitor.test/": "", "sink.test/": ""}) as web:
        visitor = {"device": "Pixel 7", "locale": "is-IS", "timezone": "Asia/Tokyo"}
        until = {"a.test": ["sink.test/"]}
        run = web.crawl(["https://a.test/"], tmp_path / "run", record=True, until=until, **visitor)
    flows = fpgauge.trace(run, max_plays=4).table("flows")
    to_visitor = flows[flows.recipient == "visitor.test"]
    assert len(to_visitor) > 0
    assert NOT_REPLAYED not in set(to_visitor.reason)
    assert "Navigator.language" in set(flows[flows.recipient == "sink.test"].surface)


def test_headed_without_a_display_says_so_and_leaves_no_run(tmp_path, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    with Web() as web, pytest.raises(fpgauge.InputError, match="--headed needs a display"):
        web.crawl(["a.test"], tmp_path / "run", headed=True)
    assert not (tmp_path / "run").exists()


def test_headed_crawls_in_a_browser_that_is_not_headless(tmp_path):
    found = shutil.which("xvfb-run")
    xvfb_run = require(Path(found) if found else None, "needs the packages xvfb and xauth")
    (tmp_path / "sites.txt").write_text("a.test\n")
    with Web({"a.test/": "<body><script>document.body.append(navigator.userAgent)</script>"}) as web:
        flags = ["--out", tmp_path / "run", "--headed", "--announce-automation", *web.flags()]
        subprocess.run([xvfb_run, "-a", *COMMAND, "crawl", tmp_path / "sites.txt", *flags], check=True)
    (user_agent,) = fpgauge.Run(tmp_path / "run").table("visits").text
    assert " Chrome/" in user_agent
