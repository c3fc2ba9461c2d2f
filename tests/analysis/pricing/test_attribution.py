"""How a site's bits are divided among its scripts, where they read parts and breakpoints."""

import pytest

import fpgauge
from fpgauge.analysis.model import Counts, Model, Pair, Variable
from support.runs import script, site, write

OWN_SCRIPT = "https://a.test/own.js"
OTHER_SCRIPT = "https://a.test/other.js"
THIRD_SCRIPT = "https://a.test/third.js"


def bits_by_script(tmp_path, model, *scripts):
    sources = fpgauge.compare(write(tmp_path, [site("a.test", *scripts)]), "third-party", model=model).sources
    return sources[(sources.by == "script") & (sources.policy == "")].set_index("name").bits.to_dict()


def test_a_part_keeps_its_own_price_beside_a_breakpoint(tmp_path):
    texture_size = script(OWN_SCRIPT, ("WebGLRenderingContext.getParameter", [3379]))
    layout = script(OTHER_SCRIPT, ("Window.matchMedia", ["(max-width: 600px)"]))
    shares = bits_by_script(tmp_path, "builtin-3", texture_size, layout)
    assert shares == pytest.approx({OWN_SCRIPT: 0.84, OTHER_SCRIPT: 0.92}, abs=0.005)


def test_without_a_viewport_width_a_breakpoint_shares_nothing_with_the_first_variable(tmp_path):
    # The first two variables share one of their two bits. The screen's width is tied to neither.
    agent, platform, width = "Navigator.userAgent", "Navigator.platform", "Screen.width"
    model = Model(
        name="no viewport",
        variables={name: Variable(2.0, "measured", "a test", 400, 4) for name in (agent, platform, width)},
        estimates=[Pair(agent, platform, 400, plug_in=1.0, bits=1.0)],
        tables=[Counts({width: [0, 1, 2, 3]}, [100] * 4, {width: [400.0, 500.0, 1000.0, 2000.0]})],
    )
    layout = script(THIRD_SCRIPT, ("Window.matchMedia", ["(max-device-width: 600px)"]))
    shares = bits_by_script(tmp_path, model, script(OWN_SCRIPT, agent), script(OTHER_SCRIPT, platform), layout)
    assert shares == pytest.approx({OWN_SCRIPT: 1.5, OTHER_SCRIPT: 1.5, THIRD_SCRIPT: 1.0})
