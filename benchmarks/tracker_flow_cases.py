"""Pages in the manner of real trackers, whose flows are known from their construction.

They have the form of those in `support.flow_cases`, and use the names that its `PRELUDE` defines.
"""

from support.flow_cases import (
    AGENT,
    CANVAS,
    COLOR_DEPTH,
    COLOR_SCHEME,
    CORES,
    HEIGHT,
    LANGUAGE,
    MEMORY,
    WIDTH,
    ZONE,
    Case,
    run_library,
)

PLATFORM = "Navigator.platform"
VENDOR = "Navigator.vendor"
TOUCH_POINTS = "Navigator.maxTouchPoints"
COOKIES = "Navigator.cookieEnabled"
PDF_VIEWER = "Navigator.pdfViewerEnabled"
PIXEL_RATIO = "Window.devicePixelRatio"
REDUCED_MOTION = "CSS Media Features(prefers-reduced-motion)"

FNV = """
const fnv = (text) => {
  let state = 0x811c9dc5;
  for (const byte of bytes(text)) state = Math.imul(state ^ byte, 0x01000193);
  return (state >>> 0).toString(16).padStart(8, '0');
};
"""
MURMUR = """
const murmur = (text, seed) => {
  const rotate = (word, count) => (word << count) | (word >>> (32 - count));
  const data = bytes(text);
  let state = seed;
  for (let at = 0; at < data.length; at += 4) {
    const word = data[at] | (data[at + 1] << 8) | (data[at + 2] << 16) | (data[at + 3] << 24);
    state ^= Math.imul(rotate(Math.imul(word, 0xcc9e2d51), 15), 0x1b873593);
    state = (Math.imul(rotate(state, 13), 5) + 0xe6546b64) | 0;
  }
  state ^= data.length;
  state = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
  state = Math.imul(state ^ (state >>> 13), 0xc2b2ae35);
  return (state ^ (state >>> 16)) >>> 0;
};
"""
CRC32 = """
const crcTable = Uint32Array.from({length: 256}, (_, entry) => {
  for (let bit = 0; bit < 8; bit++) entry = entry & 1 ? 0xedb88320 ^ (entry >>> 1) : entry >>> 1;
  return entry;
});
const crc32 = (text) => ~bytes(text).reduce((crc, byte) => crcTable[(crc ^ byte) & 255] ^ (crc >>> 8), -1) >>> 0;
"""
FONT_DETECTOR = """
const ruler = document.createElement('canvas').getContext('2d');
const measure = (family) => {
  ruler.font = `72px ${family}`;
  return ruler.measureText('mmmmmmmmmmlli').width;
};
const baseWidth = measure('monospace');
const isInstalled = (name) => measure(`"${name}", monospace`) !== baseWidth;
"""

TRACKER_CASES = {
    # Fingerprinters that send only a hash.
    "murmur-visitor": Case(
        code=MURMUR
        + """
            const traits = [
              agent, language, depth, [width, height].join('x'), zone, navigator.platform, navigator.doNotTrack,
              cores, navigator.maxTouchPoints, picture,
            ];
            new Image().src = `${SINK}?site=4417&vid=${murmur(traits.join('###'), 31)}&cb=${Date.now()}`;
        """,
        sent={
            AGENT,
            LANGUAGE,
            COLOR_DEPTH,
            WIDTH,
            HEIGHT,
            ZONE,
            PLATFORM,
            "Navigator.doNotTrack",
            CORES,
            TOUCH_POINTS,
            CANVAS,
        },
    ),
    "fnv-paywall": Case(
        code=FNV
        + """
            const reader = fnv(JSON.stringify({agent, language, zone, ratio: devicePixelRatio, vendor: navigator.vendor}));
            const articlesRead = Number(localStorage.articlesRead ?? 0) + 1;
            localStorage.articlesRead = articlesRead;
            fetch(SINK, {method: 'POST', body: new URLSearchParams({reader, articlesRead, path: location.pathname})});
        """,
        sent={AGENT, LANGUAGE, ZONE, PIXEL_RATIO, VENDOR},
    ),
    "crc-affiliate": Case(
        code=CRC32
        + FONT_DETECTOR
        + """
            const fonts = ['Segoe UI', 'Helvetica Neue', 'Ubuntu', 'Liberation Sans'].filter(isInstalled);
            const device = crc32([...fonts, navigator.platform, screen.availWidth, screen.availHeight].join(';'));
            embed('img', `${SINK}?offer=88&click=${crypto.randomUUID()}&device=${device.toString(16)}`);
        """,
        sent={
            "Fonts(segoe ui)",
            "Fonts(helvetica neue)",
            "Fonts(ubuntu)",
            "Fonts(liberation sans)",
            PLATFORM,
            "Screen.availWidth",
            "Screen.availHeight",
        },
    ),
    "staged-device-id": Case(
        code=FNV
        + MURMUR
        + """
            const collectors = {
              display: () => [width, height, depth],
              machine: () => [cores, memory],
              drawing: () => [picture],
              graphics: () => {
                const gl = document.createElement('canvas').getContext('webgl');
                return [gl.getParameter(gl.MAX_RENDERBUFFER_SIZE), gl.getParameter(gl.MAX_VERTEX_ATTRIBS)];
              },
              sound: async () => {
                const audio = new OfflineAudioContext(1, 5000, 44100);
                const tone = new OscillatorNode(audio, {type: 'triangle', frequency: 10000});
                tone.connect(audio.createDynamicsCompressor()).connect(audio.destination);
                tone.start();
                const samples = (await audio.startRendering()).getChannelData(0);
                return [samples.slice(4500).reduce((sum, sample) => sum + Math.abs(sample), 0)];
              },
            };
            const digests = Object.values(collectors).map(async (collect) => fnv((await collect()).join()));
            Promise.all(digests).then((parts) => navigator.sendBeacon(SINK, `id=${murmur(parts.join(''), 0)}`));
        """,
        sent={
            WIDTH,
            HEIGHT,
            COLOR_DEPTH,
            CORES,
            MEMORY,
            CANVAS,
            "WebGLRenderingContext.getParameter(34024)",
            "WebGLRenderingContext.getParameter(34921)",
            "AudioBuffer.getChannelData",
        },
    ),
    "hmac-login": Case(
        pages={"hmac-login.test/challenge": '{"nonce": "5f1c9a7be2d04c68"}'},
        code="""
            (async () => {
              const {nonce} = await (await fetch('/challenge')).json();
              const key = await crypto.subtle.importKey('raw', bytes(nonce), {name: 'HMAC', hash: 'SHA-256'}, false, ['sign']);
              const device = [navigator.platform, cores, memory, width, height, zone].join('|');
              const proof = hex(await crypto.subtle.sign('HMAC', key, bytes(device)));
              fetch(SINK, {method: 'POST', body: JSON.stringify({nonce, proof})});
            })();
        """,
        sent={PLATFORM, CORES, MEMORY, WIDTH, HEIGHT, ZONE},
    ),
    "sprite-cache": Case(
        code=FNV
        + """
            // The first hash only names a local cache entry. The second is sent.
            const cacheKey = `sprites-${fnv([picture, depth, devicePixelRatio].join())}`;
            if (!localStorage.getItem(cacheKey)) localStorage.setItem(cacheKey, picture);
            const audience = fnv([language, zone, navigator.platform].join());
            fetch(`${SINK}?experiment=checkout&audience=${audience}`);
        """,
        sent={LANGUAGE, ZONE, PLATFORM},
    ),
    # Bot detectors and fraud checks that hide or pack their payload.
    "xor-sensor": Case(
        code="""
            const started = performance.now();
            const readings = ['2.1', agent, width, height, outerWidth, navigator.productSub, Date.now()];
            readings.push(Math.round(performance.now() - started));
            const key = crypto.getRandomValues(new Uint8Array(8));
            const masked = bytes(readings.join('-1,')).map((byte, at) => byte ^ key[at % key.length]);
            const request = new XMLHttpRequest();
            request.open('POST', SINK);
            request.send(JSON.stringify({sensor: btoa(String.fromCharCode(...key, ...masked))}));
        """,
        sent={AGENT, WIDTH, HEIGHT, "Window.outerWidth", "Navigator.productSub"},
    ),
    "alphabet-tag": Case(
        code="""
            const alphabet = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/=';
            const shuffled = [...alphabet].map((_, at) => alphabet[(at * 17 + 9) % alphabet.length]);
            const encode = (text) => btoa(text).replace(/./g, (letter) => shuffled[alphabet.indexOf(letter)]);
            const video = document.createElement('video');
            const profile = {l: language, d: depth, t: -zone / 60, v: video.canPlayType('video/webm'), u: location.href};
            embed('script', `https://sink.test/a.js?zone=1902&q=${encodeURIComponent(encode(JSON.stringify(profile)))}`);
        """,
        sent={LANGUAGE, COLOR_DEPTH, ZONE, "HTMLMediaElement.canPlayType(video/webm)"},
    ),
    "hybrid-checkout": Case(
        code="""
            const serverKey = {
              kty: 'RSA',
              e: 'AQAB',
              n: '4xV7xJAS0J4MIMmljImSNAIijGyC7_tj2FpS5eowZQ5rAj_lfcpv8N-d5F-D4T0c9fsuVtpXSez4XAdMLASUjE'
                + 'uKtcrhvPt8FV4nCRjolvP1p1zZXh65AJdKvx4dIC9E5gGcvGeFBbe5n7PB8FhHt3fzc3lwCL5EZq_2szzJgIJc'
                + '8gb7PaBv3wO_HG6ZjpY52kfZ7Qdo9QdLP1B-rwIr4DvEaLWTOTDN07AGhu3Qe9tVfVYMjYvLNB-86YJq8NzDJR'
                + 'u5jXgeNMFSNfylmX5Yqy9S1w1-2Ug-D6LnDu9efoprdGL3jCST3mGp2a6gOqF7M-bficejMxgovW7sMeed3w',
            };
            (async () => {
              const {subtle} = crypto;
              const wrappingKey = await subtle.importKey('jwk', serverKey, {name: 'RSA-OAEP', hash: 'SHA-256'}, false, ['wrapKey']);
              const sessionKey = await subtle.generateKey({name: 'AES-GCM', length: 256}, true, ['encrypt']);
              const iv = crypto.getRandomValues(new Uint8Array(12));
              const browserInfo = JSON.stringify({width, height, depth, zone, language, order: 'A-20931'});
              const data = await subtle.encrypt({name: 'AES-GCM', iv}, sessionKey, bytes(browserInfo));
              const wrappedKey = await subtle.wrapKey('raw', sessionKey, wrappingKey, 'RSA-OAEP');
              fetch(SINK, {method: 'POST', body: [wrappedKey, iv, data].map(hex).join('$')});
            })();
        """,
        sent={WIDTH, HEIGHT, COLOR_DEPTH, ZONE, LANGUAGE},
    ),
    "bot-flags": Case(
        code="""
            const checks = [
              navigator.webdriver,
              /Headless|PhantomJS/.test(agent),
              !navigator.cookieEnabled,
              !navigator.pdfViewerEnabled,
              navigator.maxTouchPoints > 0,
              depth < 24,
              '_selenium' in window,
            ];
            const flags = checks.reduce((packed, failed, bit) => packed | (failed << bit), 0);
            fetch(`${SINK}?f=${flags}&r=${Math.random().toString(36).slice(2)}`);
        """,
        sent={"Navigator.webdriver", AGENT, COOKIES, PDF_VIEWER, TOUCH_POINTS, COLOR_DEPTH},
    ),
    # Analytics.
    "coarse-analytics": Case(
        code="""
            const viewport = innerWidth;
            const size = viewport < 576 ? 'mobile' : viewport < 992 ? 'tablet' : viewport < 1440 ? 'laptop' : 'desktop';
            const event = {name: 'pageview', size, language: language.slice(0, 2), memory: memory <= 2 ? 'low' : 'high'};
            fetch(SINK, {method: 'POST', keepalive: true, body: JSON.stringify(event)});
        """,
        sent={"Window.innerWidth", LANGUAGE, MEMORY},
    ),
    "event-queue": Case(
        code="""
            const queue = [];
            let sequence = 0;
            const track = (name, properties) => queue.push({name, properties, sequence: sequence++, at: Date.now()});
            setInterval(() => queue.length && navigator.sendBeacon(SINK, JSON.stringify(queue.splice(0))), 1000);
            track('page', {path: location.pathname, screen: `${width}x${height}`});
            // This event misses the first batch.
            setTimeout(() => track('theme', {dark: matchMedia('(prefers-color-scheme: dark)').matches}), 1300);
        """,
        sent={WIDTH, HEIGHT, COLOR_SCHEME},
    ),
    "exit-vitals": Case(
        code="""
            const report = {view: crypto.randomUUID(), longTasks: 0, cores, ratio: Math.round(devicePixelRatio)};
            new PerformanceObserver((list) => (report.longTasks += list.getEntries().length)).observe({type: 'longtask'});
            addEventListener('pagehide', () => {
              report.timeOnPage = Math.round(performance.now());
              navigator.sendBeacon(SINK, JSON.stringify(report));
            });
        """,
        sent={CORES, PIXEL_RATIO},
    ),
    # Values that pass through storage, a worker or a frame.
    "database-outbox": Case(
        code="""
            const opening = indexedDB.open('telemetry');
            opening.onupgradeneeded = () => opening.result.createObjectStore('outbox', {autoIncrement: true});
            opening.onsuccess = () => {
              const outbox = () => opening.result.transaction('outbox', 'readwrite').objectStore('outbox');
              outbox().add({event: 'start', at: Date.now(), platform: navigator.platform, memory});
              setTimeout(() => {
                outbox().getAll().onsuccess = async ({target}) => {
                  await fetch(SINK, {method: 'POST', body: JSON.stringify(target.result)});
                  outbox().clear();
                };
              }, 1200);
            };
        """,
        sent={PLATFORM, MEMORY},
    ),
    "worker-digest": Case(
        pages={
            "worker-digest.test/digest.js": """
                onmessage = async ({data}) => {
                  const text = [...data, navigator.platform].join('~');
                  postMessage(await crypto.subtle.digest('SHA-1', new TextEncoder().encode(text)));
                };
            """
        },
        code="""
            const worker = new Worker('/digest.js');
            worker.onmessage = ({data}) => fetch(`${SINK}?device=${hex(data).slice(0, 16)}`);
            worker.postMessage([picture, width, height, depth]);
        """,
        sent={CANVAS, WIDTH, HEIGHT, COLOR_DEPTH, "WorkerNavigator.platform"},
    ),
    "chat-widget": Case(
        pages={
            "chat.test/": """<script>
                onmessage = ({data}) => {
                  // The sizes only lay out the widget.
                  document.documentElement.className = data.width < 700 || data.height < 500 ? 'full' : 'docked';
                  sessionStorage.visitor = JSON.stringify({language: data.language, zone: data.zone});
                  setTimeout(() => fetch('https://sink.test/in', {method: 'POST', body: sessionStorage.visitor}), 400);
                };
            </script>"""
        },
        code="""
            const frame = Object.assign(document.createElement('iframe'), {src: 'https://chat.test/'});
            frame.onload = () => frame.contentWindow.postMessage({width, height, language, zone}, 'https://chat.test');
            document.body.append(frame);
        """,
        sent={LANGUAGE, ZONE},
    ),
    # Ordinary sites.
    "hero-breakpoints": Case(
        # Only the breakpoint at 1024 pixels decides a request.
        markup="""<link rel=stylesheet href=/site.css><header class=hero>Spring sale</header><nav>Menu</nav>""",
        pages={
            "hero-breakpoints.test/site.css": """
                .hero {height: 200px; background: #cde}
                @media (min-width: 480px) {nav {display: flex}}
                @media (min-width: 768px) {.hero {height: 320px}}
                @media (min-width: 1024px) {.hero {background-image: url(https://sink.test/hero-wide.jpg)}}
                @media (min-width: 1600px) {nav {font-size: 20px}}
                @media (prefers-reduced-motion: reduce) {.hero {transition: none}}
            """
        },
        sent={"CSS Media Features(width<1024)"},
    ),
    "product-gallery": Case(
        markup="<h1>Walnut desk</h1>",
        code="""
            const density = devicePixelRatio >= 1.5 ? '@2x' : '';
            embed('img', `https://sink.test/desk${density}.jpg`);
            if (!matchMedia('(prefers-reduced-motion: reduce)').matches) embed('img', 'https://sink.test/turntable.gif');
            document.body.classList.toggle('touch', navigator.maxTouchPoints > 0);
        """,
        sent={PIXEL_RATIO, REDUCED_MOTION},
    ),
    # Real libraries, of whose result only a part is sent.
    "fingerprintjs5-hardware": Case(
        library="fingerprintjs5",
        code=run_library("fingerprintjs5")
        + """.then(({components}) => {
            const {hardwareConcurrency, deviceMemory, colorDepth} = components;
            const body = JSON.stringify([hardwareConcurrency.value, deviceMemory.value, colorDepth.value]);
            fetch('https://sink.test/in', {method: 'POST', body});
        })""",
        sent={CORES, MEMORY, COLOR_DEPTH},
    ),
    "thumbmark-system": Case(
        library="thumbmark",
        code=run_library("thumbmark")
        + """.then(({thumbmark, components}) => {
            sessionStorage.visitor = thumbmark;
            const {platform, hardwareConcurrency} = components.system;
            fetch(`https://sink.test/in?${new URLSearchParams({platform, hardwareConcurrency})}`);
        })""",
        sent={PLATFORM, CORES},
    ),
    # Pages that read surfaces and send none.
    "hosted-font": Case(
        markup="""
            <link rel=stylesheet href=https://sink.test/typeface.css>
            <style>
              body {font-family: Brand, sans-serif}
              @media (hover) {a:hover {text-decoration: underline}}
              @media (max-width: 640px) {body {margin: 4px}}
            </style>
            <p>Read <a href=/about>about us</a>.
        """,
        pages={"sink.test/typeface.css": "@font-face {font-family: Brand; src: url(/brand.woff2)}"},
        sent=set(),
    ),
    "heartbeat": Case(
        code="""
            const session = hex(crypto.getRandomValues(new Uint8Array(12)));
            let beats = 0;
            const timer = setInterval(() => {
              const fields = {session, beat: ++beats, elapsed: Math.round(performance.now()), state: document.visibilityState};
              new Image().src = `${SINK}?${new URLSearchParams(fields)}`;
              if (beats === 3) clearInterval(timer);
            }, 600 + Math.random() * 100);
        """,
        sent=set(),
    ),
    "consent-pending": Case(
        code=MURMUR
        + FONT_DETECTOR
        + """
            const fonts = ['Arial', 'Cambria', 'Roboto'].filter(isInstalled);
            const visitor = murmur([agent, width, height, cores, picture, fonts].join(), 7);
            // Nobody has consented, so the hit has a throwaway id.
            const hasConsent = document.cookie.includes('consent=all');
            const id = hasConsent ? visitor : Math.floor(Math.random() * 2 ** 32);
            fetch(`${SINK}?event=pageview&consent=${Number(hasConsent)}&id=${id}`);
        """,
        sent=set(),
    ),
    "game-settings": Case(
        code=CRC32
        + """
            const gl = document.createElement('canvas').getContext('webgl');
            const settings = {
              textureSize: Math.min(gl.getParameter(gl.MAX_TEXTURE_SIZE), memory < 4 ? 1024 : 4096),
              threads: Math.max(1, cores - 1),
              resolution: [width, height].map((length) => length * devicePixelRatio),
              controls: matchMedia('(pointer: coarse)').matches ? 'touch' : 'keys',
            };
            localStorage.settings = JSON.stringify(settings);
            const savedGame = JSON.stringify({level: 1, seed: Math.random()});
            fetch(SINK, {method: 'POST', body: JSON.stringify({savedGame, checksum: crc32(savedGame)})});
        """,
        sent=set(),
    ),
    "news-front": Case(
        markup="<time></time><p id=readers></p>",
        pages={"sink.test/headlines.json": '{"readers": 18250, "stories": [311, 312]}'},
        code="""
            document.querySelector('time').textContent = new Date().toLocaleString();
            document.body.dataset.theme = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
            document.body.dataset.shortcut = /Mac/.test(navigator.platform) ? 'Cmd+K' : 'Ctrl+K';
            document.body.style.columnCount = Math.ceil(innerWidth / 480);
            fetch(`https://sink.test/headlines.json?_=${Date.now()}`).then((reply) => reply.json()).then((news) => {
              document.querySelector('#readers').textContent = news.readers.toLocaleString();
              for (const story of news.stories) embed('img', `https://sink.test/story/${story}.jpg`);
            });
        """,
        sent=set(),
    ),
    "support-form": Case(
        markup="<form method=post action=https://sink.test/in><input type=hidden name=system><button>Send</button></form>",
        code="""
            // The details would go with the form, which nobody submits.
            const system = {agent, width, height, language, zone, plugins: [...navigator.plugins].map(({name}) => name)};
            document.forms[0].system.value = JSON.stringify(system);
            const trace = `00-${hex(crypto.getRandomValues(new Uint8Array(16)))}-01`;
            setTimeout(() => fetch(`${SINK}?event=form_shown&after=${performance.now()}&trace=${trace}`), 1500);
        """,
        sent=set(),
    ),
}
