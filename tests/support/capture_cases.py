"""Ways to read a property. Each case is a site, with exactly who must be charged, for what, and in which realm.

In a case's texts, SITE and TRACKER stand for its own two hosts. For the case "eval", they are `eval.test` and
`eval-tracker.test`. Some cases read `screen.width` if the hooks have changed the page's behaviour, which fails them.
"""

import json
from dataclasses import dataclass
from urllib.parse import quote

from support.web import Reply, redirect

READ = "navigator.hardwareConcurrency"
WINDOW_API = "Navigator.hardwareConcurrency"
WORKER_API = "WorkerNavigator.hardwareConcurrency"
# The same read as a JavaScript string, as markup, and as markup that can stand within a JavaScript string.
READ_STRING = json.dumps(READ)
READ_PAGE = f"<script>{READ}</script>"
READ_TAG = f"<script>{READ}<\\/script>"


@dataclass
class Case:
    """A site that makes one call."""

    pages: dict
    """By `host/path`, as `Web` takes them."""
    charged: str
    """The `host/path` of the script or document that must be charged."""
    api: str
    realm: str


def tracker_case(code, *, charged="TRACKER/t.js", api=WINDOW_API, realm="window", headers=None, pages=None):
    """A site whose page, sent with `headers`, only loads `code` from TRACKER/t.js. `pages` are any further ones."""
    home_page = Reply('<!doctype html><body><script src="https://TRACKER/t.js"></script>', headers=headers or {})
    return Case({"SITE/": home_page, "TRACKER/t.js": code, **(pages or {})}, charged, api, realm)


def worker_case(code, *, charged="SITE/w.js", realm="dedicated_worker", pages=None):
    """A tracker case in which `code` starts a worker. SITE/w.js makes the read, unless `pages` replaces it."""
    return tracker_case(code, charged=charged, api=WORKER_API, realm=realm, pages={"SITE/w.js": READ, **(pages or {})})


def page_case(html, *, charged="SITE/", api=WINDOW_API, realm="window", pages=None):
    """A site whose page is `html`. `pages` are any further ones."""
    return Case({"SITE/": f"<!doctype html>{html}", **(pages or {})}, charged, api, realm)


def add_frame(setup=""):
    """JavaScript that creates the frame `f`, runs `setup`, and adds the frame to the page."""
    return f"const f = document.createElement('iframe'); {setup}; document.body.append(f);"


def add_script(setup):
    """JavaScript that creates the script element `s`, runs `setup`, and adds the element to the page."""
    return f"const s = document.createElement('script'); {setup}; document.head.append(s);"


def blob_url(text, mime_type="text/javascript"):
    """A JavaScript expression for a new blob: URL that holds `text`."""
    return f"URL.createObjectURL(new Blob([{json.dumps(text)}], {{type: '{mime_type}'}}))"


def input_case(event):
    """A tracker that waits for a real input event, and gives it away if the crawler clicks or submits."""
    return tracker_case(
        f"addEventListener('{event}', (event) => event.isTrusted && {READ}); onclick = onsubmit = () => screen.width"
    )


DIRECT_READS = {
    "first-inline": page_case(
        "<script>document.createElement('canvas').toDataURL()</script>", api="HTMLCanvasElement.toDataURL"
    ),
    "plain": tracker_case(READ),
    "reflected": tracker_case("Reflect.get(navigator, 'hardwareConcurrency')"),
    "descriptor": tracker_case(
        "Object.getOwnPropertyDescriptor(Navigator.prototype, 'hardwareConcurrency').get.call(navigator)"
    ),
    "bound-getter": tracker_case("setTimeout(navigator.__lookupGetter__('hardwareConcurrency').bind(navigator))"),
    "forged-source-url": tracker_case(f"{READ}\n//# sourceURL=https://innocent.test/a.js"),
    "timer": tracker_case(f"setTimeout(() => {READ})"),
    "promise": tracker_case(f"(async () => {{ await null; {READ} }})()"),
    "own-handler": page_case(f'<body onload="{READ}">'),
    "module": page_case(
        "<script type=module>import '//TRACKER/m.js'</script>", charged="TRACKER/m.js", pages={"TRACKER/m.js": READ}
    ),
    "redirected": tracker_case(
        redirect("https://cdn.TRACKER/r.js"), charged="cdn.TRACKER/r.js", pages={"cdn.TRACKER/r.js": READ}
    ),
}

GENERATED_CODE = {
    "eval": tracker_case(f"eval({READ_STRING})"),
    "eval-forged": tracker_case(f"(0, eval)({READ_STRING} + '\\n//# sourceURL=https://innocent.test/a.js')"),
    "eval-later": tracker_case(f"setTimeout(eval('() => eval(`' + {READ_STRING} + '`)'))"),
    "eval-as-callback": tracker_case(f"Promise.resolve({READ_STRING}).then(eval)"),
    "new-function": tracker_case(f"setTimeout(new Function({READ_STRING}))"),
    "timer-string": tracker_case(f"setTimeout({READ_STRING})"),
    "blob-script": tracker_case(add_script(f"s.src = {blob_url(READ)}")),
    "data-script": tracker_case(add_script(f"s.src = 'data:text/javascript,{READ}'")),
    "text-script": tracker_case(add_script(f"s.text = {READ_STRING}")),
    "blob-import": tracker_case(f"import({blob_url(READ)})"),
    "data-import": tracker_case(f"import('data:text/javascript,{READ}')"),
    "handler-attribute": tracker_case(
        f"const i = new Image; i.setAttribute('onerror', {READ_STRING}); i.src = 'data:,'"
    ),
    "handler-markup": tracker_case(f"document.body.insertAdjacentHTML('beforeend', '<img src=data:, onerror={READ}>')"),
    "written": tracker_case(f"document.write('{READ_TAG}')"),
    "written-in-pieces": tracker_case(
        "document.write('<script>navigator.'); document.write('hardwareConcurrency<\\/script>')"
    ),
    "fragment": tracker_case(f"document.body.append(document.createRange().createContextualFragment('{READ_TAG}'))"),
    "javascript-url": tracker_case(f"location.href = 'javascript:void {READ}'"),
}

GENERATED_FRAMES = {
    "javascript-frame": tracker_case(add_frame(f"f.src = 'javascript:void {READ}'")),
    "same-tick-frame": tracker_case(add_frame() + f"f.contentWindow.{READ}; f.remove()"),
    "borrowed-getter": tracker_case(
        add_frame() + "const get = f.contentWindow.navigator.__lookupGetter__('hardwareConcurrency'); "
        "f.remove(); get.call(navigator)"
    ),
    "borrowed-from-nested": tracker_case(
        add_frame()
        + "const inner = f.contentDocument.body.appendChild(document.createElement('iframe')).contentWindow, "
        "zone = inner.Date.prototype.getTimezoneOffset;"
        "console.debug = console.trace = () => {}; "
        "f.remove(); setTimeout(() => zone.call(new Date))",
        api="Date.getTimezoneOffset",
    ),
    "frame-from-markup": tracker_case(f"document.body.innerHTML = '<iframe></iframe>'; window[0].{READ}"),
    "frame-eval": tracker_case(add_frame() + f"f.contentWindow.eval({READ_STRING})"),
    "frame-written": tracker_case(add_frame() + f"f.contentDocument.write('{READ_TAG}'); f.contentDocument.close()"),
    "frame-before-load": tracker_case(
        add_frame("f.src = '/empty'") + f"f.contentWindow.{READ}", pages={"SITE/empty": ""}
    ),
    "made-srcdoc": tracker_case(add_frame(f"f.srcdoc = '{READ_TAG}'")),
    "made-sandbox": tracker_case(add_frame(f"f.sandbox = 'allow-scripts'; f.srcdoc = '{READ_TAG}'")),
    "made-blob-frame": tracker_case(add_frame(f"f.src = {blob_url(READ_PAGE, 'text/html')}")),
    "made-data-frame": tracker_case(add_frame(f"f.src = 'data:text/html,{READ_TAG}'")),
}

POPUPS = {
    "popup-same-tick": tracker_case(f"const w = open(); w.{READ}; w.close()"),
    "popup-page": tracker_case("open('https://TRACKER/f')", charged="TRACKER/f", pages={"TRACKER/f": READ_PAGE}),
    "popup-no-opener": tracker_case(
        "open('https://TRACKER/f', '', 'noopener')", charged="TRACKER/f", pages={"TRACKER/f": READ_PAGE}
    ),
}

FRAMES_IN_MARKUP = {
    "same-site-frame": page_case("<iframe src=/f></iframe>", charged="SITE/f", pages={"SITE/f": READ_PAGE}),
    "cross-site-frame": page_case(
        "<iframe src=//TRACKER/f></iframe>", charged="TRACKER/f", pages={"TRACKER/f": READ_PAGE}
    ),
    "sandboxed-frame": page_case(
        "<iframe sandbox=allow-scripts src=//TRACKER/f></iframe>", charged="TRACKER/f", pages={"TRACKER/f": READ_PAGE}
    ),
    "own-srcdoc": page_case(f'<iframe sandbox=allow-scripts srcdoc="{READ_PAGE}"></iframe>'),
    "own-data-frame": page_case(f'<iframe src="data:text/html,{quote(READ_PAGE)}"></iframe>'),
    "frame-with-storage": page_case(
        "<iframe src=//TRACKER/f></iframe>",
        charged="TRACKER/f",
        pages={
            "TRACKER/f": "<script>localStorage.a = sessionStorage.a = 1; "
            f"document.cookie = 'a=1; secure; samesite=none'; document.cookie && {READ}</script>"
        },
    ),
}

WORKERS = {
    "worker": worker_case("new Worker('/w.js')"),
    "module-worker": worker_case("new Worker('/w.js', {type: 'module'})"),
    "blob-worker": worker_case(f"new Worker({blob_url(READ)})", charged="TRACKER/t.js"),
    "data-worker": worker_case(f"new Worker('data:text/javascript,{READ}')", charged="TRACKER/t.js"),
    "nested-worker": worker_case("new Worker('/o.js')", pages={"SITE/o.js": "new Worker('/w.js')"}),
    "imported-in-worker": worker_case("new Worker('/o.js')", pages={"SITE/o.js": "importScripts('/w.js')"}),
    "closing-worker": worker_case("new Worker('/w.js')", pages={"SITE/w.js": f"{READ}; close()"}),
    "busy-worker": worker_case(
        "new Worker('/w.js')", pages={"SITE/w.js": f"for (const t = Date.now(); Date.now() < t + 2500;); {READ}"}
    ),
    "shared-worker": worker_case("new SharedWorker('/w.js')", realm="shared_worker"),
    "shared-blob-worker": worker_case(
        f"new SharedWorker({blob_url(READ)})", charged="TRACKER/t.js", realm="shared_worker"
    ),
    "service-worker": worker_case("navigator.serviceWorker.register('/w.js')", realm="service_worker"),
    "module-service-worker": worker_case(
        "navigator.serviceWorker.register('/w.js', {type: 'module'})", realm="service_worker"
    ),
    "worker-in-frame": page_case(
        "<iframe src=//TRACKER/f></iframe>",
        charged="TRACKER/w.js",
        api=WORKER_API,
        realm="dedicated_worker",
        pages={"TRACKER/f": "<script>new Worker('w.js')</script>", "TRACKER/w.js": READ},
    ),
    "audio-worklet": tracker_case(
        "new OfflineAudioContext(1, 1, 8000).audioWorklet.addModule('/w.js')",
        charged="SITE/w.js",
        api="Date.getTimezoneOffset",
        realm="worklet",
        pages={"SITE/w.js": "new Date().getTimezoneOffset()"},
    ),
    "paint-worklet": tracker_case(
        "CSS.paintWorklet.addModule('/w.js')",
        charged="SITE/w.js",
        api="PaintWorkletGlobalScope.devicePixelRatio",
        realm="worklet",
        pages={"SITE/w.js": "devicePixelRatio"},
    ),
}

# The page's policy must still hold with the hooks in it: the read comes only if the forbidden thing throws.
SECURITY_POLICIES = {
    "strict-policy": tracker_case(
        f"try {{ eval('screen.width') }} catch {{ {READ} }}",
        headers={"Content-Security-Policy": "script-src https://TRACKER"},
    ),
    "trusted-types": tracker_case(
        f"try {{ document.body.innerHTML = '<b>' }} catch {{ {READ} }}",
        headers={"Content-Security-Policy": "require-trusted-types-for 'script'"},
    ),
}

READ_ON_PAGEHIDE = f"addEventListener('pagehide', () => {READ})"
NAVIGATIONS = {
    "then-navigates": tracker_case(f"{READ}; location.href = '/next'", pages={"SITE/next": "here"}),
    "pagehide-on-leaving": tracker_case(READ_ON_PAGEHIDE),
    "pagehide-same-site": tracker_case(f"{READ_ON_PAGEHIDE}; location.href = '/next'", pages={"SITE/next": "here"}),
    "pagehide-cross-site": tracker_case(
        f"{READ_ON_PAGEHIDE}; location.href = '//TRACKER/next'", pages={"TRACKER/next": "here"}
    ),
    "pagehide-in-frame": page_case(
        "<iframe src=//TRACKER/f></iframe>",
        charged="TRACKER/f",
        pages={"TRACKER/f": f"<script>{READ_ON_PAGEHIDE}</script>"},
    ),
    "forwarded": page_case(
        "<meta http-equiv=Refresh content='3; URL=/real'>", charged="SITE/real", pages={"SITE/real": READ_PAGE}
    ),
}

# These pages change what the hooks themselves rely on.
TAMPERING = {
    "error-settings": tracker_case(
        "Error.stackTraceLimit = 0; const own = Error.prepareStackTrace = () => 'own';"
        f"{READ}; if (Error.stackTraceLimit || Error.prepareStackTrace !== own) screen.width"
    ),
    "frozen-error": tracker_case(f"Error.stackTraceLimit = 0; Object.freeze(Error); {READ}"),
    "broken-built-ins": tracker_case(
        "const stop = () => { throw 1 }, names = Object.getOwnPropertyNames;"
        "const owners = [Reflect, JSON, console, Array.prototype, String.prototype, WeakMap.prototype, "
        "Function.prototype, Object];"
        "const keys = owners.map(names);"
        "for (let i = 0; i < owners.length; i++) for (let k = 0; k < keys[i].length; k++) "
        "try { owners[i][keys[i][k]] = stop } catch {}"
        f"Object.prototype.toJSON = Object.prototype.get = stop; {READ}"
    ),
    "look-alike-messages": tracker_case(
        """const forged = '["call",0,"Screen.width",[],null]';"""
        "for (const say of [console.debug, console.trace]) { say(forged); say('0'.repeat(32), forged) }"
        f"const real = console.debug; console.debug = console.trace = (secret) => real(secret, forged); {READ}"
    ),
}

LONG_CONTENT = "<div style='height:5000px'></div><p id=end>end</p>"
READ_AT_THE_END = (
    "<script>new IntersectionObserver((seen) => "
    f"seen.some((entry) => entry.isIntersecting) && {READ}).observe(end)</script>"
)
WAITING_FOR_A_PERSON = {
    "waits-for-mousemove": input_case("mousemove"),
    "waits-for-keydown": input_case("keydown"),
    "waits-for-touchstart": input_case("touchstart"),
    "waits-for-wheel": input_case("wheel"),
    "listens-late": tracker_case(f"setTimeout(() => document.addEventListener('pointermove', () => {READ}), 400)"),
    "lazy": page_case(LONG_CONTENT + READ_AT_THE_END),
    "lazy-in-a-box": page_case(
        "<!doctype html><body style='margin:0;overflow:hidden'>"
        f"<main style='height:100vh;overflow:auto'>{LONG_CONTENT}</main>{READ_AT_THE_END}"
    ),
}

CASES = {
    **DIRECT_READS,
    **GENERATED_CODE,
    **GENERATED_FRAMES,
    **POPUPS,
    **FRAMES_IN_MARKUP,
    **WORKERS,
    **SECURITY_POLICIES,
    **NAVIGATIONS,
    **TAMPERING,
    **WAITING_FOR_A_PERSON,
}


def _with_hosts(name, text):
    """Puts the hosts of the case `name` in place of SITE and TRACKER."""
    return text.replace("SITE", f"{name}.test").replace("TRACKER", f"{name}-tracker.test")


def _reply_with_hosts(name, page):
    """A page as a `Reply`, with the hosts of the case `name` in its body and headers."""
    reply = page if isinstance(page, Reply) else Reply(page)
    headers = {header: _with_hosts(name, value) for header, value in reply.headers.items()}
    return Reply(_with_hosts(name, reply.body), reply.status, headers)


def pages():
    """The pages of all cases, as `Web` takes them. A case is crawled as the site `{name}.test`."""
    all_pages = {}
    for name, case in CASES.items():
        for host_and_path, page in case.pages.items():
            all_pages[_with_hosts(name, host_and_path)] = _reply_with_hosts(name, page)
    return all_pages


def expected(name):
    """What a case must log, in the form that `logged` gives."""
    case = CASES[name]
    script_url = "https://" + _with_hosts(name, case.charged)
    return {(script_url, case.api, case.realm)}


def logged(calls):
    """The set of `(script_url, api, realm)` in some rows of a run's `calls` table."""
    return set(zip(calls.script_url, calls.api, calls.realm, strict=True))
