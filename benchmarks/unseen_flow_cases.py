"""Held-out pages whose flows to sink.test are known from their construction.

They imitate trackers, analytics scripts, bot detectors and ordinary sites, and were written without sight of the method
of `trace`. Their form is that of `support.flow_cases`: a hand-written script follows `PRELUDE` and may use its values.
"""

from support.flow_cases import (
    AGENT,
    CANVAS,
    COLOR_DEPTH,
    COLOR_SCHEME,
    CORES,
    EVERYTHING,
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
WEBDRIVER = "Navigator.webdriver"
PIXEL_RATIO = "Window.devicePixelRatio"

FNV = """
const fnv1a = (text) => {
  let state = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) {
    state ^= text.charCodeAt(i);
    state = Math.imul(state, 0x01000193);
  }
  return (state >>> 0).toString(16).padStart(8, '0');
};
"""
CRC = """
const crcTable = Array.from({length: 256}, (_, entry) => {
  for (let bit = 0; bit < 8; bit++) entry = entry & 1 ? 0xedb88320 ^ (entry >>> 1) : entry >>> 1;
  return entry;
});
const crc32 = (text) => {
  let crc = -1;
  for (const byte of bytes(text)) crc = crcTable[(crc ^ byte) & 255] ^ (crc >>> 8);
  return (crc ^ -1) >>> 0;
};
"""

UNSEEN_CASES = {
    # Home-made fingerprinters that send only a hash.
    "affiliate-click": Case(
        code=FNV
        + """
            const traits = [
              agent, language, `${width}x${height}`, depth, zone, navigator.platform, cores, navigator.maxTouchPoints,
            ];
            const query = new URLSearchParams({offer: 4417, fp: fnv1a(traits.join('~')), cb: Date.now()});
            new Image().src = `https://sink.test/click.gif?${query}`;
        """,
        sent={AGENT, LANGUAGE, WIDTH, HEIGHT, COLOR_DEPTH, ZONE, PLATFORM, CORES, TOUCH_POINTS},
    ),
    "checkout-risk": Case(
        code="""
            const collectors = {
              canvas: () => picture,
              hardware: () => ({cores, memory}),
              display: () => [width, height, screen.availHeight, devicePixelRatio],
              browser: () => [agent, navigator.vendor, navigator.pdfViewerEnabled],
              texture: () => {
                const gl = document.createElement('canvas').getContext('webgl');
                return gl.getParameter(gl.MAX_TEXTURE_SIZE);
              },
              audio: async () => {
                const context = new OfflineAudioContext(1, 5000, 44100);
                const oscillator = new OscillatorNode(context, {type: 'triangle', frequency: 10000});
                oscillator.connect(context.createDynamicsCompressor()).connect(context.destination);
                oscillator.start();
                const samples = (await context.startRendering()).getChannelData(0);
                return samples.slice(4500).reduce((sum, sample) => sum + Math.abs(sample), 0);
              },
            };
            (async () => {
              const started = performance.now();
              const profile = {};
              for (const [name, collect] of Object.entries(collectors)) profile[name] = await collect();
              const device = hex(await crypto.subtle.digest('SHA-256', bytes(JSON.stringify(profile))));
              const took = Math.round(performance.now() - started);
              fetch(SINK, {method: 'POST', body: JSON.stringify({attempt: crypto.randomUUID(), device, took})});
            })();
        """,
        sent={
            CANVAS,
            CORES,
            MEMORY,
            WIDTH,
            HEIGHT,
            "Screen.availHeight",
            PIXEL_RATIO,
            AGENT,
            VENDOR,
            "Navigator.pdfViewerEnabled",
            "WebGLRenderingContext.getParameter(3379)",
            "AudioBuffer.getChannelData",
        },
    ),
    "poll-voter": Case(
        code="""
            const ruler = document.createElement('canvas').getContext('2d');
            const measure = (family) => {
              ruler.font = `72px ${family}`;
              return ruler.measureText('mmmmmmmmmmlli').width;
            };
            const baseline = measure('monospace');
            const candidates = ['Arial', 'Georgia', 'Segoe UI', 'Helvetica Neue', 'Ubuntu'];
            const installed = candidates.filter((font) => measure(`"${font}", monospace`) !== baseline);

            // The values are mixed in one at a time, so no string ever holds them all.
            let voter = 5381;
            const mix = (value) => {
              for (const letter of String(value)) voter = ((voter << 5) + voter + letter.charCodeAt(0)) | 0;
            };
            [...installed, height, zone, language].forEach(mix);
            const request = new XMLHttpRequest();
            request.open('GET', `${SINK}?poll=12&voter=${voter >>> 0}`);
            request.send();
        """,
        sent={
            "Fonts(arial)",
            "Fonts(georgia)",
            "Fonts(segoe ui)",
            "Fonts(helvetica neue)",
            "Fonts(ubuntu)",
            HEIGHT,
            ZONE,
            LANGUAGE,
        },
    ),
    "metered-paywall": Case(
        code=CRC
        + """
            // Each group has its own checksum, and the reader's id is a short digest of those.
            const groups = [[picture], [width, height, depth], [navigator.platform, memory]];
            const checksums = groups.map((group) => crc32(group.join(';')));
            crypto.subtle.digest('SHA-1', new Uint32Array(checksums)).then((digest) => {
              embed('script', `https://sink.test/a.js?reader=${hex(digest).slice(0, 16)}&article=88213`);
            });
            document.documentElement.lang = language;
        """,
        sent={CANVAS, WIDTH, HEIGHT, COLOR_DEPTH, PLATFORM, MEMORY},
    ),
    # One hash is a cache key and stays, and another is sent.
    "map-tiles": Case(
        code=FNV
        + """
            const gl = document.createElement('canvas').getContext('webgl');
            const renderer = [gl.getParameter(gl.MAX_TEXTURE_SIZE), devicePixelRatio, depth, memory, picture];
            const cacheKey = `shaders:${fnv1a(JSON.stringify(renderer))}`;
            if (!localStorage.getItem(cacheKey)) localStorage.setItem(cacheKey, 'compiled');

            // The vendor bills by unique visitor.
            const visitor = fnv1a(JSON.stringify([agent, language, zone, cores, navigator.platform]));
            navigator.sendBeacon(SINK, JSON.stringify({event: 'map.load', visitor, created: Date.now()}));
        """,
        sent={AGENT, LANGUAGE, ZONE, CORES, PLATFORM},
    ),
    "draft-sync": Case(
        code="""
            // The digest that is sent is of the page's own text, and that of the device only names a stored layout.
            const sha256 = async (text) => hex(await crypto.subtle.digest('SHA-256', bytes(text)));
            (async () => {
              const layoutKey = await sha256([width, height, devicePixelRatio, language, agent].join('/'));
              sessionStorage.setItem(layoutKey, JSON.stringify({sidebar: 'open'}));
              const revision = await sha256(document.querySelector('textarea').value);
              fetch(`${SINK}?draft=31&revision=${revision}`);
            })();
        """,
        markup="<textarea>Minutes of the meeting</textarea>",
        sent=set(),
    ),
    # Obfuscation and encryption.
    "bot-sensor": Case(
        code="""
            const names = ['d2ViZHJpdmVy', 'cGxhdGZvcm0=', 'dmVuZG9y', 'bWF4VG91Y2hQb2ludHM='].map(atob);
            const fields = [...names.map((name) => navigator[name]), outerWidth, cores, Date.now()];
            const plain = fields.map((value, index) => `-1,2,-94,-${100 + index},${value}`).join('');

            // A stream cipher whose random seed travels with the message.
            const seed = Math.floor(Math.random() * 0x7fffff);
            let state = seed;
            const scrambled = [...plain].map((letter) => {
              state = (state * 65793 + 4282663) % 0x800000;
              return String.fromCharCode(letter.charCodeAt(0) ^ ((state >> 8) & 255));
            });
            const request = new XMLHttpRequest();
            request.open('POST', SINK);
            request.send(JSON.stringify({sensor_data: `2;${seed};${btoa(scrambled.join(''))}`}));
        """,
        sent={WEBDRIVER, PLATFORM, VENDOR, TOUCH_POINTS, "Window.outerWidth", CORES},
    ),
    "bank-login": Case(
        code="""
            (async () => {
              const {subtle} = crypto;
              const salt = crypto.getRandomValues(new Uint8Array(8));
              const iv = crypto.getRandomValues(new Uint8Array(16));
              const secret = await subtle.importKey('raw', bytes('tenant-5521'), 'PBKDF2', false, ['deriveKey']);
              const recipe = {name: 'PBKDF2', salt, iterations: 100, hash: 'SHA-256'};
              const key = await subtle.deriveKey(recipe, secret, {name: 'AES-CBC', length: 256}, false, ['encrypt']);
              const report = {tz: -zone / 60, res: [width, height], dnt: navigator.doNotTrack, cv: hash(picture)};
              const sealed = await subtle.encrypt({name: 'AES-CBC', iv}, key, bytes(JSON.stringify(report)));
              fetch(SINK, {method: 'POST', body: new Blob([salt, iv, sealed])});
            })();
        """,
        sent={ZONE, WIDTH, HEIGHT, "Navigator.doNotTrack", CANVAS},
    ),
    # Flags and buckets.
    "headless-check": Case(
        code="""
            const checks = [
              navigator.webdriver === true,
              /HeadlessChrome|PhantomJS/.test(agent),
              outerHeight === 0,
              depth < 24,
              cores > 32,
              '_phantom' in window,
            ];
            const flags = checks.reduce((mask, failed, bit) => mask | (failed << bit), 0);
            fetch(`${SINK}?flags=${flags}&ray=${Math.random().toString(36).slice(2)}`);
        """,
        sent={WEBDRIVER, AGENT, "Window.outerHeight", COLOR_DEPTH, CORES},
    ),
    "ad-slot": Case(
        markup="<div id=banner></div>",
        code="""
            const viewport = innerWidth;
            const size = viewport >= 1024 ? '970x250' : viewport >= 768 ? '728x90' : '320x50';
            const targeting = new URLSearchParams({
              device: /Android|iPhone|Mobile/i.test(agent) ? 'mobile' : 'desktop',
              lang: language.split('-')[0],
              retina: devicePixelRatio >= 2 ? 'y' : 'n',
            });
            const query = new URLSearchParams({sz: size, cust_params: targeting, correlator: Date.now()});
            embed('iframe', `${SINK}?${query}`);
            // The screen's height only sets the slot's style.
            document.getElementById('banner').style.position = height > 700 ? 'sticky' : 'static';
        """,
        sent={"Window.innerWidth", AGENT, LANGUAGE, PIXEL_RATIO},
    ),
    "hero-video": Case(
        code="""
            // Whether the animation is fetched at all depends on two values, and the request holds neither.
            const prefersStill = matchMedia('(prefers-reduced-motion: reduce)').matches;
            const isLowEnd = memory <= 1;
            document.body.classList.toggle('dark', matchMedia('(prefers-color-scheme: dark)').matches);
            document.body.classList.toggle('touch', navigator.maxTouchPoints > 0);
            if (!prefersStill && !isLowEnd) {
              addEventListener('load', () => fetch('https://sink.test/hero-animation.json'));
            }
        """,
        sent={"CSS Media Features(prefers-reduced-motion)", MEMORY},
    ),
    # Values that pass through storage, a worker or a frame.
    "offline-outbox": Case(
        code="""
            const opening = indexedDB.open('analytics', 1);
            opening.onupgradeneeded = () => {
              opening.result.createObjectStore('outbox', {autoIncrement: true});
              opening.result.createObjectStore('settings');
            };
            opening.onsuccess = () => {
              const database = opening.result;
              const writing = database.transaction(['outbox', 'settings'], 'readwrite');
              writing.objectStore('outbox').add({name: 'app_open', locale: language, screenHeight: height});
              writing.objectStore('settings').put({threads: cores, zone, width}, 'device');
              // Only the outbox is uploaded.
              writing.oncomplete = () => setTimeout(() => {
                const reading = database.transaction('outbox').objectStore('outbox').getAll();
                reading.onsuccess = () => fetch(SINK, {method: 'POST', body: JSON.stringify(reading.result)});
              }, 400);
            };
        """,
        sent={LANGUAGE, HEIGHT},
    ),
    "work-challenge": Case(
        code="""
            // The worker adds a value of its own, and proves work on a digest of the device.
            const solver = startWorker(`
              onmessage = ({data}) => {
                const fold = (text) => {
                  let sum = 0;
                  for (const letter of text) sum = (letter.charCodeAt(0) + (sum << 6) + (sum << 16) - sum) >>> 0;
                  return sum;
                };
                const device = fold([...data.traits, navigator.platform].join('#'));
                let nonce = 0;
                while (fold(nonce + data.challenge + device) % 251 !== 0) nonce++;
                postMessage({device, nonce});
              };
            `);
            solver.onmessage = ({data}) => fetch(SINK, {method: 'POST', body: new URLSearchParams(data)});
            solver.postMessage({challenge: 'c81f2a', traits: [picture, width, depth, memory]});
        """,
        sent={CANVAS, WIDTH, COLOR_DEPTH, MEMORY, "WorkerNavigator.platform"},
    ),
    "support-chat": Case(
        code="""
            // The widget gets five values, lays itself out with two, and reports three with one of its own.
            const widget = Object.assign(document.createElement('iframe'), {src: 'https://chat-widget.test/'});
            widget.onload = () => {
              const channel = new MessageChannel();
              widget.contentWindow.postMessage('connect', '*', [channel.port2]);
              channel.port1.postMessage({language, zone, agent, width, height});
            };
            document.body.append(widget);
        """,
        pages={
            "chat-widget.test/": """<!doctype html><body><script>
                addEventListener('message', ({ports: [port]}) => {
                  port.onmessage = ({data}) => {
                    document.body.className = data.width < 500 || data.height < 500 ? 'full' : 'docked';
                    const theme = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
                    const visitor = {locale: data.language, utcOffset: -data.zone, browser: data.agent, theme};
                    const body = new URLSearchParams({session: crypto.randomUUID(), visitor: JSON.stringify(visitor)});
                    fetch('https://sink.test/in', {method: 'POST', body});
                  };
                });
            </script>"""
        },
        sent={LANGUAGE, ZONE, AGENT, COLOR_SCHEME},
    ),
    # Batches.
    "product-events": Case(
        code="""
            const queue = [];
            const anonymousId = crypto.randomUUID();
            let sequence = 0;
            const track = (event, properties = {}) => {
              queue.push({event, properties, anonymousId, sequence: sequence++, at: new Date().toISOString()});
            };
            const flush = () => {
              if (queue.length === 0) return;
              const batch = JSON.stringify(queue.splice(0));
              fetch(SINK, {method: 'POST', body: new URLSearchParams({data: btoa(batch)}), keepalive: true});
            };
            setInterval(flush, 600);
            track('page', {path: location.pathname, screen: {width, height}});
            setTimeout(() => track('banner_shown'), 700);
            setTimeout(() => track('engaged', {viewportHeight: innerHeight, locale: language}), 1300);
        """,
        sent={WIDTH, HEIGHT, "Window.innerHeight", LANGUAGE},
    ),
    "web-vitals": Case(
        code="""
            // The heartbeats carry nothing. The summary, sent on leaving, has the device's class.
            const view = Math.random().toString(16).slice(2);
            const paints = {};
            new PerformanceObserver((list) => {
              for (const entry of list.getEntries()) paints[entry.name] = entry.startTime;
            }).observe({type: 'paint', buffered: true});
            for (const delay of [300, 900, 1800]) {
              setTimeout(() => navigator.sendBeacon(SINK, `${view},alive,${performance.now()}`), delay);
            }
            addEventListener('pagehide', () => {
              const device = {memory: memory >= 4 ? 'high' : 'low', cpus: Math.min(cores, 16)};
              navigator.sendBeacon(SINK, JSON.stringify({view, paints, device, stay: performance.now()}));
            });
        """,
        markup="<h1>News</h1>",
        sent={MEMORY, CORES},
    ),
    # Style sheets.
    "shop-theme": Case(
        markup="""<link rel=stylesheet href=/theme.css>
            <header class=masthead>Shop</header><main class=grid><p>Shoes<p>Hats</main>""",
        pages={
            "shop-theme.test/theme.css": """
                .masthead {height: 120px; background: #234}
                .grid {display: grid; margin: auto}
                @media (min-width: 576px) {.grid {max-width: 540px}}
                @media (min-width: 768px) {.grid {grid-template-columns: 1fr 1fr}}
                @media (min-width: 992px) {.masthead {background-image: url(https://sink.test/masthead.jpg)}}
                @media (min-width: 1200px) {.grid {max-width: 1140px}}
                @media (min-width: 1400px) {.masthead {height: 240px}}
                @media (hover: hover) {.grid p:hover {text-decoration: underline}}
                @media (prefers-color-scheme: dark) {body {background: #111; color: #eee}}
            """
        },
        sent={"CSS Media Features(width<992)"},
    ),
    "travel-blog": Case(
        # The menu's icon is the only image from sink.test. The other images are the site's own.
        markup="""<style>
            nav {height: 48px}
            article {background: url(/paper.png)}
            @media screen and (max-width: 1199px) {article {margin: 0 2em}}
            @media screen and (max-width: 899px) {article {background: url(/paper-small.png)}}
            @media screen and (max-width: 639px) {nav::before {content: url(https://sink.test/icons/menu.svg)}}
            @media screen and (max-width: 379px) {article {font-size: 14px}}
            @media (min-resolution: 2dppx) {article {background: url(/paper-2x.png)}}
            @media print {nav {display: none}}
        </style><nav>Menu</nav><article>Three days in Porto</article>""",
        sent={"CSS Media Features(width<640)"},
    ),
    # Real libraries.
    "trial-signup": Case(
        library="fingerprintjs0",
        code="""
            // The whole id goes into a cookie, from which a later tag takes it.
            const deviceId = new Fingerprint({screen_resolution: true}).get();
            document.cookie = `_did=${deviceId.toString(36)}; path=/`;
            setTimeout(() => {
              const [, stored] = document.cookie.match(/_did=(\\w+)/);
              new Image().src = `https://sink.test/t.gif?e=signup_view&did=${stored}&z=${Math.random()}`;
            }, 500);
        """,
        sent=EVERYTHING,
    ),
    "device-census": Case(
        library="fingerprintjs5",
        code=run_library("fingerprintjs5")
        + """.then(({visitorId, components}) => {
            // The id stays in the browser, and only a hash of four components leaves.
            sessionStorage.setItem('visitor', visitorId);
            const {hardwareConcurrency, deviceMemory, colorDepth, touchSupport} = components;
            const model = FingerprintJS.hashComponents({hardwareConcurrency, deviceMemory, colorDepth, touchSupport});
            navigator.sendBeacon('https://sink.test/in', JSON.stringify({model}));
        });
        """,
        sent={CORES, MEMORY, COLOR_DEPTH, TOUCH_POINTS},
    ),
    # Pages that read much and send nothing of it.
    "consent-pending": Case(
        library="thumbmark",
        code=run_library("thumbmark")
        + """.then((result) => {
            // The id waits for a consent that is never given.
            const hasConsent = localStorage.getItem('consent') === 'granted';
            const ping = {consent: hasConsent, hit: crypto.randomUUID(), id: hasConsent ? result.thumbmark : null};
            fetch('https://sink.test/in', {method: 'POST', body: JSON.stringify(ping)});
        });
        """,
        sent=set(),
    ),
    "arcade-game": Case(
        code="""
            const stage = document.body.appendChild(document.createElement('canvas'));
            const gl = stage.getContext('webgl');
            const settings = {
              atlas: Math.min(gl.getParameter(gl.MAX_TEXTURE_SIZE), 4096),
              anisotropy: Boolean(gl.getExtension('EXT_texture_filter_anisotropic')),
              particles: cores * memory * 50,
              controls: navigator.maxTouchPoints > 0 ? 'touch' : 'keys',
              music: new Audio().canPlayType('audio/ogg; codecs="vorbis"') ? 'ogg' : 'mp3',
            };
            stage.width = Math.min(innerWidth, 640) * devicePixelRatio;
            localStorage.setItem('settings', JSON.stringify(settings));

            const match = hex(crypto.getRandomValues(new Uint8Array(8)));
            const started = Date.now();
            let step = 0;
            for (const [event, delay] of [['boot', 0], ['menu', 400], ['idle', 1500]]) {
              setTimeout(() => fetch(`${SINK}?m=${match}&n=${++step}&e=${event}&ms=${Date.now() - started}`), delay);
            }
        """,
        sent=set(),
    ),
    "browser-report": Case(
        markup="<table id=report></table>",
        code="""
            // A help page shows the user's setup, and counts its own views.
            const rows = {
              Browser: agent,
              System: navigator.platform,
              Languages: navigator.languages.join(', '),
              Zone: Intl.DateTimeFormat().resolvedOptions().timeZone,
              Screen: `${width} x ${height}, ${depth} bits`,
              Window: `${innerWidth} x ${innerHeight}`,
              Plugins: Array.from(navigator.plugins, (plugin) => plugin.name).join(', '),
              Cookies: navigator.cookieEnabled,
            };
            for (const [label, value] of Object.entries(rows)) {
              const row = document.getElementById('report').insertRow();
              row.insertCell().textContent = label;
              row.insertCell().textContent = value;
            }
            localStorage.views = Number(localStorage.views ?? 0) + 1;
            localStorage.client ??= `${Math.floor(Math.random() * 2 ** 31)}.${Math.floor(Date.now() / 1000)}`;
            const hit = {cid: localStorage.client, n: localStorage.views, page: hash(location.href), t: Date.now()};
            new Image().src = `https://sink.test/collect?${new URLSearchParams(hit)}`;
        """,
        sent=set(),
    ),
    "error-monitor": Case(
        code="""
            // The device's context is attached only to errors, and this page has none.
            const context = {agent, language, zone, width, height, cores, memory, vendor: navigator.vendor};
            const session = crypto.randomUUID().replaceAll('-', '');
            const post = (item) => {
              const header = {sent_at: new Date().toISOString(), sdk: '7.4.0'};
              fetch(SINK, {method: 'POST', body: [header, item].map((line) => JSON.stringify(line)).join('\\n')});
            };
            addEventListener('error', ({message}) => post({type: 'event', session, message, context}));
            post({type: 'session', session, status: 'ok', errors: 0});
            addEventListener('pagehide', () => {
              navigator.sendBeacon(SINK, JSON.stringify({session, status: 'exited', duration: performance.now()}));
            });
        """,
        sent=set(),
    ),
}
