"""What each built-in preset leaves of single reads. The facts are from the sources that the presets cite."""

import json

import pytest

import fpgauge
from support.runs import AUDIO, CANVAS, after, script, site, write

MODEL = "builtin-2"
LISTED = "https://cdn.fpjs.io/a.js"
UNLISTED = "https://t.test/a.js"

CORES = "Navigator.hardwareConcurrency"
GET_PARAMETER = "WebGLRenderingContext.getParameter"
GPU = f"{GET_PARAMETER}(37446)"
# A script must ask for the extension before it can read the two names.
READ_GPU_NAMES = [
    ("WebGLRenderingContext.getExtension", ["WEBGL_debug_renderer_info"]),
    (GET_PARAMETER, [37445]),
    (GET_PARAMETER, [37446]),
]
READ_PLUGINS = ["Navigator.plugins", "Navigator.mimeTypes", "Plugin.name"]
READ_PIXELS = "WebGLRenderingContext.readPixels"
READ_ENGINE = ["Navigator.vendor", "Navigator.productSub"]
READ_OPT_OUTS = ["Navigator.doNotTrack", "Navigator.globalPrivacyControl"]


def bits_left(folder, browser, calls):
    """The bits that a browser, without its list, leaves to a script that makes some calls."""
    run = write(folder / "run", [site("a.test", script(UNLISTED, *calls))])
    policy = "browser=tor" if browser == "tor" else f"browser={browser}:none"
    return after(run, policy, model=MODEL)["a.test"]


def bits_of(surface):
    return fpgauge.entropy([surface], model=MODEL).bits


HIDDEN = {
    "safari: the GPU": ("safari", READ_GPU_NAMES),
    "safari: the GPU by WebGL 2": ("safari", [("WebGL2RenderingContext.getParameter", [37446])]),
    "safari: opt-outs": ("safari", READ_OPT_OUTS),
    "brave: the GPU": ("brave", READ_GPU_NAMES),
    "brave: the GPU by WebGPU": ("brave", ["GPUAdapter.info"]),
    "brave: the keyboard": ("brave", ["Keyboard.getLayoutMap"]),
    "tor: plugins": ("tor", [*READ_PLUGINS, "Navigator.pdfViewerEnabled"]),
    "tor: opt-outs": ("tor", READ_OPT_OUTS),
    "tor: the largest texture": ("tor", [(GET_PARAMETER, [3379])]),
    "firefox: the task bar": ("firefox", ["Screen.availTop", "Screen.availLeft"]),
    "firefox: HDR": ("firefox", [("Window.matchMedia", ["(dynamic-range: high)"])]),
    "firefox: audio latency": ("firefox", ["AudioContext.baseLatency"]),
}


@pytest.mark.parametrize(("browser", "calls"), HIDDEN.values(), ids=HIDDEN)
def test_a_browser_hides_from_every_script(tmp_path, browser, calls):
    assert bits_left(tmp_path, browser, calls) == 0


@pytest.mark.parametrize("browser", ["firefox", "firefox-strict", "tor", "brave", "duckduckgo", "safari"])
def test_no_browser_pays_for_the_name_of_its_own_engine(tmp_path, browser):
    assert bits_left(tmp_path, browser, READ_ENGINE) == 0


@pytest.mark.parametrize("browser", ["firefox", "firefox-strict", "duckduckgo", "safari"])
def test_the_standards_plugins_tell_only_whether_pdfs_are_shown(tmp_path, browser):
    assert bits_left(tmp_path, browser, READ_PLUGINS) == pytest.approx(bits_of("Navigator.pdfViewerEnabled"))


LEFT = {
    "duckduckgo: canvas": ("duckduckgo", CANVAS, CANVAS),
    "duckduckgo: pixels": ("duckduckgo", "CanvasRenderingContext2D.getImageData", CANVAS),
    "duckduckgo: audio": ("duckduckgo", AUDIO, AUDIO),
    "duckduckgo: a worker's memory": ("duckduckgo", "WorkerNavigator.deviceMemory", "Navigator.deviceMemory"),
    "brave: WebGL's pixels": ("brave", READ_PIXELS, READ_PIXELS),
    "brave: devices": ("brave", "MediaDevices.enumerateDevices", "MediaDevices.enumerateDevices"),
    "firefox: the GPU": ("firefox", (GET_PARAMETER, [37446]), GPU),
}


@pytest.mark.parametrize(("browser", "call", "surface"), LEFT.values(), ids=LEFT)
def test_a_browser_leaves_whole(tmp_path, browser, call, surface):
    assert bits_left(tmp_path, browser, [call]) == pytest.approx(bits_of(surface))


@pytest.mark.parametrize("realm", ["dedicated_worker", "shared_worker", "service_worker"])
def test_duckduckgo_fixes_the_cores_in_windows_only(tmp_path, realm):
    in_window = site("window.test", script(UNLISTED, CORES))
    in_worker = site("worker.test", script(UNLISTED, CORES))
    in_worker.calls[0].realm = realm
    bits_after = after(write(tmp_path / "run", [in_window, in_worker]), "browser=duckduckgo:none", model=MODEL)
    assert bits_after == pytest.approx({"window.test": 0, "worker.test": bits_of(CORES)})


@pytest.fixture(scope="module")
def safari_on_listed_scripts(tmp_path_factory):
    """The rows of three sites, each named for what its listed script reads."""
    folder = tmp_path_factory.mktemp("safari")
    services = {"categories": {"FingerprintingInvasive": [{"F": {"https://fpjs.io/": ["fpjs.io"]}}]}}
    (folder / "services.json").write_text(json.dumps(services))
    sites = [
        site("canvas.test", script(LISTED, CANVAS)),
        site("webgl.test", script(LISTED, READ_PIXELS)),
        site("sizes.test", script(LISTED, "Screen.width", "Window.outerWidth", "Window.innerWidth")),
    ]
    comparison = fpgauge.compare(write(folder / "run", sites), [f"browser=safari:{folder}"], model=MODEL)
    return comparison.sites.set_index("site")


def test_no_averaging_recovers_the_canvas_that_safari_replaces(safari_on_listed_scripts):
    assert safari_on_listed_scripts.bits_after_averaged["canvas.test"] == 0


def test_safari_leaves_webgls_pixels_to_a_listed_script(safari_on_listed_scripts):
    assert safari_on_listed_scripts.bits_after["webgl.test"] == pytest.approx(bits_of(READ_PIXELS))


def test_safari_gives_a_listed_script_the_viewport_for_every_size(safari_on_listed_scripts):
    assert safari_on_listed_scripts.bits_after["sizes.test"] == pytest.approx(bits_of("Window.innerWidth"))
