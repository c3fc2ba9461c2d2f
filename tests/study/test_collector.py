import json
import re
import sqlite3
import subprocess
import time
import urllib.error
import urllib.request
from contextlib import closing, contextmanager

import numpy as np
import pytest
from scipy import stats

import fpgauge
from fpgauge import study
from fpgauge.analysis.model import ObservedSurface
from fpgauge.study.aggregation import study_model
from fpgauge.study.store import Store
from support.clean_browser import clean_browser
from support.command import COMMAND, fpgauge_command
from support.runs import BITS, CANVAS, ZONE, after, script, site, write
from support.web import Web

ORIGIN = "https://team.test"
PAIR = study.Plan(3, [study.Assignment(["Screen.width", "Intl.DateTimeFormat.resolvedOptions"], 10)])
FONTS = study.Plan(2, [study.Assignment(family="fonts")])


@contextmanager
def collector(folder, plan, *flags):
    """The real command, which is killed at the end: whatever it acknowledged must be on disk by then."""
    plan.save(folder / "plan.json")
    args = [
        "study",
        "serve",
        "--plan",
        folder / "plan.json",
        "--database",
        folder / "study.db",
        "--origin",
        ORIGIN,
        "--port",
        "0",
    ]
    with subprocess.Popen([*COMMAND, *args, *flags], stderr=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", process.stderr.readline())[0]
        finally:
            process.kill()


def post(url, body, origin=ORIGIN, **headers):
    data = body if isinstance(body, bytes | None) else json.dumps(body).encode()
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            urllib.request.Request(url, data, {"Origin": origin, **headers})
        ) as answer:
            return json.load(answer)
    except urllib.error.HTTPError as error:
        return error.code


def rows(folder, query):
    with closing(sqlite3.connect(folder / "study.db")) as db:
        return db.execute(query).fetchall()


def test_the_collector_enforces_lists_caps_and_limits_itself(tmp_path):
    with collector(tmp_path, FONTS, "--rate", "20") as url:
        client = post(f"{url}/assign", {})["client"]

        def report(*surfaces, value="0" * 16, client=client):
            return post(
                f"{url}/report", {"client": client, "reports": [{"surface": name, "value": value} for name in surfaces]}
            )

        assert report("Fonts(a)", "Fonts(a)", "Screen.width", "Nonsense", 7) == report("Fonts(a)") == {"count": 1}
        assert report("Fonts(b)", value="Arial, in the clear") == {"count": 1}
        assert report("Fonts(b)", client="f" * 32) == {"count": None}
        assert report(*(f"Fonts({n})" for n in range(90))) == {"count": 40}
        assert post(f"{url}/assign", {"client": client})["count"] == 40
        assert post(f"{url}/assign", {}, "https://team.test.example") == 403
        assert [post(f"{url}/report", body) for body in (b" " * 70_000, b"{", [], {"client": 1})] == [
            413,
            400,
            400,
            400,
        ]
        assert [post(f"{url}/{route}", None) for route in ("report", "", "study.db")] == [405, 404, 404]
        assert 429 in [post(f"{url}/report", {}) for _ in range(41)]
    assert rows(tmp_path, "SELECT count(*) FROM reports") == [(40,)]
    assert not any(b"127.0.0.1" in path.read_bytes() for path in tmp_path.glob("study.db*"))


@pytest.mark.parametrize(("proxy", "refused"), [("127.0.0.0/8", False), ("127.0.0.2", True)])
def test_only_a_trusted_proxy_can_tell_clients_apart(tmp_path, proxy, refused):
    with collector(tmp_path, FONTS, "--rate", "2", "--trusted-proxy", proxy) as url:

        def statuses(header):
            return [post(f"{url}/assign", {}, **{"X-Forwarded-For": header.format(n)}) for n in range(6)]

        assert (429 in statuses("192.0.2.{}")) == refused
        # What a client writes stands before what the proxy adds.
        assert 429 in statuses("192.0.2.{}, 198.51.100.1")


def test_a_list_that_no_client_can_fill_is_noted(tmp_path, caplog):
    study.collector(study.Plan(3, [study.Assignment([f"Fonts({n})" for n in range(41)], 9)]), tmp_path / "db", [ORIGIN])
    assert "1 list of over 40 surfaces" in caplog.text


def test_phases_2_and_3_have_different_clients_and_old_reports_are_erased(tmp_path):
    path, now = tmp_path / "study.db", time.time()
    with Store(path, FONTS, lambda: now) as store:
        earlier = store.assign(None)[0]
        store.take(earlier, ORIGIN, [("Fonts(a)", "feedfacefeedface")])
    with Store(path, PAIR, lambda: now + 27 * 86400) as store:
        assert store.assign(earlier)[1] is None and store.take(earlier, ORIGIN, [("Screen.width", "0")]) is None
        assert (
            store.take(
                store.assign(None)[0], ORIGIN, [("Screen.width", "0"), ("Screen.width", "1"), ("Screen.height", "0")]
            )
            == 1
        )
        store.delete_old()
    assert b"feedface" in path.read_bytes()
    with Store(path, PAIR, lambda: now + 28 * 86400) as store:
        store.delete_old()
    assert b"feedface" not in path.read_bytes() and rows(tmp_path, "SELECT surface FROM reports") == [("Screen.width",)]


def test_rare_values_are_discarded_and_sessions_are_priced(tmp_path, caplog):
    path = tmp_path / "study.db"
    with Store(path, study.plan(1)) as store:
        for origin, surfaces in (
            ("https://a.test", [CANVAS, ZONE]),
            ("https://a.test", [ZONE]),
            ("https://b.test", ["Window.name"]),
        ):
            client = store.assign(None)[0]
            for surface in surfaces:
                store.take(client, origin, [(surface, "")])
    early = study.aggregate(path, tmp_path / "model.json")
    assert (
        list(early.sessions.mean_bits) == pytest.approx([BITS[CANVAS] / 2 + BITS[ZONE], 0])
        and not (tmp_path / "model.json").exists()
    )
    assert list(early.distribution.query("share > 0").share) == [0.5, 0.25, 0.25]
    with Store(path, PAIR) as store:
        for value in [0] * 50 + [1] * 50 + [2] * 49:
            store.take(store.assign(None)[0], ORIGIN, [("Screen.width", f"{value:016}")])
    result = study.aggregate(path, tmp_path / "model.json")
    assert fpgauge.load_model(tmp_path / "model.json").variables["Screen.width"].bits == 1
    assert list(result.discarded.iloc[0][1:]) == pytest.approx([149, 49, 1, -0.585], abs=0.001)
    assert (list(result.sessions.mean_bits), list(result.sessions.mean_unpriced)) == ([0, 0], [1.5, 0])
    assert f"2 surfaces that the model doesn't price, most often Date.getTimezoneOffset, {CANVAS}" in caplog.text
    assert "32.9% of reports" in result.model.notes[0] and "downward" in result.model.notes[0]


def team_site(url, consent):
    reads = """screen.width; screen.height; Intl.DateTimeFormat().resolvedOptions(); navigator.plugins; matchMedia('(hover)');
        navigator.userAgentData.getHighEntropyValues(['model']); document.createElement('canvas').toDataURL(); navigator.mediaDevices.enumerateDevices()"""
    page = f"<style>@media (prefers-color-scheme: dark) {{p {{order: 1}}}}</style><script src=/client.js></script><script>fpgaugeStudy.start({{collector: '{url}', consent: {consent}}}); {reads}</script>"
    return Web({"team.test/": page, "team.test/client.js": study.client_script()})


def visit(browser, **device):
    """A new client's visit: its page, and the requests that it made of anyone but the site."""
    page, requests = browser.new_page(**device), []
    page.on("request", lambda request: request.url.startswith(ORIGIN) or requests.append(request))
    page.goto(ORIGIN)
    page.evaluate("fpgaugeStudy.flush()")
    return page, requests


def test_without_consent_nothing_is_hooked_stored_or_sent(tmp_path):
    with (
        collector(tmp_path, study.plan(1)) as url,
        team_site(url, "'yes'") as web,
        clean_browser(web, "EXCLUDE 127.0.0.1") as browser,
    ):
        page, requests = visit(browser)
        assert (requests, page.evaluate("localStorage.length")) == ([], 0)
        start = f"fpgaugeStudy.start({{collector: '{url}', consent: true}})"
        assert page.evaluate(f"const before = matchMedia; {start}; before !== matchMedia")
        page.evaluate("screen.width; screen.width; document.fonts.check('9px Menlo'); fpgaugeStudy.flush()")
        sent = len(requests)
        page.evaluate("screen.height; fpgaugeStudy.stop(); screen.availTop; fpgaugeStudy.flush()")
        assert (len(requests), page.evaluate("localStorage.length")) == (sent, 0)
    assert rows(tmp_path, "SELECT site, surface FROM names") == [
        (ORIGIN, name) for name in ("Fonts(menlo)", "Screen.width", "Window.matchMedia((prefers-color-scheme: dark))")
    ]
    assert (
        rows(tmp_path, "SELECT * FROM reports") == [] and len(study.plan(2, database=tmp_path / "study.db").lists) == 10
    )


def test_in_phase_2_each_client_reports_only_what_the_page_read_of_its_family(tmp_path):
    plan = study.Plan(
        2, [study.Assignment(family=name) for name in ("screen", "user_agent", "canvas", "browser", "media")]
    )
    with (
        collector(tmp_path, plan) as url,
        team_site(url, "true") as web,
        clean_browser(web, "EXCLUDE 127.0.0.1") as browser,
    ):
        sent = [
            [
                report["surface"]
                for request in visit(browser)[1][1:]
                for report in json.loads(request.post_data)["reports"]
            ]
            for _ in plan.lists
        ]
    assert [[re.sub(r"\([0-9a-f]+\)", "(drawing)", name) for name in names] for names in sent] == [
        [
            "Screen.width",
            "Screen.height",
            "Window.matchMedia((hover))",
            "Window.matchMedia((prefers-color-scheme: dark))",
        ],
        ["Navigator.userAgentData", "NavigatorUAData.getHighEntropyValues(model)"],
        [f"{CANVAS}(drawing)"],
        ["Navigator.plugins"],
        ["MediaDevices.enumerateDevices"],
    ]
    model = study.aggregate(tmp_path / "study.db", min_clients=1).model
    assert (
        fpgauge.entropy(
            ["CSS Media Features(prefers-color-scheme)", "HTMLCanvasElement.toBlob", "Plugin.name"], model
        ).unpriced
        == []
    )


def test_emulated_devices_report_and_a_model_comes_out(tmp_path):
    devices = [(360, "Asia/Tokyo"), (1280, "Europe/Oslo"), (1920, "Europe/Oslo"), (2560, "America/Lima")] * 2
    with (
        collector(tmp_path, PAIR) as url,
        team_site(url, "true") as web,
        clean_browser(web, "EXCLUDE 127.0.0.1") as browser,
    ):
        for width, zone in devices:
            page, requests = visit(browser, screen={"width": width, "height": 900}, timezone_id=zone)
            assert zone not in "".join(request.post_data for request in requests)
            stored = json.loads(page.evaluate("localStorage['fpgauge-study']"))
            assert stored.keys() == {
                "client",
                "phase",
                "family",
                "surfaces",
                "probability",
                "count",
                "cap",
                "salt",
                "day",
            }
            page.close()
    done = fpgauge_command(
        "study", "aggregate", tmp_path / "study.db", "--out", tmp_path / "model.json", "--min-clients", 2
    )
    assert done.returncode == 0 and "discarded" in done.stderr
    assert fpgauge.load_model(tmp_path / "model.json").surfaces.set_index("surface").bits.to_dict() == dict(
        zip(PAIR.lists[0].surfaces, (2, 1.5), strict=True)
    )
    run = write(
        tmp_path / "run", [site("a.test", script("https://t.test/", "Screen.width"), script("https://a.test/s", ZONE))]
    )
    assert after(run, "third-party", model=tmp_path / "model.json") == {"a.test": 1.5}


def test_a_clients_earlier_value_counts_and_old_databases_favour_no_value(tmp_path):
    path = tmp_path / "study.db"
    with Store(path, study.Plan(2, [study.Assignment(family="screen")])) as store:
        for n in range(256):
            client = store.assign(None)[0]
            for value in (n % 16 + 1, 0, 17):
                store.take(client, ORIGIN, [("Screen.width", f"{value:016x}")])
    assert study.aggregate(path, min_clients=1).model.variables["Screen.width"].bits == 4
    with closing(sqlite3.connect(path)) as db:
        db.executescript("DROP TABLE later_reports; PRAGMA user_version = 1")
    # A third each of two constants and of 16 values.
    assert study.aggregate(path, min_clients=1).model.variables["Screen.width"].bits == pytest.approx(2.92, abs=0.6)


@pytest.mark.parametrize("rare", [1000, 20_000])
def test_a_studys_interval_covers_what_was_discarded(rare):
    shares = np.r_[np.full(20, 0.5 / 20), np.full(rare, 0.5 / rare)]
    codes = np.random.default_rng(0).choice(len(shares), 6000, p=shares) + 1
    model, _ = study_model({"Screen.width": ObservedSurface.compacted(codes, [""] * len(shares))}, "a study", 50, False)
    found = fpgauge.entropy(["Screen.width"], model)
    assert found.interval[0] < found.bits < 4.4 < stats.entropy(shares, base=2) < found.interval[1]
