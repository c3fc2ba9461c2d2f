"""What waits to come into view is loaded, and a page that was not scrolled to its end says so."""

import time

import pytest

from fpgauge.crawler.visiting.tab import input_events
from support.web import Web

pytestmark = pytest.mark.usefixtures("patient_crawler")

EMBED = "const embed = () => { slot.innerHTML = '<iframe src=//tracker.test/></iframe>' };"
OBSERVE = (
    "const observe = (options) => new IntersectionObserver((entries, observer) => {"
    "  if (entries.some((entry) => entry.isIntersecting)) { observer.disconnect(); embed(); }"
    "}, options).observe(slot);"
)
DEBOUNCED = """let timer;
    onscroll = () => {
        clearTimeout(timer);
        timer = setTimeout(() => {
            const box = slot.getBoundingClientRect();
            if (box.top < innerHeight && box.bottom > 0 && !slot.firstChild) embed();
        }, 250);
    };"""
SLOT = "<div id=slot style='height:300px'></div>"
LAZY_FRAME = "<iframe loading=lazy src=//tracker.test/></iframe>"
FULL_BOX = "position:fixed; inset:0; width:100%; height:100%; overflow:auto"


def space(pixels):
    return f"<div style='height:{pixels}px'></div>"


def page(markup, script=""):
    return f"<!doctype html><body style='margin:0'>{markup}<script>{EMBED}{OBSERVE}{script}</script>"


def rendered_late(markup, then=""):
    return (
        f"onload = async () => {{ await fetch('//api.test/'); app.innerHTML = `{markup}`; fetch('/rendered'); {then} }}"
    )


def slow_answer(request):
    time.sleep(0.6)
    return "{}"


SCROLLED_TO_THE_END = {
    "debounced.test": page(space(4400) + SLOT + space(5000), DEBOUNCED),
    "debounced-footer.test": page(space(9000) + SLOT, DEBOUNCED),
    "late.test": page("<main id=app></main>", rendered_late(space(3000) + SLOT + space(900), "observe()")),
    "late-native.test": page("<main id=app></main>", rendered_late(space(6000) + LAZY_FRAME)),
    # The slot comes into a part of the page that has been seen already.
    "late-above.test": page(
        f"<main id=app></main>{space(3000)}", rendered_late(space(900) + SLOT + space(3000), "observe()")
    ),
    # The slot lies across the border between two screens of 720 pixels.
    "wholly-visible.test": page(space(1300) + SLOT + space(2000), "observe({threshold: 1})"),
    "shadow-box.test": page(
        "<div id=app></div>",
        f"const root = app.attachShadow({{mode: 'open'}});"
        f'root.innerHTML = `<div style="{FULL_BOX}">{space(3000)}{SLOT}</div>`;'
        "var slot = root.getElementById('slot'); observe()",
    ),
    "framed.test": f"<iframe src=/inner style='{FULL_BOX}'></iframe>",
}
NOT_SCROLLED_TO_THE_END = {
    "very-long.test": page(space(2350) + SLOT + space(200_000), "observe()"),
    "endless.test": page(
        space(2000) + SLOT + "<p id=more>More",
        f"observe(); new IntersectionObserver(() => more.insertAdjacentHTML('beforebegin', `{space(2000)}`)).observe(more)",
    ),
}
SITES = SCROLLED_TO_THE_END | NOT_SCROLLED_TO_THE_END
PAGES = {f"{site}/": html for site, html in SITES.items()} | {
    "framed.test/inner": page(space(3000) + SLOT, "observe()"),
    "api.test/": slow_answer,
    "tracker.test/": "<script>screen.width</script>",
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    until = {site: [f"{site}/rendered"] for site in SITES if site.startswith("late")}
    with Web(PAGES) as web:
        return web.crawl(list(SITES), tmp_path_factory.mktemp("run"), dwell=2, until=until)


@pytest.mark.parametrize("site", SITES)
def test_a_lazy_embed_is_loaded(run, site):
    assert "Screen.width" in set(run.calls.api[run.calls.site == site])


def test_only_a_page_that_was_not_scrolled_to_its_end_is_marked(run):
    marked = {visit.site for visit in run.visits.itertuples() if "unscrolled" in visit.caps}
    assert marked == set(NOT_SCROLLED_TO_THE_END)


def points_of(width, height):
    events = [params for _, params in input_events({"width": width, "height": height})]
    points = [point for params in events for point in params.get("touchPoints", [params]) if "x" in point]
    return [(point["x"], point["y"]) for point in points]


@pytest.mark.parametrize(("width", "height"), [(390, 664), (750, 342), (640, 360)])
def test_input_stays_inside_a_phones_window(width, height):
    points = points_of(width, height)
    assert len(points) == 5
    assert all(0 < x < width and 0 < y < height for x, y in points)


def test_input_does_not_give_away_the_size_of_a_desktops_window():
    assert points_of(1024, 600) == points_of(1920, 1080)
