"""The scopes that a probe's changes use: kinds of frame, and `apis` for every way in which a run names a read."""

import json
from itertools import count

import pytest

import fpgauge
from support.runs import BITS, CANVAS, ZONE, script, site, write
from support.web import Web

MODEL = "builtin-2"
TOP = "https://a.test/"
TRACKER = "https://tracker.test/t.js"
KINDS = ["top", "same_site", "cross_site", "blank"]
ASKED_BY_SCRIPT = ("Window.matchMedia", ["(max-device-width: 1400px)"])
ASKED_BY_SHEET = ("CSS Media Features", ["device-width", "<1401"])
INSERTED_BY_SCRIPT = ("CSS Media Features", ["device-width", "<1401", "scripted"])


def entropy(*surfaces):
    return fpgauge.entropy(surfaces, MODEL).bits


@pytest.fixture
def compare(tmp_path):
    """Gives the row of one site under a preset with some changes."""
    numbers = count()

    def compare_one_site(session, *changes, model=MODEL):
        folder = tmp_path / str(next(numbers))
        run = write(folder, [session])
        (folder / "preset.json").write_text(json.dumps({"change": changes}))
        (row,) = fpgauge.compare(run, f"browser={folder / 'preset.json'}", model=model).sites.itertuples()
        return row

    return compare_one_site


def reading(*calls):
    return site("a.test", script(TRACKER, *calls))


def constant(*apis, **scope):
    return {"apis": apis, "effect": "constant", **scope}


def zone_read_in(url, realm="window", **script_fields):
    session = site("a.test", script(TRACKER, ZONE, **script_fields))
    session.calls[0].frame_url = url
    session.calls[0].realm = realm
    return session


def framed(url):
    return {"frame_url": url, "frame_chain": [url], "frame_parents": [TOP]}


FRAME_CASES = {
    "top page": (zone_read_in(TOP), {"top"}),
    "own frame": (zone_read_in(f"{TOP}f", **framed(f"{TOP}f")), {"same_site"}),
    "own frame, from the top": (zone_read_in(f"{TOP}f"), {"same_site"}),
    "top page, from a frame": (zone_read_in(TOP, **framed(f"{TOP}f")), {"top"}),
    "foreign frame": (zone_read_in("https://b.test/", third_party=True, **framed("https://b.test/")), {"cross_site"}),
    "blank frame": (zone_read_in("about:blank"), {"blank"}),
    "blob frame": (zone_read_in("blob:https://a.test/1"), {"blank"}),
    "blank in a foreign frame": (zone_read_in("about:srcdoc", third_party=True), {"blank", "cross_site"}),
    "frame with the top's URL": (zone_read_in(TOP, **framed(TOP)), {"top", "same_site"}),
    "unknown frame": (zone_read_in(""), set(KINDS)),
    "worker": (zone_read_in(TOP, realm="dedicated_worker"), set()),
}


@pytest.mark.parametrize(("session", "needed"), FRAME_CASES.values(), ids=FRAME_CASES)
def test_a_read_is_changed_only_if_each_kind_that_its_frame_may_be_is_protected(compare, session, needed):
    for spared in KINDS:
        frames = [kind for kind in KINDS if kind != spared]
        row = compare(session, constant(ZONE, frames=frames))
        assert row.bits_after == (BITS[ZONE] if spared in needed else 0), spared


def test_a_real_crawls_frames_are_of_the_kinds_that_its_pages_gave_them(tmp_path):
    pages = {
        "top.test/": "<script>new Date().getTimezoneOffset()</script>",
        "same.test/": "<iframe src='//www.same.test/frame'></iframe>",
        "www.same.test/frame": "<script>new Date().getTimezoneOffset()</script>",
        "cross.test/": "<iframe src='//www.same.test/frame'></iframe>",
        "blank.test/": "<iframe></iframe><script>new frames[0].Date().getTimezoneOffset()</script>",
        "srcdoc.test/": "<iframe srcdoc='<script>new Date().getTimezoneOffset()</script>'></iframe>",
    }
    with Web(pages) as web:
        run = web.crawl(["top.test", "same.test", "cross.test", "blank.test", "srcdoc.test"], tmp_path / "run")
    policies = {}
    for kind in KINDS:
        (tmp_path / f"{kind}.json").write_text(json.dumps({"change": [constant(ZONE, frames=[kind])]}))
        policies[kind] = f"browser={tmp_path / kind}.json"

    lowered = fpgauge.compare(run, policies).sites.query("delta_bits < 0")

    assert sorted(zip(lowered.site, lowered.policy, strict=True)) == [
        ("blank.test", "blank"),
        ("cross.test", "cross_site"),
        ("same.test", "same_site"),
        ("srcdoc.test", "blank"),
        ("top.test", "top"),
    ]


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("Date.toLocaleString", []),
        ("Date.toLocaleString()", ["Navigator.language"]),
        ("date.tolocalestring(locale)", [ZONE]),
    ],
)
def test_the_zone_and_the_locale_in_one_answer_are_changed_apart(compare, name, left):
    assert compare(reading("Date.toLocaleString"), constant(name)).bits_after == pytest.approx(entropy(*left))


def test_an_answer_that_a_model_measured_as_a_whole_is_hidden_only_with_all_its_values(compare, tmp_path):
    api = "Intl.DateTimeFormat.resolvedOptions"
    (tmp_path / "clients.csv").write_text(f"{api}\n" + "UTC en\nUTC nl\n" * 8000)
    model = fpgauge.fit_model(tmp_path / "clients.csv")
    assert compare(reading(api), constant(f"{api}()"), model=model).bits_after == pytest.approx(1, abs=0.01)
    assert compare(reading(api), constant(f"{api}()", f"{api}(locale)"), model=model).bits_after == 0


@pytest.mark.parametrize(("name", "is_hidden"), [(CANVAS, True), (f"{CANVAS}(plain)", True), (f"{CANVAS}()", False)])
def test_a_plain_read_back_is_changed_with_its_api_or_by_its_own_name(compare, name, is_hidden):
    row = compare(reading((CANVAS, [], {"width": 300, "height": 150, "drawn": []})), constant(name))
    assert 0 < row.bits_before < BITS[CANVAS]
    assert row.bits_after == (0 if is_hidden else row.bits_before)


def test_fonts_stands_for_every_font(compare):
    row = compare(reading(("Fonts", ["Calibri"]), ("Fonts", ["Menlo"])), constant("Fonts"))
    assert row.bits_before > row.bits_after == 0


@pytest.mark.parametrize("effect", [{"effect": "constant"}, {"effect": "mapped", "values": [[0, 1920]]}])
@pytest.mark.parametrize(
    ("name", "changed_calls"),
    [
        ("CSS Media Features(device-width)", [ASKED_BY_SCRIPT, ASKED_BY_SHEET, INSERTED_BY_SCRIPT]),
        ("Window.matchMedia(device-width)", [ASKED_BY_SCRIPT]),
        ("CSS Media Features(width)", []),
        ("Screen.width", []),
    ],
)
def test_a_media_feature_stands_for_its_breakpoints_by_the_named_route(compare, name, changed_calls, effect):
    for call in (ASKED_BY_SCRIPT, ASKED_BY_SHEET, INSERTED_BY_SCRIPT):
        row = compare(reading(call), {"apis": [name], **effect})
        assert row.bits_before > 0
        assert row.bits_after == pytest.approx(0 if call in changed_calls else row.bits_before), call


@pytest.mark.parametrize("name", ["Window.matchMedia(Hover)", "Window.matchMedia"])
def test_wrapping_match_media_leaves_a_style_sheets_hover(compare, name):
    assert compare(reading(("Window.matchMedia", ["(hover: none)"])), constant(name)).bits_after == 0
    assert compare(reading(("CSS Media Features", ["hover"])), constant(name)).bits_after > 0


def test_two_changes_that_report_the_same_numbers_are_no_leak_to_each_other(compare):
    names = ["Navigator.hardwareConcurrency", "WorkerNavigator.hardwareConcurrency"]
    changes = [{"apis": [name], "effect": "mapped", "values": [[0, 2]]} for name in names]
    assert compare(reading(*names), *changes).bits_after == pytest.approx(0)


def test_a_table_of_numbers_does_not_map_the_value_that_its_surface_is_only_priced_as(compare):
    heap_limit = "MemoryInfo.jsHeapSizeLimit"
    row = compare(reading(heap_limit), {"apis": [heap_limit], "effect": "mapped", "values": [[0, 1e9], [2e9, 2e9]]})
    assert row.bits_after == row.bits_before > 0
