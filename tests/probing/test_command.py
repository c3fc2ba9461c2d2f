"""`fpgauge probe` with an injected script and with switches, and what `compare` makes of its preset."""

import json

import pytest

import fpgauge
from fpgauge.blocking.presets import load_preset
from fpgauge.crawler.browser import find_browser
from support import defences
from support.clean_browser import clean_browser
from support.command import fpgauge_command
from support.runs import script, site, write
from support.undefended_trial import sharing_undefended_trial
from support.web import Web

CORES = "Navigator.hardwareConcurrency"

# It fixes the cores in windows, in dedicated workers and in shared workers, and the hour in worklets.
# It also disables `eval`, which the probe needs in a blank frame.
WRAPS_WORKERS = """
const fixCores = (owner) => Object.defineProperty(owner.prototype, "hardwareConcurrency", { get: () => 2 });
fixCores(Navigator);
const absolute = (url) => JSON.stringify(new URL(url, location.href).href);
const blobOf = (code) => URL.createObjectURL(new Blob([code], { type: "text/javascript" }));
for (const name of ["Worker", "SharedWorker"]) {
  const prefixed = (url) => blobOf(`(${fixCores})(WorkerNavigator); importScripts(${absolute(url)})`);
  window[name] = new Proxy(window[name], { construct: (native, [url]) => new native(prefixed(url)) });
}
const addModule = window.Worklet?.prototype.addModule;
if (addModule) {
  Worklet.prototype.addModule = async function (url) {
    await addModule.call(this, blobOf("Date.prototype.getHours = () => 12"));
    return addModule.call(this, url);
  };
}
window.eval = () => {};
if (navigator.deviceMemory) Object.defineProperty(Navigator.prototype, "deviceMemory", { get: () => 0.125 });
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("probe")


@pytest.fixture(scope="module")
def printed(folder):
    defences.script(folder / "wraps\x1b[31m.js", WRAPS_WORKERS)
    arguments = ["--inject", "wraps\x1b[31m.js", "--out", "wraps.toml"]
    process = fpgauge_command("probe", *arguments, cwd=folder, within=sharing_undefended_trial)
    assert process.returncode == 0, process.stderr
    return process.stdout


@pytest.fixture(scope="module")
def preset(folder, printed):
    return load_preset(folder / "wraps.toml")


@pytest.fixture(scope="module")
def switches(folder):
    """The JSON of a probe of a switch, in a "patched" browser that has one time zone. Emulation would hide that."""
    patched = defences.script(folder / "patched", f'#!/bin/sh\nTZ=Etc/GMT-3 exec {find_browser()} "$@"\n')
    patched.chmod(0o755)
    arguments = ["--browser", patched, "--reference", find_browser(), "--browser-arg=--disable-reading-from-canvas"]
    arguments += ["--json", "--out", folder / "switches.toml"]
    process = fpgauge_command("probe", *arguments, within=sharing_undefended_trial)
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


def realms_of(preset, api):
    return [(change.effect, change.realms) for change in preset.changes if api in change.apis]


def test_a_change_is_found_in_just_the_realms_that_it_reaches(preset):
    assert realms_of(preset, CORES) == [("constant", ("window",))]
    assert realms_of(preset, "WorkerNavigator.hardwareConcurrency") == [
        ("constant", ("dedicated_worker", "shared_worker"))
    ]
    assert realms_of(preset, "Date.getHours") == [("constant", ("worklet",))]


def test_a_place_that_can_not_be_read_is_named_and_not_credited(preset):
    (change,) = [change for change in preset.changes if CORES in change.apis]
    assert change.frames == ("top", "same_site", "cross_site")
    assert "Nothing could be read in a blank frame" in preset.about


def test_the_realm_that_it_misses_is_a_leak(preset):
    (leak,) = [leak for leak in preset.leaks if leak.surface == "WorkerNavigator.hardwareConcurrency"]
    assert leak.realms == ("service_worker",)


def test_each_leak_is_printed_with_its_bits_and_its_code(printed, preset):
    bits = fpgauge.entropy(CORES).bits
    assert f"{bits:5.2f} bits  WorkerNavigator.hardwareConcurrency, in a service worker" in printed
    assert all(leak.code in printed for leak in preset.leaks)


def test_the_defences_name_stays_text_in_the_terminal(printed):
    assert printed.startswith("wraps") and "\x1b" not in printed


def test_a_leaks_code_shows_the_true_value_in_a_defended_page(preset):
    (leak,) = [leak for leak in preset.leaks if leak.surface == "WorkerNavigator.deviceMemory"]
    with Web({"a.test/": "<body>"}) as web, clean_browser(web) as browser:
        page = browser.new_page()
        page.goto("https://a.test/")
        true_memory = page.evaluate("navigator.deviceMemory")
        page.evaluate(f"() => {{ const saved = eval; {WRAPS_WORKERS}; window.eval = saved }}")
        # The browser reports its own failure to find a favicon on the console too, as an error.
        with page.expect_console_message(lambda message: message.type == "log") as message:
            page.evaluate(f"void {leak.code}")
        assert page.evaluate("navigator.deviceMemory") == 0.125
        assert float(message.value.text) == true_memory


def test_compare_removes_just_the_bits_that_the_preset_protects(preset, tmp_path):
    session = site("a.test", script("https://t.test/t.js", CORES, "Screen.width"))
    for call in session.calls:
        call.frame_url = "https://a.test/"
    (row,) = fpgauge.compare(write(tmp_path, [session]), f"browser={preset.path}").sites.itertuples()
    assert row.bits_after == pytest.approx(fpgauge.entropy("Screen.width").bits, abs=0.001)


def test_a_patch_is_found_below_the_probes_emulation_and_in_every_realm(switches):
    (row,) = [row for row in switches["protected"] if row["surface"] == "Temporal.Now.timeZoneId" and not row["route"]]
    assert (row["effect"], row["where"]) == ("constant", "every frame, every worker, a worklet")


def test_a_switch_that_forbids_an_api_makes_it_constant(switches):
    effects = {row["surface"]: row["effect"] for row in switches["protected"]}
    assert effects["HTMLCanvasElement.toDataURL"] == "constant"


def test_the_patch_and_the_switch_change_nothing_else(switches):
    changed_families = {row["surface"].partition(".")[0] for row in switches["protected"] + switches["unknown"]}
    assert not changed_families & {"Navigator", "Screen", "Window", "AudioBuffer", "Fonts"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--extension", "missing", "--out", "a.toml"], "missing"),
        (["--inject", "a.js", "--out", "a.js"], "a.js"),
        (["--inject", "a.js", "--out", "."], "is a folder"),
        (["--browser-arg=--load-extension=mine", "--out", "a.toml"], "Give it as --extension"),
        (["--browser", "no-such-browser", "--out", "a.toml"], "no-such-browser"),
    ],
)
def test_wrong_input_is_refused_and_nothing_is_lost(tmp_path, arguments, message):
    defences.script(tmp_path / "a.js", "1")
    process = fpgauge_command("probe", *arguments, cwd=tmp_path)
    assert process.returncode == 2
    assert message in process.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.js", "1")]
