"""One probe of an extension whose every effect is known; see known_defence.js."""

import socket
from pathlib import Path

import pytest

import fpgauge
from fpgauge.blocking.presets import load_preset
from fpgauge.crawler.probing import number_tables
from support import defences
from support.undefended_trial import sharing_undefended_trial

# The browser makes a new dynamic address at each start. An unpacked extension's id is the hash of its folder's path.
SEEDS = """
document.documentElement.dataset.startSeed = chrome.runtime.getURL("late.js");
document.documentElement.dataset.installationSeed = chrome.runtime.id;
"""
EVERY_FRAME = "every frame"


@pytest.fixture(scope="module")
def bystander():
    """A socket on loopback that the extension tries to reach."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield server


@pytest.fixture(scope="module")
def probe(tmp_path_factory, bystander):
    folder = tmp_path_factory.mktemp("probe")
    port = bystander.getsockname()[1]
    calls_home = f"for (const host of ['127.0.0.1', 'localhost']) fetch(`http://${{host}}:{port}/`).catch(() => {{}});"
    extension = defences.extension(
        folder / "Known <defence>",
        main=Path(__file__).with_name("known_defence.js").read_text(),
        isolated=SEEDS,
        worker=calls_home + defences.registering_worker("late.js", delay_ms=700),
        files={"late.js": defences.constant_getter("Navigator", "doNotTrack", "1")},
        web_accessible_resources=[{"resources": ["late.js"], "matches": ["<all_urls>"], "use_dynamic_url": True}],
    )
    with pytest.MonkeyPatch.context() as patch, sharing_undefended_trial():
        # Each value costs a load, and these are enough for the tables here.
        patch.setattr(number_tables, "MAX_TRIED_VALUES", 6)
        return fpgauge.probe(folder / "preset.toml", extension=extension)


@pytest.fixture(scope="module")
def preset(probe):
    return load_preset(probe.path)


def rows_of(table, surface, *columns):
    return [tuple(row) for row in table[table.surface == surface][list(columns)].to_numpy()]


def change_of(preset, api):
    (change,) = [change for change in preset.changes if api in change.apis]
    return change


@pytest.mark.parametrize(
    ("surface", "effect"),
    [
        ("Navigator.platform", "constant"),
        ("Navigator.hardwareConcurrency", "mapped: by a table"),
        ("Screen.width", "mapped: rounded down to a multiple of 100"),
        ("Screen.availHeight", "mapped: becomes Screen.height"),
        ("Navigator.languages", "mapped: becomes Navigator.language"),
        ("Screen.availTop", "noise per page"),
        ("Navigator.productSub", "noise per start"),
    ],
)
def test_each_effect_is_found_in_every_frame(probe, surface, effect):
    assert rows_of(probe.protected, surface, "effect", "where") == [(effect, EVERY_FRAME)]


def test_noise_in_each_read_is_found(probe):
    assert rows_of(probe.protected, "HTMLCanvasElement.toDataURL", "effect", "route") == [("noise per read", "")]


def test_noise_for_each_site_is_found(probe):
    assert ("noise per site", "the top page, a frame of the same site") in rows_of(
        probe.protected, "Screen.availLeft", "effect", "where"
    )


def test_a_script_that_is_registered_late_is_waited_for(probe):
    assert rows_of(probe.protected, "Navigator.doNotTrack", "effect", "where") == [("constant", EVERY_FRAME)]


def test_nothing_else_is_taken_to_be_changed(probe):
    assert set(probe.protected.surface) == {
        *("Navigator.platform", "Navigator.hardwareConcurrency", "Navigator.productSub", "Navigator.doNotTrack"),
        *("Screen.width", "Screen.availHeight", "Screen.availTop", "Screen.availLeft"),
        *("Navigator.maxTouchPoints", "Navigator.languages", "HTMLCanvasElement.toDataURL"),
    }


def test_the_learnt_table_gives_the_defences_answers(preset):
    change = change_of(preset, "Navigator.hardwareConcurrency")
    assert [change.reported(cores) for cores in (2, 4, 6, 8, 12, 64)] == [4, 4, 4, 8, 8, 8]


@pytest.mark.parametrize(
    ("surface", "reason"),
    [
        ("Window.outerWidth", "hides nothing"),
        ("Screen.availWidth", "still differs between devices"),
        ("OffscreenCanvasRenderingContext2D.getImageData", "still differs between devices"),
        ("Navigator.vendor", "starts too late"),
        ("Navigator.oscpu", "it is an identifier"),
    ],
)
def test_a_change_that_is_not_shown_to_help_is_listed_and_not_credited(probe, preset, surface, reason):
    unknown = probe.unknown[probe.unknown.surface == surface]
    assert reason in unknown.reason.iloc[0]
    assert not any(surface in change.apis for change in preset.changes)


def test_a_change_in_the_top_page_alone_leaks_in_frames(probe, preset):
    assert change_of(preset, "Navigator.maxTouchPoints").frames == ("top",)
    (leak,) = [leak for leak in preset.leaks if leak.surface == "Navigator.maxTouchPoints"]
    assert leak.frames == ("same_site", "cross_site", "blank")
    assert leak.code == (
        """document.body.appendChild(document.createElement("iframe")).contentWindow.eval('navigator.maxTouchPoints')"""
    )


def test_a_change_in_frames_leaks_in_workers_with_the_values_whole_entropy(probe):
    bits = round(fpgauge.entropy("Navigator.hardwareConcurrency").bits, 2)
    assert rows_of(probe.leaks, "WorkerNavigator.hardwareConcurrency", "where", "bits") == [("every worker", bits)]


def test_the_screens_width_leaks_through_media_queries(probe):
    assert rows_of(probe.leaks, "CSS Media Features(device-width)", "route") == [("matchMedia",), ("a style sheet",)]


def test_a_canvas_leaks_through_every_other_read_back(probe):
    assert set(probe.leaks.surface) >= {
        *("HTMLCanvasElement.toBlob", "OffscreenCanvas.convertToBlob", "VideoFrame.copyTo"),
        *("CanvasRenderingContext2D.getImageData", "OffscreenCanvasRenderingContext2D.getImageData"),
    }


def test_what_a_mapped_answer_still_gives_is_no_leak_but_a_header_with_the_rest_is(probe):
    assert rows_of(probe.leaks, "Navigator.languages", "route") == [("the Accept-Language header",)]
    assert rows_of(probe.leaks, "Navigator.language", "route") == []


def test_a_value_that_the_defence_leaves_alone_is_no_leak(probe):
    assert not set(probe.leaks.surface) & {"Navigator.userAgent", "Screen.height", "AudioBuffer.getChannelData"}


def test_the_preset_names_the_defence_and_is_marked_as_measured(probe, preset):
    assert (preset.title, preset.version) == ("Known <defence>", "1.0")
    assert preset.measured.sha256 == probe.sha256
    assert [part.kind for part in preset.measured.parts] == ["extension"]


def test_the_extension_reaches_no_other_server(probe, bystander):
    with pytest.raises(BlockingIOError):
        bystander.accept()
