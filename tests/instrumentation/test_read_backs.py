"""A read-back is priced by what was drawn or rendered on its object, and no detour hides a drawing."""

import base64
import io
import json

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms

import fpgauge
from fpgauge.runs.records import Call, ScriptRecord
from support.outside import LIBRARIES, npm_file
from support.runs import AUDIO, BITS, CANVAS, site, write
from support.web import Reply, Web

pytestmark = pytest.mark.usefixtures("patient_crawler")

MODEL = "builtin-2"
SVG = "<svg xmlns='http://www.w3.org/2000/svg' width='32' height='32'><text y='20'>Cwm</text></svg>"

# Every case can use these. Each read is charged to the case's own script, as the helpers make none.
HELPERS = """
const context = (width = 64, height = 32, kind = '2d', options) =>
  Object.assign(document.createElement('canvas'), {width, height}).getContext(kind, options);
const written = () => { const c = context(); c.fillText('Cwm', 2, 20); return c; };
const loaded = async (src, image = new Image()) => { image.src = src; await image.decode(); return image; };
const copied = (source) => { const c = context(); c.drawImage(source, 0, 0); return c; };
const blobUrl = async (url) => URL.createObjectURL(await (await fetch(url)).blob());
const frame = () => document.body.appendChild(document.createElement('iframe')).contentWindow;
const red = () => { const c = context(); c.fillStyle = 'red'; return c; };
const worker = (code) => new Worker(URL.createObjectURL(new Blob([code])));
const reply = (from) => new Promise((resolve) => from.onmessage = (event) => resolve(event.data));
const pause = () => new Promise((resolve) => setTimeout(resolve, 300));
"""
EXPORT = "c.canvas.toDataURL()"
READ = "c.getImageData(0, 0, 32, 32)"


def tile_bytes(image_format="PNG", opacity=None, **save_options):
    """A teal image of 32 by 32 pixels. With `opacity`, it has an alpha channel, which is that in the last pixel."""
    image = Image.new("RGB", (32, 32), "teal")
    if opacity is not None:
        image = image.convert("RGBA")
        image.putpixel((31, 31), (0, 128, 128, opacity))
    file = io.BytesIO()
    image.save(file, image_format, **save_options)
    return file.getvalue()


def reads_tile(image_format="PNG", **options):
    """The code that copies a tile from a data URL to a canvas, and reads it back. The options are `tile_bytes`'s."""
    encoded = base64.b64encode(tile_bytes(image_format, **options)).decode()
    return f"const c = copied(await loaded('data:image/{image_format.lower()};base64,{encoded}')); {READ}"


def quarter_turn():
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    return exif


def profile_with_red_and_green_swapped():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return srgb.replace(b"rXYZ", b"?XYZ").replace(b"gXYZ", b"rXYZ").replace(b"?XYZ", b"gXYZ")


PLAIN = {
    "webp": "Object.assign(document.createElement('canvas'), {width: 1, height: 1}).toDataURL('image/webp')",
    "webp-with-context": "context(1, 1).canvas.toDataURL('image/webp')",
    "pixel": "const c = red(); c.fillRect(0, 0, 1, 1); c.getImageData(0, 0, 1, 1)",
    "blob": "const c = red(); c.fillRect(0, 0, 9, 9); c.canvas.toBlob(() => {})",
    "offscreen": "const c = new OffscreenCanvas(1, 1).getContext('2d'); c.fillRect(0, 0, 1, 1); c.canvas.convertToBlob()",
    "own-bytes": f"const c = context(); c.putImageData(new ImageData(4, 4), 0, 0); {READ}",
    "map": f"written().fillText('Amsterdam Centraal', 0, 9); const c = copied(await loaded('/tile.png')); {READ}",
    "data-tile": reads_tile(),
    "turned-tile": reads_tile(exif=quarter_turn()),
    "tile-with-a-hole": reads_tile(opacity=0),
    "blob-tile": f"const c = copied(await loaded(await blobUrl('/tile.png'))); {READ}",
    "other-hosts-tile": f"""const image = Object.assign(new Image(), {{crossOrigin: ''}});
        const c = copied(await loaded('//tiles.test/tile', image)); {READ}""",
    "reused-for-tiles": f"""const tile = await loaded('/tile.png'); const c = copied(tile);
        c.clearRect(0, 0, 64, 32); c.drawImage(tile, 0, 0, 32, 32); c.drawImage(tile, 32, 0); {READ}""",
    "copy-of-plain": f"const a = red(); a.fillRect(0, 0, 5, 5); const c = copied(a.canvas); {EXPORT}",
    "in-own-frame": "frame().document.createElement('canvas').toDataURL('image/webp')",
}

RENDERED = {
    "text": f"const c = written(); {EXPORT}",
    "webp-of-text": "written().canvas.toDataURL('image/webp')",
    "pixel-by-pixel": "const c = written(); for (let x = 0; x < 64; x++) c.getImageData(x, 15, 1, 1)",
    "shrunk": "const c = context(1, 1); c.drawImage(written().canvas, 0, 0, 1, 1); c.getImageData(0, 0, 1, 1)",
    "resized": f"const c = written(); c.canvas.width = 1; {EXPORT}",
    "cleared": f"const c = written(); c.clearRect(0, 0, 64, 32); {EXPORT}",
    "copied-twice": f"const c = copied(copied(written().canvas).canvas); {EXPORT}",
    "pattern": f"const c = context(); c.fillStyle = c.createPattern(written().canvas, ''); c.fillRect(0, 0, 9, 9); {READ}",
    "bitmap": f"const c = copied(await createImageBitmap(written().canvas)); {READ}",
    "transferred-bitmap": f"""const a = new OffscreenCanvas(64, 32).getContext('2d'); a.fillText('Cwm', 0, 9);
        const c = context(64, 32, 'bitmaprenderer'); c.transferFromImageBitmap(a.canvas.transferToImageBitmap());
        {EXPORT}""",
    "placeholder": """const canvas = document.createElement('canvas');
        canvas.transferControlToOffscreen().getContext('2d').fillText('Cwm', 0, 9); canvas.toDataURL()""",
    "from-worker": f"""const code = `const a = new OffscreenCanvas(9, 9); a.getContext('2d').fillText('Cwm', 0, 9);
        postMessage(a.transferToImageBitmap())`; const c = copied(await reply(worker(code))); {READ}""",
    "video-frame": f"const c = copied(new VideoFrame(written().canvas, {{timestamp: 0}})); {READ}",
    "captured-stream": f"""const video = document.createElement('video');
        video.srcObject = written().canvas.captureStream(); await pause(); const c = copied(video); {READ}""",
    "webgl": f"const c = context(64, 32, 'webgl'); {EXPORT}",
    "copy-of-webgl": f"const c = copied(context(64, 32, 'webgl2').canvas); {READ}",
    "svg": f"const c = copied(await loaded('/text.svg')); {READ}",
    "svg-named-png": f"const c = copied(await loaded('/svg.png')); {READ}",
    "svg-data": f"const c = copied(await loaded(`data:image/svg+xml,{SVG}`)); {READ}",
    "svg-blob": f"const c = copied(await loaded(await blobUrl('/text.svg'))); {READ}",
    "svg-blob-of-two-types": f"""const blob = new Blob([`{SVG}`], {{type: 'image/png;a=b,image/svg+xml'}});
        const c = copied(await loaded(URL.createObjectURL(blob))); {READ}""",
    "scaled-tile": f"const c = context(); c.drawImage(await loaded('/tile.png'), 0, 0, 20, 20); {READ}",
    "dense-tile": f"""const image = Object.assign(new Image(), {{srcset: '/tile.png 1.3x'}});
        const c = copied(await loaded('/tile.png', image)); {READ}""",
    "blended-tiles": f"const tile = await loaded('/tile.png'); const c = copied(tile); c.drawImage(tile, 1, 1); {READ}",
    "jpeg-tile": reads_tile("JPEG"),
    "tile-with-a-profile": reads_tile(icc_profile=profile_with_red_and_green_swapped()),
    "translucent-tile": reads_tile(opacity=254),
    "translucent-bytes": f"""const c = context(); const pixels = new ImageData(4, 4); pixels.data[63] = 1;
        c.putImageData(pixels, 0, 0); {READ}""",
    "after-many-bytes": f"""const c = context(); const pixels = new ImageData(1024, 1024);
        for (let i = 0; i < 17; i++) c.putImageData(pixels, 0, 0); {READ}""",
    "curve": f"const c = context(); c.fill(new Path2D('M0 0 Q 30 5 9 30')); {READ}",
    "clip": f"const c = red(); c.ellipse(9, 9, 9, 5, 1, 0, 7); c.clip(); c.fillRect(0, 0, 32, 32); {READ}",
    "half-pixel": f"const c = red(); c.fillRect(0.3, 0, 1, 1); {READ}",
    "half-pixel-cleared": f"const c = red(); c.fillRect(0, 0, 9, 9); c.clearRect(0.3, 0, 1, 1); {READ}",
    "number-in-object": f"const c = red(); c.fillRect({{valueOf: () => 0.3}}, 0, 1, 1); {READ}",
    "after-many-rectangles": f"""const c = red(); for (let i = 0; i < 2000; i++) c.fillRect(0, 0, 1, 1);
        c.fillRect(0.3, 0, 1, 1); {READ}""",
    "rotated": f"const c = red(); c.rotate(0.3); c.fillRect(0, 0, 9, 9); {READ}",
    "shadow": f"const c = red(); c.shadowColor = 'blue'; c.shadowBlur = 5; c.fillRect(0, 0, 9, 9); {READ}",
    "filter": f"const c = red(); c.filter = 'blur(2px)'; c.fillRect(0, 0, 9, 9); {READ}",
    "blend-mode": f"const c = red(); c.globalCompositeOperation = 'hue'; c.fillRect(0, 0, 9, 9); {READ}",
    "translucent": f"const c = context(); c.fillStyle = '#f008'; c.fillRect(0, 0, 9, 9); {READ}",
    "gradient": f"const c = context(); c.fillStyle = c.createLinearGradient(0, 0, 9, 9); c.fillRect(0, 0, 9, 9); {READ}",
    "wide-gamut": f"const c = context(9, 9, '2d', {{colorSpace: 'display-p3'}}); c.fillRect(0, 0, 9, 9); {READ}",
    "unlisted-method": f"const c = context(); c.drawFocusIfNeeded(document.body); {READ}",
    "drawn-by-a-frame": f"""const c = context();
        frame().CanvasRenderingContext2D.prototype.fillText.call(c, 'Cwm', 0, 9); {EXPORT}""",
    "read-by-a-frame": "frame().HTMLCanvasElement.prototype.toDataURL.call(written().canvas)",
    "copied-from-a-frame": f"""const a = frame().document.createElement('canvas').getContext('2d');
        a.fillText('Cwm', 0, 9); const c = copied(a.canvas); {READ}""",
    "webgl-by-a-frame": """const canvas = document.createElement('canvas');
        frame().HTMLCanvasElement.prototype.getContext.call(canvas, 'webgl'); canvas.toDataURL()""",
    "passed-off-as-a-frames": """const c = context(); const {canvas} = c; const other = frame();
        Object.setPrototypeOf(c, other.CanvasRenderingContext2D.prototype);
        other.HTMLCanvasElement.prototype.getContext.call(canvas, '2d'); c.fillText('Cwm', 0, 9); canvas.toDataURL()""",
    # As WordPress does it: a flag is drawn joined and parted, and the two images are compared.
    "emoji-test": """const c = context(300, 150);
        for (const text of ['🇺🇳', '🇺\\u200b🇳']) {
          c.clearRect(0, 0, 300, 150); c.fillText(text, 0, 0); c.getImageData(0, 0, 300, 150);
        }""",
    "signature-elsewhere": f"""written().fillText('Cwm fjordbank glyphs vext quiz', 0, 9);
        const c = red(); c.fillRect(0.5, 0, 9, 9); {READ}""",
    "signature-erased": f"""const c = context(); c.fillText('Cwm fjordbank glyphs vext quiz', 0, 9);
        c.canvas.width = 64; {READ}""",
}

OFFLINE_TONE = "const audio = new OfflineAudioContext(1, 5000, 44100); const tone = new OscillatorNode(audio);"
LIVE_ANALYSER = "const audio = new AudioContext(); const analyser = audio.createAnalyser();"
OWN_SOUND = {
    "created-buffer": "new AudioContext().createBuffer(1, 99, 44100).getChannelData(0).fill(0.5)",
    "constructed-buffer": "new AudioBuffer({length: 9, sampleRate: 8000}).copyFromChannel(new Float32Array(9), 0)",
}
RENDERED_SOUND = {
    "visualiser": f"""{LIVE_ANALYSER} audio.createMediaElementSource(new Audio()).connect(analyser);
        analyser.getByteFrequencyData(new Uint8Array(9))""",
    "synthesiser": f"""{LIVE_ANALYSER} audio.createOscillator().connect(audio.createDynamicsCompressor()).connect(analyser);
        analyser.getFloatFrequencyData(new Float32Array(9))""",
    "offline-tone": f"""{OFFLINE_TONE} tone.connect(audio.destination); tone.start();
        (await audio.startRendering()).getChannelData(0)""",
    "buffer-of-a-frame": """const audio = new (frame().OfflineAudioContext)(1, 99, 44100);
        AudioBuffer.prototype.getChannelData.call(await audio.startRendering(), 0)""",
}
FINGERPRINTS = {
    "unknown-text": f"const c = context(); c.fillText('Pack my box with jugs', 0, 9); {EXPORT}",
    "constructed-graph": f"""{OFFLINE_TONE} tone.connect(new DynamicsCompressorNode(audio)).connect(audio.destination);
        tone.start(); (await audio.startRendering()).getChannelData(0)""",
}
CASES = PLAIN | RENDERED | OWN_SOUND | RENDERED_SOUND | FINGERPRINTS
FINGERPRINTERS = ["fingerprintjs5", "fingerprintjs0", "thumbmark"]


@pytest.fixture(scope="module")
def crawled(tmp_path_factory):
    """A crawl of one site for each fingerprinting library, and of cases.test, which has a frame for each case."""
    pages = {
        "cases.test/": "".join(f"<iframe src=//{name}.cases.test/></iframe>" for name in CASES),
        "tiles.test/tile": Reply(tile_bytes(), headers={"Content-Type": "image/png"}),
    }
    until = {"cases.test": [f"{name}.cases.test/done" for name in CASES]}
    for name, code in CASES.items():
        host = f"{name}.cases.test"
        pages[f"{host}/"] = f"<body>{name}<script type=module>{HELPERS}{code}; fetch('/done')</script>"
        pages[f"{host}/tile.png"] = tile_bytes()
        pages[f"{host}/text.svg"] = SVG
        pages[f"{host}/svg.png"] = Reply(SVG, headers={"Content-Type": "image/svg+xml"})
    for name in FINGERPRINTERS:
        pages[f"{name}.test/"] = LIBRARIES[name].page("/library.js")
        pages[f"{name}.test/library.js"] = npm_file(LIBRARIES[name].bundle).read_bytes()
        until[f"{name}.test"] = [f"{name}.test/done"]

    with Web(pages) as web:
        return web.crawl(list(until), tmp_path_factory.mktemp("crawled"), until=until, timeout=120)


@pytest.fixture(scope="module")
def run(crawled, tmp_path_factory):
    """The calls of cases.test, dealt out to a site `{name}.test` for each case. Visiting so many would take long."""
    script_rows = crawled.scripts.query("site == 'cases.test'").to_dict("records")
    call_rows = crawled.calls.query("site == 'cases.test'").to_dict("records")
    session_of_url = {f"https://{name}.cases.test/": site(f"{name}.test") for name in CASES}
    for session in session_of_url.values():
        session.scripts = [record_at(session.site, ScriptRecord, row) for row in script_rows]
    for row in call_rows:
        session = session_of_url[row["script_url"]]
        session.calls.append(record_at(session.site, Call, row))
    return write(tmp_path_factory.mktemp("run"), session_of_url.values(), **crawled.manifest)


def record_at(host, record_class, row):
    """The record of a table's row, moved to another site."""
    fields = {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in row.items()}
    return record_class(**fields | {"site": host})


def bounds(run, name):
    explanation = fpgauge.explain(run, f"{name}.test", model=MODEL)
    return explanation.bits_low, explanation.bits


def test_every_case_runs_without_an_error(crawled):
    visit = crawled.visits.set_index("site").loc["cases.test"]
    assert (visit.status, list(visit.page_errors)) == ("ok", [])


@pytest.mark.parametrize("name", PLAIN)
def test_a_plain_canvas_costs_the_browsers_identity_and_no_sure_bit(run, name):
    identity_bits = fpgauge.entropy(["Navigator.userAgent"], MODEL).bits
    assert bounds(run, name) == (0, pytest.approx(identity_bits))


@pytest.mark.parametrize("name", RENDERED)
def test_anything_that_the_device_may_have_rendered_keeps_the_upper_bound_only(run, name):
    assert bounds(run, name) == (0, pytest.approx(BITS[CANVAS]))


@pytest.mark.parametrize("name", OWN_SOUND)
def test_the_pages_own_samples_cost_nothing(run, name):
    calls = run.calls
    assert calls[calls.site == f"{name}.test"].api.str.startswith("AudioBuffer.").any()
    assert bounds(run, name) == (0, 0)


@pytest.mark.parametrize("name", RENDERED_SOUND)
def test_other_sound_keeps_the_upper_bound_only(run, name):
    assert bounds(run, name) == (0, pytest.approx(BITS[AUDIO]))


@pytest.mark.parametrize(("name", "surface"), [("unknown-text", CANVAS), ("constructed-graph", AUDIO)])
def test_a_fingerprint_counts_in_both_bounds(run, name, surface):
    assert bounds(run, name) == pytest.approx((BITS[surface], BITS[surface]))


@pytest.mark.parametrize(
    ("library", "surface"),
    [
        ("fingerprintjs5", CANVAS),
        ("fingerprintjs5", AUDIO),
        ("fingerprintjs0", CANVAS),
        ("thumbmark", CANVAS),
        ("thumbmark", AUDIO),
    ],
)
def test_a_library_keeps_its_bits_in_both_bounds(crawled, library, surface):
    # With this model, no other read of the library can stand in for the one that is tested.
    one_figure = only_variable(surface)
    explanation = fpgauge.explain(crawled, f"{library}.test", model=one_figure)
    assert (explanation.bits_low, explanation.bits) == pytest.approx((BITS[surface], BITS[surface]))


def only_variable(surface):
    """A model that has the built-in figure for one surface, and nothing else."""
    return fpgauge.Model("one figure", {surface: fpgauge.load_model(MODEL).variables[surface]}, estimates=[])


@pytest.mark.parametrize(
    ("name", "receiver"),
    [
        ("webp", {"width": 1, "height": 1, "drawn": []}),
        ("map", {"drawn": ["image"]}),
        ("tile-with-a-profile", {"drawn": ["image", "colour_space"]}),
        ("translucent-tile", {"drawn": ["image", "translucent"]}),
        ("cleared", {"width": 64, "height": 32, "drawn": ["erased_text"]}),
        ("visualiser", {"sound": "live", "nodes": ["MediaElementAudioSourceNode"]}),
        ("constructed-graph", {"sound": "offline", "nodes": ["DynamicsCompressorNode", "OscillatorNode"]}),
    ],
)
def test_the_run_says_what_the_object_held(run, name, receiver):
    calls = run.calls
    described = calls[(calls.site == f"{name}.test") & (calls.receiver != "null")]
    assert [json.loads(text) for text in described.receiver] == [receiver]
