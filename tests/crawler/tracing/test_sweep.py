import random

from fpgauge.crawler.tracing.devices import device_layout
from fpgauge.crawler.tracing.experiments import BASELINE
from fpgauge.crawler.tracing.static_content import StaticContent
from fpgauge.crawler.tracing.sweep import sweep_steps
from fpgauge.crawler.traffic import Exchange

# 1280 by 720, with a pixel ratio of 1.
START = device_layout(BASELINE, baselines={})


def media(selector):
    return f"CSS Media Features({selector})"


def static_content(markup, css=""):
    page = Exchange("GET", "https://a.test/news/", 200, (("content-type", "text/html"),), markup.encode())
    sheet = Exchange("GET", "https://cdn.test/css/a.css", 200, (("content-type", "text/css"),), css.encode())
    return StaticContent([page, sheet])


def test_each_breakpoint_is_crossed_once_and_alone():
    rng = random.Random(0)
    for _ in range(50):
        # Neighbours, such as 768 and 769, are common in real style sheets.
        limits = {limit + extra for limit in rng.sample(range(200, 2500), 6) for extra in (0, 1)}
        steps = sweep_steps([media(f"width<{limit}") for limit in limits], START)
        assert sorted(step.surfaces for step in steps) == sorted((media(f"width<{limit}"),) for limit in limits)
        for step in steps:
            limit = int(step.surfaces[0].partition("<")[2].rstrip(")"))
            assert (step.layout.sizes["Window.innerWidth"] < limit) != (limit > 1280)


def test_the_orientation_is_turned_by_making_the_window_narrower_than_high():
    (step,) = sweep_steps([media("orientation")], START)
    assert step.layout.sizes["Window.innerWidth"] < step.layout.sizes["Window.innerHeight"]


def test_a_preference_is_given_each_of_its_other_values():
    steps = sweep_steps([media("prefers-contrast")], START)
    assert [step.layout.preferences for step in steps] == [{"prefers-contrast": "more"}, {"prefers-contrast": "less"}]


def test_the_urls_in_markup_are_read_as_a_browser_requests_them():
    markup = """<IMG SRC=logo.png srcset='/a.png 1x, b é.png 2x'><link href="//cdn.test/f.woff?a=1&amp;b=2#x">"""
    assert static_content(markup).markup_urls >= {
        "https://a.test/news/logo.png",
        "https://a.test/a.png",
        "https://cdn.test/f.woff?a=1&b=2",
    }


def test_a_url_in_a_style_rule_is_static_but_not_markup():
    content = static_content("<style>p {background: url('p.png')}</style>", "i {background: url(../i.png)}")
    assert content.urls == {"https://a.test/news/p.png", "https://cdn.test/i.png"}
    assert content.markup_urls == set()


def test_a_media_rule_loads_what_it_names_and_nothing_else():
    css = "@media (hover: hover) {a {color: red} b {background: url(h.png)}} i {background: url(i.png)}"
    assert static_content("", css).loads_under("hover") == ({"https://cdn.test/css/h.png"}, False)


def test_a_media_rule_that_shows_an_element_may_load_anything():
    assert static_content("", "@media (hover: none) {.tip {display: block}}").loads_under("hover").may_load_others
