"""The user's steps, in one crawl whose sites each get other steps."""

import asyncio
import gzip
import json

import pytest

import fpgauge
from fpgauge import crawling
from support.defences import extension
from support.web import Reply, Web, redirect

STEPS = """\
import asyncio, sys
from urllib.parse import urlsplit

async def steps(page):
    site = urlsplit(page.url).hostname.split(".")[0]
    if site == "shop":
        await page.click("text=Cart")
        await page.get_by_label("Card").fill("4111")
        async with page.expect_popup() as popup:
            await page.click("text=Terms")
        await (await popup.value).wait_for_load_state()
        tab = await page.context.new_page()
        await tab.goto("http://shop.test/help")
        await page.click("text=Pay")
    elif site == "quiet":
        await page.evaluate("[screen.height, navigator.userAgent, eval('screen.availWidth')]")
        await page.evaluate("new Promise(done => setTimeout(() => done(screen.availHeight)))")
        await page.locator("button").evaluate("button => navigator.deviceMemory")
        await page.wait_for_function("navigator.languages.length")
        await page.evaluate("ownFunction()")
        await page.click("button")
        await page.wait_for_function("self.evaluated")
    elif site == "login":
        await page.fill("input", "hunter2")
        await page.click("text=Continue")
    elif site == "raises":
        await page.fill("#absent-hunter2", "hunter2", timeout=50)
    elif site == "exits":
        sys.exit("hunter2")
    elif site == "closes":
        await page.close()
    elif site == "long":
        for number in range(22):
            await page.goto(f"http://long.test/?{number}", wait_until="commit")
    elif site == "listens":
        page.on("framenavigated", lambda frame: 1 / 0)
        await page.reload()
    else:
        await page.goto("http://missing.test/steps-ran")
"""
QUIET = """<button onclick="Promise.resolve('screen.colorDepth; self.evaluated = true').then(eval)">Go</button>
<script>function ownFunction() { return navigator.hardwareConcurrency }</script>"""
PAGES = {
    "shop.test/": "<a href=/cart>Cart</a><script>screen.width</script>",
    "shop.test/cart": """<label>Card <input></label> <a href=/terms target=_blank>Terms</a>
        <a href=http://bank.test/>Pay</a><script>screen.height</script>""",
    "shop.test/terms": "<script>screen.colorDepth</script>",
    "shop.test/help": "<script>screen.availWidth</script>",
    "bank.test/": "Paid<script>screen.availHeight</script>",
    "quiet.test/": QUIET,
    "members.test/": redirect("http://login.sso.test/?next=members.test"),
    "login.sso.test/": """<form method=post action=http://members.test/home>
        <input type=password name=word><button>Continue</button></form>""",
    "members.test/home": "Welcome",
    "raises.test/": "A page",
    "exits.test/": "A page",
    "closes.test/": "A page",
    "listens.test/": "A page",
    "long.test/": "A page",
    "missing.test/": Reply("Not here", 404),
}
NAMES = ("shop", "quiet", "members", "raises", "exits", "closes", "listens", "long", "missing")
SITES = [f"{name}.test" for name in NAMES]


@pytest.fixture(scope="module")
def web():
    with Web(PAGES) as web:
        yield web


@pytest.fixture(scope="module")
def run(web, tmp_path_factory):
    folder = tmp_path_factory.mktemp("steps")
    (folder / "walk.py").write_text(STEPS)
    urls = [f"http://{site}/" for site in SITES]
    return web.crawl(urls, folder / "run", steps=folder / "walk.py", timeout=90, record=True)


@pytest.fixture(scope="module")
def visits(run):
    return run.table("visits").set_index("site")


def reads(run, site):
    """The script that is charged for each API."""
    calls = run.table("calls")
    calls = calls[calls.site == site]
    return dict(zip(calls.api, calls.script_url, strict=True))


def test_a_recording_keeps_neither_a_posted_password_nor_its_hash(web, run):
    assert web.bodies["members.test/home"] == b"word=hunter2"
    har = gzip.decompress(next(run.path.rglob("members.test.har.gz")).read_bytes())
    requests = [entry["request"] for entry in json.loads(har)["log"]["entries"]]
    [login] = [request for request in requests if request["method"] == "POST"]
    assert [value for _, value, _ in login["_bodyFields"]] == [""]
    assert b"hunter2" not in har


def test_calls_are_logged_on_every_page_and_tab_that_the_steps_reach(run):
    assert reads(run, "shop.test") == {
        "Screen.width": "http://shop.test/",
        "Screen.height": "http://shop.test/cart",
        "Screen.colorDepth": "http://shop.test/terms",
        "Screen.availWidth": "http://shop.test/help",
        "Screen.availHeight": "http://bank.test/",
    }


def test_steps_that_end_on_another_site_do_not_make_it_the_final_url(visits):
    assert list(visits.loc["shop.test", ["status", "text", "final_url"]]) == ["ok", "Paid", "http://shop.test/"]


def test_the_site_is_charged_for_its_own_code_and_not_for_the_steps(run):
    assert set(reads(run, "quiet.test")) == {"Navigator.hardwareConcurrency", "Screen.colorDepth"}


def test_playwrights_helpers_are_not_among_the_sites_scripts(run):
    scripts = run.table("scripts")
    assert sorted(scripts[scripts.site == "quiet.test"].kind) == ["eval", "inline", "inline"]


def test_a_login_page_that_the_steps_get_past_is_no_wall(visits):
    assert list(visits.loc["members.test", ["status", "final_url"]]) == ["ok", "http://members.test/home"]


def test_many_pages_in_the_steps_are_no_redirect_loop(visits):
    assert visits.status["long.test"] == "ok"


@pytest.mark.parametrize(
    ("site", "error"),
    [
        ("raises.test", "TimeoutError at line 27 of walk.py, in Page.fill"),
        ("exits.test", "SystemExit at line 29 of walk.py"),
        ("closes.test", "the steps closed their page, or left it blank"),
    ],
)
def test_a_failure_is_named_without_what_was_typed(visits, site, error):
    assert list(visits.loc[site, ["status", "error"]]) == ["steps_failed", error]


def test_an_exception_in_a_listener_fails_no_visit(visits):
    assert visits.status["listens.test"] == "ok"


def test_steps_do_not_run_on_a_page_that_failed(web, visits):
    assert visits.status["missing.test"] == "http_error"
    assert "missing.test/steps-ran" not in web.hits


def test_a_resume_refuses_other_steps(web, run):
    async def steps(page):
        pass

    with pytest.raises(fpgauge.InputError, match=r"--steps was 'walk.py \(\w+\)' and is now 'steps \("):
        web.crawl(SITES, run.path, steps=steps, timeout=90)


def test_trace_refuses_a_run_with_steps(run):
    with pytest.raises(fpgauge.InputError, match="was crawled with --steps"):
        fpgauge.trace(run)


def test_a_visitor_can_be_replayed_with_a_defence(tmp_path):
    async def steps(page):
        tab = await page.context.new_page()
        await tab.goto("http://a.test/tab")
        await page.evaluate("text => document.body.append(text)", await tab.inner_text("body"))

    tab_page = "<body><script>document.body.append(navigator.platform, self.injected, localStorage.member)</script>"
    with Web({"a.test/": "<body>Tab:", "a.test/tab": tab_page}) as web:
        recorded = web.crawl(["http://a.test/", "http://a.test/tab"], tmp_path / "recorded", record=True)
    origin = {"origin": "http://a.test", "localStorage": [{"name": "member", "value": " member"}]}
    (tmp_path / "state.json").write_text(json.dumps({"origins": [origin]}))
    (tmp_path / "inject.js").write_text("self.injected = ' injected'")
    shield = extension(tmp_path / "shield", isolated="onload = () => document.body.append(' shielded')")
    with pytest.MonkeyPatch.context() as patch:
        # The probe has tests of its own, and takes longer than this crawl.
        patch.setattr(crawling, "_store_probe", lambda *_: asyncio.sleep(0))
        run = fpgauge.crawl(
            ["http://a.test/"],
            tmp_path / "run",
            replay=recorded.path,
            dwell=0.1,
            extension=shield,
            inject=tmp_path / "inject.js",
            device="iPhone 15",
            storage_state=tmp_path / "state.json",
            steps=steps,
        )
    assert list(run.table("visits").text) == ["Tab: shieldediPhone injected member shielded"]
