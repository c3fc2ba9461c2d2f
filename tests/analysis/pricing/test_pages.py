"""Prices of real pages, from the browser to the bits."""

import pytest

import fpgauge
from support.cases import CASE_PAGES
from support.web import Web

pytestmark = pytest.mark.slow

READ_TWO_VALUES = "[screen.width, navigator.hardwareConcurrency]"
LOAD_MONITOR = "<script src=//monitor.test/wrap.js></script>"


def width_search_page(is_at_least):
    """A page that finds the viewport's width by bisection. `is_at_least` is JavaScript that tests `middle`."""
    return f"""<style></style><p id=p></p><script>
        let low = 0;
        let high = 4096;
        while (high - low > 1) {{
            const middle = (low + high) / 2;
            if ({is_at_least}) low = middle;
            else high = middle;
        }}
    </script>"""


BREAKPOINT_PAGES = {
    "search.test/": width_search_page("matchMedia(`(min-width: ${middle}px)`).matches"),
    "style-search.test/": width_search_page("""
        document.styleSheets[0].insertRule(`@media (min-width: ${middle}px) {p {order: ${middle}}}`),
        getComputedStyle(p).order == middle
    """),
    # A script writes these rules too, but it doesn't search.
    "styled.test/": """<style></style><script>
        for (const name of 'ab')
            for (const width of [576, 768, 992, 1200, 1400])
                document.styleSheets[0].insertRule(`@media (min-width: ${width}px) {.${name} {order: 1}}`)
    </script>""",
}

# On these sites, as on wrapped.test of the shared cases, monitor.test only wraps the site's own callbacks.
WRAPPER_PAGES = {
    "listens.test/": f"""<script src=//monitor.test/listen.js></script>
        <script>window.addEventListener('load', () => {READ_TWO_VALUES})</script>""",
    "monitor.test/listen.js": """
        const add = EventTarget.prototype.addEventListener;
        EventTarget.prototype.addEventListener = function (name, task) {
            add.call(this, name, (event) => task(event))
        }""",
    "twice.test/": f"""{LOAD_MONITOR}
        <script src=//monitor.test/again.js></script>
        <script src=//wrapped.test/own.js></script>""",
    "monitor.test/again.js": """{
        const inner = setTimeout;
        setTimeout = (task, delay) => inner(() => task(), delay)
    }""",
    "loads.test/": f"""{LOAD_MONITOR}<script>
        setTimeout(() => document.head.append(Object.assign(document.createElement('script'), {{src: '/a.js'}})))
    </script>""",
    "loads.test/a.js": READ_TWO_VALUES,
}
WRAPPED_SITES = ["wrapped.test", "listens.test", "twice.test", "loads.test"]

# Here monitor.test calls a function of the site, which would not run without it.
CALLER_PAGES = {
    "helper.test/": f"""{LOAD_MONITOR}
        <script>function helper() {{ return {READ_TWO_VALUES} }}</script>
        <script src=//monitor.test/calls.js></script>""",
    "monitor.test/calls.js": "setTimeout(() => helper())",
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    pages = {**CASE_PAGES, **BREAKPOINT_PAGES, **WRAPPER_PAGES, **CALLER_PAGES}
    breakpoint_sites = ["breakpoint.test", "search.test", "style-search.test", "styled.test"]
    sites = [*breakpoint_sites, "limits.test", "sideways.test", "helper.test", *WRAPPED_SITES]
    with Web(pages) as web:
        return web.crawl(sites, tmp_path_factory.mktemp("run"), dwell=0.6)


@pytest.mark.parametrize(
    ("site", "bits"),
    [("breakpoint.test", 0.92), ("styled.test", 1.37), ("search.test", 5.14), ("style-search.test", 5.14)],
)
def test_a_breakpoint_costs_its_answer_and_a_search_the_whole_width(run, site, bits):
    assert fpgauge.explain(run, site).bits == pytest.approx(bits, abs=0.005)


def test_under_the_first_model_a_breakpoint_costs_the_whole_width(run):
    assert fpgauge.explain(run, "breakpoint.test", model="builtin-1").bits == pytest.approx(5.14, abs=0.005)


VALUES_OF_SITE = {
    "limits.test": {"WebGLRenderingContext.getParameter(37446)", "Navigator.languages", "Navigator.platform"},
    "sideways.test": {
        "Intl.DateTimeFormat.resolvedOptions",
        "Window.innerWidth",
        "Navigator.deviceMemory",
        "Navigator.platform",
        "HTMLCanvasElement.toDataURL",
    },
}


@pytest.mark.parametrize("site", VALUES_OF_SITE)
def test_other_ways_to_a_value_are_priced_as_that_value(run, site):
    reads = fpgauge.explain(run, site, model="builtin-2").reads.query("kind != 'volatile'")

    assert set(reads.priced_as) == VALUES_OF_SITE[site]


@pytest.fixture(scope="module")
def without_monitor(run, tmp_path_factory):
    """The table of sites when monitor.test is blocked, with the cascade."""
    blocklist = tmp_path_factory.mktemp("lists") / "list"
    blocklist.write_text("monitor.test")
    return fpgauge.compare(run, f"domains={blocklist}", cascade=True).sites.set_index("site")


@pytest.mark.parametrize("site", WRAPPED_SITES)
def test_blocking_a_wrapper_leaves_the_reads_that_it_wraps(without_monitor, site):
    row = without_monitor.loc[site]

    assert row.bits_before == pytest.approx(7.48, abs=0.4)
    assert row.bits_after == row.bits_before


def test_blocking_a_caller_removes_the_reads_that_it_causes(without_monitor):
    row = without_monitor.loc["helper.test"]

    assert row.bits_before > 0
    assert row.bits_after == 0
