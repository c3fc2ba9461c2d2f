"""What is logged besides the call itself: scripts, parents, parties, requests, fonts and style sheets."""

import hashlib
import json

import pytest

from support.web import Web, redirect

pytestmark = pytest.mark.usefixtures("patient_crawler")

LOADER_URL = "https://tags.test/loader.js"
# A tag manager that brings in code in every way.
CHAIN_PAGES = {
    "chain.test/": "<script src=//tags.test/loader.js></script><script>screen.width</script><script>screen.height</script>",
    "tags.test/loader.js": """
        const script = document.createElement('script');
        script.src = '//short.test/t';
        document.head.append(script);
        import('https://tags.test/module.js');
        new Worker('/w.js');
        fetch('//tags.test/data').then(() => fetch('/done'));
        document.write('<script src=//tags.test/written.js><\\/script><iframe src=//ads.test/f></iframe>');
        function wrapper() { return navigator.vendor }""",
    "short.test/t": redirect("https://tracker.test/t.js"),
    "tracker.test/t.js": "wrapper()",
    "tags.test/module.js": "import './inner.js'",
    "tags.test/inner.js": "0",
    "tags.test/written.js": "1",
    "chain.test/w.js": "importScripts('//tags.test/in-worker.js')",
    "tags.test/in-worker.js": "2",
    "ads.test/f": "<script src=a.js></script>",
    "ads.test/a.js": "3",
}
# Each frame, script and worker reads an API of its own.
PARTY_PAGES = {
    "party.co.uk/": (
        "<iframe src=//shop.party.co.uk/f></iframe>"
        "<iframe src=//other.co.uk/f></iframe>"
        "<iframe srcdoc='<script>screen.width</script>'></iframe>"
        "<script src=//other.co.uk/s.js></script>"
    ),
    "shop.party.co.uk/f": "<script>screen.height</script>",
    "other.co.uk/s.js": "screen.availTop",
    "other.co.uk/f": (
        "<iframe srcdoc='<script>screen.availWidth</script>'></iframe>"
        "<iframe src=//party.co.uk/back></iframe>"
        "<script>new Worker('data:text/javascript,navigator.platform')</script>"
    ),
    "party.co.uk/back": "<script>screen.availHeight</script>",
}
CREATE_SPAN_AND_CANVAS = """
    const span = document.body.appendChild(document.createElement('span'));
    span.textContent = 'mmmlli';
    span.style.fontSize = '48px';
    const canvas = document.createElement('canvas').getContext('2d');
"""
MANY_CALLS_PAGES = {
    "flood.test/": "<script src=a.js></script><script src=b.js></script>",
    "flood.test/a.js": "for (let i = 0; i < 200000; i++) screen.width",
    "flood.test/b.js": "screen.width",
    "varied.test/": f"""<body><script>{CREATE_SPAN_AND_CANVAS}
        for (let i = 0; i < 5000; i++) canvas.fillText(i, 0, 0)
        </script><script>screen.width</script>""",
}
FONT_PAGES = {
    "fonts.test/": f"""<body><script>{CREATE_SPAN_AND_CANVAS}
        span.style.fontFamily = 'monospace';
        span.offsetWidth;
        span.style.fontFamily = '"Gill Sans", monospace';
        span.offsetWidth;
        for (const name of ['A', 'B', 'C', 'D']) {{
            canvas.font = `9px ${{name}}`;
            canvas.measureText('same');
        }}
        document.fonts.check('bold 9px "Segoe UI", serif');
        new FontFace('x', 'local("Menlo")');
        </script>""",
    # It measures much text too, but only to lay it out.
    "layout.test/": f"""<body style='font-family: Arial, Helvetica, sans-serif'><h1 style='font-family: Georgia'>Title</h1>
        <script>{CREATE_SPAN_AND_CANVAS}
        for (let i = 0; i < 60; i++) {{
            span.textContent = `line ${{i}}`;
            span.offsetWidth;
            canvas.font = `${{9 + i}}px Arial`;
            canvas.measureText('label');
        }}
        for (const element of document.querySelectorAll('*')) element.getBoundingClientRect();
        document.fonts.add(new FontFace('Brand', 'local(Brand), url(brand.woff2)'));
        document.fonts.check('9px Brand');
        </script>""",
}
# Each way to bring in a media query tests a feature of its own.
STYLE_PAGES = {
    "styles.test/": (
        "<style>@media (min-width: 3px) {p {color: red}}</style>"
        "<link rel=stylesheet href=//cdn.test/a.css>"
        "<link rel=stylesheet href=/b.css media='(orientation: portrait)'>"
        "<script src=//tracker.test/css.js></script>"
    ),
    "styles.test/b.css": "p {color: red}",
    "cdn.test/a.css": "@import 'c.css'; @media (prefers-color-scheme: dark) {p {color: red}}",
    "cdn.test/c.css": "@supports (color: red) { @media (hover) {p {color: red}} }",
    "tracker.test/css.js": """
        const style = document.createElement('style');
        style.textContent = '@media (color-gamut: p3) {p {color: red}}';
        document.head.append(style);
        style.sheet.insertRule('@media (monochrome) {p {color: red}}');
        matchMedia('(forced-colors: active)')""",
}


@pytest.fixture(scope="module")
def rows_of(tmp_path_factory):
    """Crawls all sites once. `rows_of(table, site)` gives one site's rows of a table of that run."""
    pages = CHAIN_PAGES | PARTY_PAGES | MANY_CALLS_PAGES | FONT_PAGES | STYLE_PAGES
    sites = ["chain.test", "party.co.uk", "flood.test", "varied.test", "fonts.test", "layout.test", "styles.test"]
    with Web(pages) as web:
        run = web.crawl(sites, tmp_path_factory.mktemp("run"), until={"chain.test": ["chain.test/done"]})
    assert set(run.visits.status) == {"ok"}

    def rows(table_name, site):
        table = run.table(table_name)
        return table[table.site == site]

    return rows


@pytest.fixture
def chain_scripts(rows_of):
    """The fetched scripts of chain.test, by URL."""
    return rows_of("scripts", "chain.test").query("kind == 'external'").set_index("url")


def sha256(code):
    return hashlib.sha256(code.encode()).hexdigest()


def test_a_scripts_parent_is_the_script_that_brought_it_in(chain_scripts):
    assert chain_scripts.parent_url.to_dict() == {
        LOADER_URL: "",
        "https://tracker.test/t.js": LOADER_URL,
        "https://tags.test/module.js": LOADER_URL,
        "https://tags.test/inner.js": "https://tags.test/module.js",
        "https://tags.test/written.js": LOADER_URL,
        "https://chain.test/w.js": LOADER_URL,
        "https://tags.test/in-worker.js": "https://chain.test/w.js",
        "https://ads.test/a.js": LOADER_URL,
    }


def test_a_script_has_its_redirects_and_its_hash(chain_scripts):
    tracker = chain_scripts.loc["https://tracker.test/t.js"]
    assert list(tracker.redirects) == ["https://short.test/t"]
    assert tracker.sha256 == sha256("wrapper()")


def test_inline_scripts_are_told_apart(rows_of):
    inline_calls = rows_of("calls", "chain.test").query("script_url == 'https://chain.test/'")
    hash_of_script = rows_of("scripts", "chain.test").set_index("script_id").sha256
    assert list(hash_of_script[inline_calls.script_id]) == [sha256("screen.width"), sha256("screen.height")]


def test_a_wrapper_and_its_caller_are_both_on_the_stack(rows_of):
    calls = rows_of("calls", "chain.test").query("api == 'Navigator.vendor'")
    (stack_urls,) = calls.stack_urls
    assert list(stack_urls) == [LOADER_URL, "https://tracker.test/t.js"]


@pytest.mark.parametrize(
    ("url", "resource_type", "status"),
    [
        pytest.param("https://tags.test/data", "fetch", 404, id="fetch"),
        pytest.param("https://short.test/t", "script", 302, id="redirect"),
    ],
)
def test_a_scripts_request_has_its_initiator_type_and_status(rows_of, url, resource_type, status):
    request = rows_of("requests", "chain.test").set_index("url").loc[url]
    assert request.initiator_url == LOADER_URL
    assert request.resource_type == resource_type
    assert request.status == status


def test_a_request_from_markup_has_its_document_as_initiator(rows_of):
    request = rows_of("requests", "chain.test").set_index("url").loc[LOADER_URL]
    assert request.initiator_url == "https://chain.test/"


def test_third_party_is_the_frames_registrable_domain_against_the_top_pages(rows_of):
    calls = rows_of("calls", "party.co.uk").set_index("api")
    assert calls.third_party.to_dict() == {
        "Screen.width": False,  # A srcdoc frame of the top page.
        "Screen.height": False,  # A frame on a subdomain.
        "Screen.availTop": False,  # Another party's script in the top page.
        "Screen.availWidth": True,  # A srcdoc frame of another party's frame.
        "Screen.availHeight": False,  # The site's own frame within that frame.
        "WorkerNavigator.platform": True,  # That frame's worker.
    }


def test_a_flood_of_reads_is_one_row_and_hides_nobody(rows_of):
    calls = rows_of("calls", "flood.test")
    count_of_script = calls.set_index("script_url")["count"].to_dict()
    assert count_of_script == {"https://flood.test/a.js": 200_000, "https://flood.test/b.js": 1}
    assert not rows_of("visits", "flood.test").truncated.item()


def test_a_cap_on_arguments_is_marked_and_keeps_the_count(rows_of):
    calls = rows_of("calls", "varied.test")
    fill_text_calls = calls[calls.api.str.endswith("fillText")]
    # A hundred rows keep their arguments, and one more counts all the rest.
    assert len(fill_text_calls) == 101
    assert fill_text_calls["count"].sum() == 5000
    assert "Screen.width" in set(calls.api)
    assert rows_of("visits", "varied.test").truncated.item()


def test_font_probes_are_logged_with_their_family_and_method(rows_of):
    font_calls = rows_of("calls", "fonts.test").query("api == 'Fonts'")
    probes = {tuple(json.loads(args)[:2]) for args in font_calls.args}
    assert probes == {
        ("Gill Sans", "offsetWidth"),
        ("A", "measureText"),
        ("B", "measureText"),
        ("C", "measureText"),
        ("D", "measureText"),
        ("Segoe UI", "check"),
        ("Menlo", "local"),
    }


def test_measuring_text_for_layout_is_no_font_probe(rows_of):
    assert "Fonts" not in set(rows_of("calls", "layout.test").api)


def test_media_rules_are_charged_to_their_sheet_or_script(rows_of):
    calls = rows_of("calls", "styles.test")
    features = [json.loads(args)[0] for args in calls.args]
    assert set(zip(features, calls.script_url, strict=True)) == {
        ("width", "https://styles.test/"),
        ("orientation", "https://styles.test/"),
        ("prefers-color-scheme", "https://cdn.test/a.css"),
        ("hover", "https://cdn.test/c.css"),
        ("color-gamut", "https://tracker.test/css.js"),
        ("monochrome", "https://tracker.test/css.js"),
        ("(forced-colors: active)", "https://tracker.test/css.js"),
    }
