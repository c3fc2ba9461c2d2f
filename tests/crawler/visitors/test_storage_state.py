"""Each site starts with a storage state that Playwright saved, and the run keeps none of its secrets."""

import json
import logging
import logging.handlers
from types import SimpleNamespace

import pytest
from playwright.sync_api import sync_playwright

import fpgauge
from fpgauge.crawler.browser import find_browser
from support.web import Web

COOKIE = "c00k1e5ecretva1ue"
TOKEN = "t0ken5ecretva1ue"
EMAIL = "ann.example@mail.test"
RECORD = "rec0rd5ecretva1ue"

LOG_IN = f"""async () => {{
  document.cookie = "session={COOKIE}";
  localStorage.user = JSON.stringify({{ token: "{TOKEN}", email: "{EMAIL}", topic: "analytics" }});
  const opening = indexedDB.open("app");
  opening.onupgradeneeded = () => opening.result.createObjectStore("keys").put("{RECORD}", "key");
  await new Promise((done) => (opening.onsuccess = done));
}}"""
# The page copies its secrets into a URL, its text, a canvas and an error.
MEMBERS_PAGE = """<body><script>
const { token, email, topic } = JSON.parse(localStorage.user);
document.body.append(`Hello ${email}.`);
document.createElement("canvas").getContext("2d").fillText(token, 0, 0);
const opening = indexedDB.open("app");
opening.onsuccess = () => {
  const reading = opening.result.transaction("keys").objectStore("keys").get("key");
  reading.onsuccess = () => {
    const query = new URLSearchParams({ token, email, topic, record: reading.result, cookie: document.cookie });
    fetch("/api?" + query, { method: "POST", body: [token, reading.result] });
  };
};
throw new Error("bad token " + token);
</script>"""


def save_state(path):
    """Logs in to two origins as the manual says, with no server."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=find_browser(None)).new_page()
        page.route("**/*", lambda route: route.fulfill(body="", content_type="text/html"))
        for origin in ("http://a.test", "http://unlisted.test"):
            page.goto(origin)
            page.evaluate(LOG_IN)
        page.context.storage_state(path=path, indexed_db=True)


@pytest.fixture(scope="module")
def crawl(tmp_path_factory):
    folder = tmp_path_factory.mktemp("state")
    state = folder / "state.json"
    save_state(state)
    pages = {"a.test/": MEMBERS_PAGE, "a.test/api": "", "b.test/": "B"}
    messages = logging.handlers.BufferingHandler(capacity=1000)
    logging.getLogger("fpgauge").addHandler(messages)
    with Web(pages) as web:
        sites = ["http://a.test/", "http://b.test/"]
        run = web.crawl(sites, folder / "run", storage_state=state, record=True, until={"a.test": ["a.test/api"]})
        logging.getLogger("fpgauge").removeHandler(messages)
        log = "\n".join(record.getMessage() for record in messages.buffer)
        yield SimpleNamespace(web=web, run=run, state=state, log=log)


def test_a_site_starts_with_its_cookies_local_storage_and_indexed_db(crawl):
    assert crawl.web.headers["a.test/"]["Cookie"] == f"session={COOKIE}"
    assert crawl.web.bodies["a.test/api"].decode() == f"{TOKEN},{RECORD}"


def test_loading_the_state_sends_nothing_and_is_charged_to_no_site(crawl):
    page_hits = [hit for hit in crawl.web.hits if hit.endswith(".test/") or "unlisted" in hit]
    assert sorted(page_hits) == ["a.test/", "b.test/"]
    requests = crawl.run.table("requests")
    assert {url.split("/")[2] for url in requests[requests.site == "b.test"].url} == {"b.test"}
    assert set(crawl.run.table("scripts").site) == set(crawl.run.table("calls").site) == {"a.test"}


def test_no_secret_reaches_a_table_the_manifest_or_the_log(crawl):
    tables = [crawl.run.table(name).to_json() for name in ("visits", "scripts", "calls", "requests")]
    everything = "".join([*tables, json.dumps(crawl.run.manifest), crawl.log])
    assert [secret for secret in (COOKIE, TOKEN, RECORD, "ann.example") if secret in everything] == []


def test_only_the_secrets_are_replaced(crawl):
    (url,) = [url for url in crawl.run.table("requests").url if "/api" in url]
    query = "token=X&email=X&topic=analytics&record=X&cookie=session%3DX"
    assert url == "http://a.test/api?" + query.replace("X", "fpgauge-redacted")


def test_record_warns_of_logged_in_pages(crawl):
    assert "the archives will hold logged-in pages" in crawl.log


def test_trace_refuses_the_run(crawl):
    with pytest.raises(fpgauge.InputError, match="was crawled with --storage-state"):
        fpgauge.trace(crawl.run)


def test_a_cookie_that_the_browser_refuses_is_not_quoted_and_leaves_no_run(crawl, tmp_path):
    state = tmp_path / "state.json"
    state.write_text(json.dumps({"cookies": [{"name": "a", "value": f"{COOKIE};\n", "domain": "a.test", "path": "/"}]}))
    with pytest.raises(fpgauge.InputError, match="refuses a cookie") as error:
        crawl.web.crawl(["b.test"], tmp_path / "run", storage_state=state)
    assert COOKIE not in str(error.value)
    assert not (tmp_path / "run").exists()
