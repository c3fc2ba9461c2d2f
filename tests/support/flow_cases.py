"""Pages whose flows are known from their construction.

The case NAME is served as https://NAME.test/. It loads a tracker's script, which sends some surfaces to sink.test, or
none. A hand-written script starts with `PRELUDE`, so it reads many more surfaces than it sends.
"""

from dataclasses import dataclass, field

import fpgauge
from fpgauge.instrumentation import implied_surfaces
from support.outside import LIBRARIES, npm_file
from support.web import Reply

WIDTH = "Screen.width"
HEIGHT = "Screen.height"
COLOR_DEPTH = "Screen.colorDepth"
CORES = "Navigator.hardwareConcurrency"
MEMORY = "Navigator.deviceMemory"
AGENT = "Navigator.userAgent"
LANGUAGE = "Navigator.language"
CANVAS = "HTMLCanvasElement.toDataURL"
ZONE = "Date.getTimezoneOffset"
COLOR_SCHEME = "CSS Media Features(prefers-color-scheme)"
EVERYTHING = "all that the library reads"

PRELUDE = """
const width = screen.width;
const height = screen.height;
const cores = navigator.hardwareConcurrency;
const memory = navigator.deviceMemory;
const agent = navigator.userAgent;
const zone = new Date().getTimezoneOffset();
const language = navigator.language;
const depth = screen.colorDepth;
const canvas = document.createElement('canvas');
canvas.getContext('2d').fillText('Hello', 2, 20);
const picture = canvas.toDataURL();

const SINK = 'https://sink.test/in';
const send = (value) => fetch(`${SINK}?v=${encodeURIComponent(value)}`);
const hash = (text) => [...`${text}`].reduce((sum, letter) => (Math.imul(sum, 31) + letter.charCodeAt(0)) >>> 0, 7).toString(36);
const hex = (buffer) => [...new Uint8Array(buffer)].map((byte) => byte.toString(16).padStart(2, '0')).join('');
const bytes = (text) => new TextEncoder().encode(text);
const startWorker = (code) => new Worker(URL.createObjectURL(new Blob([code])));
const embed = (tag, src) => document.body.append(Object.assign(document.createElement(tag), {src}));
"""
OPEN_WEBGL = """
const gl = document.createElement('canvas').getContext('webgl');
gl.getExtension('WEBGL_debug_renderer_info');
"""
PROBE_FONTS = """
const span = document.body.appendChild(document.createElement('span'));
span.textContent = 'mmmlli';
span.style.fontSize = '48px';
const widthIn = (family) => {
  span.style.fontFamily = family;
  return span.offsetWidth;
};
const fallbackWidth = widthIn('monospace');
const hasFonts = ['Menlo', 'Calibri'].map((name) => widthIn(`${name}, monospace`) !== fallbackWidth);
"""


@dataclass(kw_only=True)
class Case:
    sent: set | str
    """The surfaces that reach sink.test, or `EVERYTHING`."""
    code: str = ""
    """The tracker's script, after the prelude or the library."""
    markup: str = ""
    """What the page holds before that script."""
    pages: dict = field(default_factory=dict)
    """Other pages that the case needs."""
    library: str = ""
    """The real library, from `LIBRARIES`, that takes the prelude's place."""


def run_library(name):
    """A JavaScript promise of a library's result."""
    _, call = LIBRARIES[name]
    return f"Promise.resolve({call})"


def library_sending_its_id(name, id_expression):
    code = f"{run_library(name)}.then((result) => fetch('https://sink.test/in?id=' + {id_expression}))"
    return Case(library=name, code=code, sent=EVERYTHING)


def library_sending_only_noise(name):
    send_noise = "fetch(`https://sink.test/in?t=${Date.now()}&id=${Math.random()}`)"
    return Case(library=name, code=f"{run_library(name)}.then(() => {send_noise})", sent=set())


CASES = {
    # The ways out of a page.
    "query": Case(code="fetch(`${SINK}?sr=${width}x${height}`)", sent={WIDTH, HEIGHT}),
    "path": Case(code="new Image().src = `https://sink.test/p/${width}/${cores}.gif`", sent={WIDTH, CORES}),
    "subdomain": Case(code="fetch(`https://${hash(height)}.sink.test/in`).catch(() => {})", sent={HEIGHT}),
    "json": Case(
        code="""
            const body = JSON.stringify({agent, at: Date.now()});
            fetch(SINK, {method: 'POST', headers: {'content-type': 'application/json'}, body});
        """,
        sent={AGENT},
    ),
    "xhr": Case(
        code="""
            const request = new XMLHttpRequest();
            request.open('POST', SINK);
            request.send(`m=${memory}`);
        """,
        sent={MEMORY},
    ),
    "header": Case(code="fetch(SINK, {headers: {'x-device': cores}})", sent={CORES}),
    "beacon": Case(code="navigator.sendBeacon(SINK, new Blob([language]))", sent={LANGUAGE}),
    "leaving": Case(code="addEventListener('pagehide', () => navigator.sendBeacon(SINK, `${width}`))", sent={WIDTH}),
    "form-data": Case(
        code="""
            const form = new FormData();
            form.set('z', zone);
            fetch(SINK, {method: 'POST', body: form});
        """,
        sent={ZONE},
    ),
    "form": Case(
        markup="<iframe name=f></iframe><form method=post target=f action=https://sink.test/in><input name=v></form>",
        code="""
            const form = document.forms[0];
            form.v.value = hash(width);
            form.submit();
        """,
        sent={WIDTH},
    ),
    "navigation": Case(code="setTimeout(() => (location.href = `${SINK}?v=${hash(cores)}`), 50)", sent={CORES}),
    "frame": Case(code="embed('iframe', `${SINK}?d=${depth}`)", sent={COLOR_DEPTH}),
    "script": Case(code="embed('script', `https://sink.test/a.js?h=${height}`)", sent={HEIGHT}),
    "socket": Case(
        code="""
            const socket = new WebSocket('wss://sink.test/in');
            socket.onopen = () => socket.send(bytes(hash(picture)));
        """,
        sent={CANVAS},
    ),
    "cookie": Case(
        markup="<iframe src=https://sink.test/jar></iframe>",
        pages={
            "sink.test/jar": """<script>
                document.cookie = `c=${navigator.hardwareConcurrency * 3}; secure; samesite=none`;
                fetch('/in');
            </script>"""
        },
        sent={CORES},
    ),
    # Values that are read or sent by another realm or script.
    "worker": Case(
        code="startWorker(`fetch('${SINK}?p=' + btoa(navigator.platform))`)",
        sent={"WorkerNavigator.platform"},
    ),
    "worker-zone": Case(code="startWorker(`fetch('${SINK}?v=' + new Date().getTimezoneOffset() * 3)`)", sent={ZONE}),
    "other-site": Case(
        markup="<iframe src=https://widget.test/></iframe>",
        pages={
            "widget.test/": """<script>
                const display = `a=${screen.width}&b=${screen.height}&c=${devicePixelRatio}`;
                const zone = new Date().getTimezoneOffset();
                const isDark = matchMedia('(prefers-color-scheme: dark)').matches;
                fetch(`https://sink.test/in?${display}&d=${zone}&e=${isDark}`);
            </script>"""
        },
        sent={WIDTH, HEIGHT, ZONE, "Window.devicePixelRatio", COLOR_SCHEME},
    ),
    "to-worker": Case(
        code="startWorker(`onmessage = (event) => fetch('${SINK}?v=' + event.data * 7)`).postMessage(width)",
        sent={WIDTH},
    ),
    "message": Case(
        markup="<iframe src=https://relay.test/></iframe>",
        code="onmessage = (event) => event.source.postMessage(hash(height), '*')",
        pages={
            "relay.test/": """<script>
                onmessage = (event) => fetch(`https://sink.test/in?v=${event.data}`);
                setTimeout(() => parent.postMessage(0, '*'), 50);
            </script>"""
        },
        sent={HEIGHT},
    ),
    "storage": Case(
        markup="<script>onload = () => fetch(`https://sink.test/in?v=${localStorage.kept}`)</script>",
        code="localStorage.kept = hash(memory)",
        sent={MEMORY},
    ),
    # Values that are encoded, hashed or encrypted.
    "base64": Case(code="send(btoa(JSON.stringify({w: width, agent})))", sent={WIDTH, AGENT}),
    "hex": Case(code="send(hex(bytes(language)))", sent={LANGUAGE}),
    "gzip": Case(
        code="""
            const stream = new Blob([`${width},${height}`]).stream().pipeThrough(new CompressionStream('gzip'));
            new Response(stream).arrayBuffer().then((body) => fetch(SINK, {method: 'POST', body}));
        """,
        sent={WIDTH, HEIGHT},
    ),
    "hash": Case(code="send(hash(picture))", sent={CANVAS}),
    "sha": Case(
        code="crypto.subtle.digest('SHA-256', bytes(`${cores}|${zone}`)).then(hex).then(send)",
        sent={CORES, ZONE},
    ),
    "salted": Case(code="send(hash(`${Math.random()}${Date.now()}${width}`))", sent={WIDTH}),
    "aes": Case(
        code="""
            const randomBytes = (length) => crypto.getRandomValues(new Uint8Array(length));
            crypto.subtle.importKey('raw', randomBytes(16), 'AES-GCM', false, ['encrypt'])
              .then((key) => crypto.subtle.encrypt({name: 'AES-GCM', iv: randomBytes(12)}, key, bytes(agent)))
              .then(hex)
              .then(send);
        """,
        sent={AGENT},
    ),
    "hybrid": Case(
        code="""
            (async () => {
              const {subtle} = crypto;
              const key = await subtle.generateKey({name: 'AES-GCM', length: 128}, true, ['encrypt']);
              const n = '6By55-0NMMz4zmj4bJJ63UqTYRZ5djpV3IcYpy6Cf4uNb0l-tL0eDZoUh2M0SVym9vu1X4nwAQDlsIdTCaxr8h'
                + 'uAj6AN6SIydcCa6wAcInwnhyC2NdndDrgnnzYaBNDmfq0xG_xi3mUn2ICzuRUZDY5qVVbqHxIG45CrZOjUh1M';
              const rsa = {name: 'RSA-OAEP', hash: 'SHA-1'};
              const publicKey = await subtle.importKey('jwk', {kty: 'RSA', e: 'AQAB', n}, rsa, false, ['encrypt']);
              const sealedKey = await subtle.encrypt(rsa, publicKey, await subtle.exportKey('raw', key));
              const text = bytes(`${language} ${width}`);
              const sealedText = await subtle.encrypt({name: 'AES-GCM', iv: new Uint8Array(12)}, key, text);
              fetch(`${SINK}?key=${hex(sealedKey)}&v=${hex(sealedText)}`);
            })();
        """,
        sent={LANGUAGE, WIDTH},
    ),
    "cache-key": Case(
        code="""
            const id = hash([width, height, language, agent].join('|'));
            localStorage[hash([cores, memory, depth, picture].join('|'))] = id;
            send(`v2${id}`);
        """,
        sent={WIDTH, HEIGHT, LANGUAGE, AGENT},
    ),
    # Values that only turn a branch, or are sent late.
    "branch": Case(code="send(cores > 6 ? 'fast' : 'slow')", sent={CORES}),
    "low-branch": Case(code="if (memory < 1) fetch('https://sink.test/lite')", sent={MEMORY}),
    "either": Case(code="send(width > 2000 || cores > 8)", sent={WIDTH, CORES}),
    "swapped": Case(code="send(cores > 8); send(cores <= 8)", sent={CORES}),
    "late-timer": Case(code="setTimeout(() => send(width), 4000); setInterval(() => send('alive'), 700)", sent={WIDTH}),
    "later": Case(
        code="""
            const start = Date.now();
            const poll = setInterval(() => {
              if (Date.now() - start > 200) {
                clearInterval(poll);
                send(hash(depth));
              }
            }, 30);
        """,
        sent={COLOR_DEPTH},
    ),
    # Other families of surfaces.
    "gpu": Case(
        code=f"{OPEN_WEBGL} gl.getParameter(gl.MAX_TEXTURE_SIZE); send(hash(gl.getParameter(37446)))",
        sent={
            "WebGLRenderingContext.getParameter(37446)",
            "WebGLRenderingContext.getExtension(WEBGL_debug_renderer_info)",
        },
    ),
    "limits": Case(
        code=f"{OPEN_WEBGL} gl.getParameter(37446); send(hash(gl.getParameter(gl.MAX_TEXTURE_SIZE)))",
        sent={"WebGLRenderingContext.getParameter(3379)"},
    ),
    "fonts": Case(code=f"{PROBE_FONTS} send(hasFonts)", sent={"Fonts(menlo)", "Fonts(calibri)"}),
    "sound": Case(
        code="""
            const audio = new OfflineAudioContext(1, 500, 8000);
            const tone = audio.createOscillator();
            tone.connect(audio.destination);
            tone.start();
            audio.startRendering().then((buffer) => send(hash(buffer.getChannelData(0).join())));
        """,
        sent={"AudioBuffer.getChannelData"},
    ),
    "media-query": Case(
        code="matchMedia('(pointer: fine)').matches; send(matchMedia('(hover: hover)').matches)",
        sent={"CSS Media Features(hover)"},
    ),
    "unknown-feature": Case(
        code="send(matchMedia('(inverted-colors: inverted)').matches)",
        sent={"CSS Media Features(inverted-colors)"},
    ),
    "sheet": Case(
        markup="<style>@media (max-width: 600px) {p {background: url(https://sink.test/small.png)}}</style><p>Text",
        sent={"CSS Media Features(width<601)"},
    ),
    "breakpoints": Case(
        markup="""<style>
            p {background: url(https://sink.test/wide.png)}
            @media (max-width: 1000px) {p {color: red}}
            @media (max-width: 800px) {p {display: none}}
            @media (max-width: 600px) {p {color: blue}}
            @media (min-width: 3000px) {b {background: url(https://sink.test/huge.png)}}
        </style><p>Text</p><b>Text</b>""",
        sent={"CSS Media Features(width<801)", "CSS Media Features(width<3000)"},
    ),
    "dark": Case(
        markup="<style>@media (prefers-color-scheme: dark) {p {background: url(https://sink.test/dark.png)}}</style><p>Text",
        sent={COLOR_SCHEME},
    ),
    # Pages that read surfaces and send none.
    "silent": Case(code="document.title = hash(picture + width)", sent=set()),
    "static-markup": Case(
        markup="""<link rel=stylesheet href=https://sink.test/a.css>
            <link rel=preload as=font crossorigin href=https://sink.test/a.woff2>
            <style>@media (hover: hover) {.tip {display: block}}</style>""",
        sent=set(),
    ),
    "time-and-id": Case(
        code="fetch(`${SINK}?t=${Date.now()}&p=${performance.now()}&id=${Math.random()}&u=${crypto.randomUUID()}`)",
        sent=set(),
    ),
    "timings": Case(
        code="""
            onload = () => setTimeout(() => {
              const duration = performance.getEntriesByType('navigation')[0].duration;
              navigator.sendBeacon(SINK, JSON.stringify([performance.timing, duration, new Date().toISOString()]));
            }, 40);
        """,
        sent=set(),
    ),
    "kept": Case(
        code=f"{OPEN_WEBGL} {PROBE_FONTS} localStorage.kept = hash(gl.getParameter(37446) + hasFonts); send('hello')",
        sent=set(),
    ),
    # Real libraries.
    "fingerprintjs5": library_sending_its_id("fingerprintjs5", "result.visitorId"),
    "thumbmark": library_sending_its_id("thumbmark", "result.thumbmark"),
    "fingerprintjs0": library_sending_its_id("fingerprintjs0", "result"),
    "fingerprintjs5-anonymous": library_sending_only_noise("fingerprintjs5"),
    "fingerprintjs0-anonymous": library_sending_only_noise("fingerprintjs0"),
    "chart-anonymous": library_sending_only_noise("chart"),
}


def tracker_script(case):
    if case.library:
        library_file, _ = LIBRARIES[case.library]
        return f"{npm_file(library_file).read_text()}\n;{case.code}"
    # The braces keep the prelude's names out of the global scope.
    return "{" + PRELUDE + case.code + "}"


def pages(cases):
    """The pages of some cases, given by their names, for `Web`."""
    served = {
        "sink.test/in": Reply("", headers={"Access-Control-Allow-Headers": "*"}),
        "sink.test/a.js": "0",
    }
    for name, case in cases.items():
        script_address = f"tracker.test/{name}.js"
        served[f"{name}.test/"] = f"<!doctype html><body>{case.markup}<script src=https://{script_address}></script>"
        served[script_address] = tracker_script(case)
        served |= case.pages
    return served


def true_flows(run, cases):
    """The flows of some cases, given by their names, as a set of (site, surface, recipient)."""
    truth = set()
    for name, case in cases.items():
        site = f"{name}.test"
        surfaces = case.sent
        if surfaces == EVERYTHING:
            reads = fpgauge.explain(run, site).reads
            listed = reads.query("kind != 'volatile'").surface
            surfaces = {implied for surface in listed for implied in implied_surfaces(surface)}
        truth |= {(site, surface, "sink.test") for surface in surfaces}
    return truth


def flow_set(flows):
    """Some rows of a `flows` table as a set of (site, surface, recipient)."""
    return set(flows[["site", "surface", "recipient"]].itertuples(index=False, name=None))
