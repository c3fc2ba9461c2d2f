"""What a defence does for itself is charged to no site, and what a page does through it is charged to the page.

All cases are pages of one site, visited in one crawl. The defences read `screen.pixelDepth` for themselves, and no page
does. Pages read `navigator.hardwareConcurrency`, which the defences wrap.
"""

import pytest

from support.defences import block_rule, extension, redirect_rule, script
from support.web import Reply, Web, redirect

pytestmark = pytest.mark.usefixtures("patient_crawler")

OWN_READ = "screen.pixelDepth"
PAGE_READ = "navigator.hardwareConcurrency"
PAGE_API = "Navigator.hardwareConcurrency"
JAVASCRIPT = {"Content-Type": "text/javascript"}

# What a defence does in the page's world. It is run both as a content script and by --inject.
WRAPPERS = f"""{{
    const nativeEval = eval, nativeSetTimeout = setTimeout, append = Node.prototype.appendChild;
    const nativeCores = Object.getOwnPropertyDescriptor(Navigator.prototype, "hardwareConcurrency").get;
    nativeCores.call(navigator);
    Object.defineProperty(Navigator.prototype, "hardwareConcurrency", {{ get() {{ return nativeCores.call(this) && 2; }} }});
    window.eval = code => nativeEval(code);
    window.setTimeout = (callback, delay) => nativeSetTimeout(() => callback(), delay);
    window.fetch = new Proxy(fetch, {{ apply: async (native, self, args) => {{ await 0; return native(...args); }} }});
    Node.prototype.appendChild = function (child) {{ return append.call(this, child); }};

    if (location.pathname === "/busy") {{
        nativeEval("{OWN_READ}; addEventListener('load', () => {OWN_READ})");
        for (let count = 0; count < 1100; count++) {OWN_READ};
        for (let width = 0; width < 150; width++) new OffscreenCanvas(1, 1).getContext("2d").fillText(width, 0, 0);
        nativeSetTimeout("{OWN_READ}");
        nativeSetTimeout(() => {{ throw new Error("own error"); }});
        Promise.reject(new Error("own rejection"));
        new MutationObserver(() => {OWN_READ}).observe(document, {{ childList: true, subtree: true }});
        addEventListener("DOMContentLoaded", () => {{
            const add = (tag, properties) => document.body.append(Object.assign(document.createElement(tag), properties));
            new Function("{OWN_READ}")();
            add("script", {{ textContent: "{OWN_READ}" }});
            add("style", {{ textContent: "@media (min-width: 77px) {{ p {{ color: red }} }}" }});
            add("iframe", {{ srcdoc: "<script>{OWN_READ}</script>" }});
            add("iframe", {{ src: "https://own.test/frame" }});
            new Worker(URL.createObjectURL(new Blob(["navigator.deviceMemory; fetch('https://own.test/worker')"])));
            fetch("https://own.test/redirect");
        }});
    }}
}}"""
ISOLATED = """
    if (location.pathname === "/busy") addEventListener("DOMContentLoaded", () => {
        const add = (tag, properties) => document.body.append(Object.assign(document.createElement(tag), properties));
        add("script", { src: chrome.runtime.getURL("own.js") });
        add("iframe", { src: chrome.runtime.getURL("own.html") });
        add("style", { textContent: "@media (min-width: 78px) { p { color: red } }" });
        fetch("https://own.test/isolated", { headers: { "needs-a": "preflight" } });
        chrome.runtime.sendMessage("busy");
        throw new Error("own error");
    });
"""
WORKER = f"""
    navigator.deviceMemory;
    chrome.runtime.onInstalled.addListener(() => chrome.tabs.create({{ url: "https://own.test/welcome" }}));
    chrome.runtime.onMessage.addListener(async (message, sender) => {{
        const target = {{ tabId: sender.tab.id }};
        const func = settings => {{ {OWN_READ}; document.body.append(settings.text); }};
        const args = [{{ text: "executed", markup: "<é>", list: [1, 0.5, null] }}];
        await chrome.scripting.executeScript({{ target, world: "MAIN", func, args }});
        await chrome.scripting.insertCSS({{ target, css: "@media (min-width: 79px) {{ p {{ color: red }} }}" }});
        fetch("https://own.test/executed");
        chrome.tabs.create({{ url: "https://own.test/frame" }});
        chrome.offscreen.createDocument({{ url: "own.html", reasons: ["BLOBS"], justification: "A test" }});
    }});
"""
FILES = {
    "own.js": f"{OWN_READ}; fetch('https://own.test/resource')",
    "own.html": "<script src=own.js></script>",
    "stand-in.js": "self.screen?.pixelDepth; navigator.deviceMemory; self.standIn = 'stand-in ran'",
    "stand-in.html": "<script src=stand-in.js></script>",
}
RULES = [
    block_rule("/refused"),
    redirect_rule("/replaced.js", "stand-in.js"),
    redirect_rule("/replaced.html", "stand-in.html"),
    redirect_rule("/inlined.js", f"data:text/javascript,{OWN_READ}"),
]

# Each of these scripts is the only one on its page, and must be charged with one read.
PAGE_SCRIPTS = {
    "direct": PAGE_READ,
    "in-a-new-frame": f"document.body.appendChild(document.createElement('iframe')).contentWindow.{PAGE_READ}",
    "wrapped-eval": f"eval('{PAGE_READ}')",
    "timer-in-wrapped-eval": f"eval('setTimeout(() => {PAGE_READ})')",
    "wrapped-append": f"""document.body.appendChild(
        Object.assign(document.createElement("script"), {{ textContent: "{PAGE_READ}" }}))""",
    "bound-getter": "setTimeout(navigator.__lookupGetter__('hardwareConcurrency').bind(navigator))",
    "forged-name": f"{PAGE_READ}\n//# sourceURL=chrome-extension://{'a' * 32}/main.js",
    "forged-name-of-eval": f"Function('{PAGE_READ}\\n//# sourceURL=chrome-extension://{'a' * 32}/main.js')()",
}
PAGES = {
    "a.test/busy": "<p>Text</p><script>document.body.append(document.createElement('p'))</script>",
    "a.test/listener": f"""<p>Text</p><script>eval("addEventListener('load', () => {PAGE_READ})")</script>""",
    "a.test/requests": """<p>Text</p>
        <script src=https://t.test/refused.js></script><script src=https://t.test/replaced.js></script>
        <script src=https://t.test/inlined.js></script><script src=https://t.test/hop></script>
        <iframe src=https://t.test/refused.html></iframe><iframe src=https://t.test/replaced.html></iframe>
        <script>document.body.append(standIn)</script>
        <script>const ended = (worker) => new Promise((resolve) => worker.onmessage = worker.onerror = resolve);
        Promise.allSettled([
            ...["/worker.js", "/refused-worker.js", "/absent-worker.js"].map((url) => ended(new Worker(url))),
            ended(new SharedWorker("/refused-shared.js")),
            navigator.serviceWorker.register("/refused-service.js"),
        ]).then(() => fetch("https://t.test/allowed"))</script>
        <script>throw new Error("page error")</script>""",
    "a.test/worker.js": """fetch('https://t.test/refused-fetch').catch(() => postMessage('refused'));
        importScripts('/replaced.js')""",
    "a.test/refused": "<p>Text</p>",
    "a.test/replaced.html": "<p>Text</p>",
    "t.test/hop": redirect("https://t.test/refused-hop.js"),
    "t.test/allowed": "",
    "own.test/redirect": redirect("https://own.test/redirected"),
    "own.test/frame": f"<script>{OWN_READ}; missing()</script><script src=/frame.js></script><img src=/image>",
    "own.test/frame.js": OWN_READ,
    **{f"a.test/{name}": f"<p>Text</p><script src=/{name}.js></script>" for name in PAGE_SCRIPTS},
    **{f"a.test/{name}.js": Reply(code, headers=JAVASCRIPT) for name, code in PAGE_SCRIPTS.items()},
}
COMMON_PATHS = ["busy", "listener", *PAGE_SCRIPTS]


class Crawled:
    """The tables of a crawl of some pages of a.test."""

    def __init__(self, folder, paths, busy_until, **defence):
        urls = [f"https://a.test/{path}" for path in paths]
        until = {"https://a.test/busy": busy_until, "https://a.test/requests": ["t.test/allowed"]}
        with Web(PAGES) as web:
            self.run = web.crawl(urls, folder / "run", dwell=0.1, until=until, **defence)
        self.hits = web.hits
        self.visits = self.run.table("visits").set_index("url")

    def visit(self, path):
        return self.visits.loc[f"https://a.test/{path}"]

    def rows(self, table, path):
        rows = self.run.table(table)
        return rows[rows["page"] == self.visit(path)["page"]]


@pytest.fixture(scope="module")
def with_extension(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extension")
    permissions = ["declarativeNetRequest", "offscreen", "scripting"]
    defence = extension(
        folder / "busy",
        main=WRAPPERS,
        isolated=ISOLATED,
        worker=WORKER,
        rules=RULES,
        files=FILES,
        permissions=permissions,
    )
    paths = [*COMMON_PATHS, "requests", "refused", "replaced.html"]
    return Crawled(folder, paths, ["own.test/redirected", "own.test/executed"], extension=defence)


@pytest.fixture(scope="module")
def with_script(tmp_path_factory):
    folder = tmp_path_factory.mktemp("script")
    return Crawled(folder, COMMON_PATHS, ["own.test/redirected"], inject=script(folder / "busy.js", WRAPPERS))


@pytest.fixture(params=["with_extension", "with_script"])
def crawled(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("name", PAGE_SCRIPTS)
def test_a_call_through_a_wrapper_is_charged_to_the_script_of_the_page(crawled, name):
    calls = crawled.rows("calls", name)
    url = f"https://a.test/{name}.js"
    assert list(zip(calls["api"], calls["script_url"], calls["count"], strict=True)) == [(PAGE_API, url, 1)]
    assert list(calls["stack_urls"].iloc[0]) == [url]


def test_a_listener_that_a_page_adds_through_a_wrapped_eval_is_still_charged_to_the_site(crawled):
    assert list(crawled.rows("calls", "listener")["api"]) == [PAGE_API]


def test_the_reads_of_a_defence_are_charged_to_no_site(crawled):
    assert list(crawled.rows("calls", "busy")["api"]) == []


def test_the_requests_of_a_defence_are_made_but_not_logged(crawled):
    assert "own.test/redirected" in crawled.hits
    assert set(crawled.rows("requests", "busy")["url"]) - {"https://a.test/favicon.ico"} == {"https://a.test/busy"}


def test_a_defence_leaves_no_page_error_and_no_cap(crawled):
    visit = crawled.visit("busy")
    assert (visit["status"], list(visit["page_errors"]), list(visit["caps"])) == ("ok", [], [])


def test_a_defence_leaves_no_script_record(crawled):
    scripts = crawled.run.table("scripts")
    on_busy_page = scripts[scripts["top_url"] == "https://a.test/busy"]
    assert list(on_busy_page["kind"]) == ["inline"]
    assert min(parent for parents in scripts["parent_ids"] for parent in parents) >= 0


def test_a_worker_can_run_a_function_in_the_tab(with_extension):
    assert "executed" in with_extension.visit("busy")["text"]


def test_each_request_that_is_refused_or_replaced_is_blocked_under_its_own_url(with_extension):
    requests = with_extension.rows("requests", "requests")
    requests = requests[requests["url"] != "https://a.test/favicon.ico"]
    assert dict(zip(requests["url"], requests["blocked"], strict=True)) == {
        "https://a.test/requests": False,
        "https://a.test/worker.js": False,
        "https://a.test/absent-worker.js": False,
        "https://t.test/allowed": False,
        "https://t.test/hop": False,
        "https://t.test/refused-hop.js": True,
        "https://t.test/refused.js": True,
        "https://t.test/refused.html": True,
        "https://t.test/refused-fetch": True,
        "https://a.test/refused-worker.js": True,
        "https://a.test/refused-shared.js": True,
        "https://a.test/refused-service.js": True,
        "https://t.test/replaced.js": True,
        "https://t.test/replaced.html": True,
        "https://a.test/replaced.js": True,
        "https://t.test/inlined.js": True,
    }


def test_a_blocked_script_is_not_missing(with_extension):
    visit = with_extension.visit("requests")
    assert (visit["missing_scripts"], list(visit["caps"])) == (0, [])


def test_a_stand_in_runs_and_is_charged_to_no_site(with_extension):
    assert "stand-in ran" in with_extension.visit("requests")["text"]
    assert list(with_extension.rows("calls", "requests")["api"]) == []
    assert not with_extension.run.table("scripts")["url"].str.contains("t.test|replaced").any()


def test_the_errors_of_the_page_are_kept(with_extension):
    assert list(with_extension.visit("requests")["page_errors"]) == ["Error: page error"]


@pytest.mark.parametrize("path", ["refused", "replaced.html"])
def test_a_top_page_that_is_refused_or_replaced_has_the_status_blocked(with_extension, path):
    assert with_extension.visit(path)["status"] == "blocked"
