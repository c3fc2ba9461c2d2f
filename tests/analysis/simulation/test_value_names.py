"""Surfaces that reveal one value share one plain name."""

import pytest

from fpgauge.analysis.model import load_model
from fpgauge.analysis.pricing import IS_FONT, Pricer
from fpgauge.analysis.simulation import value_name
from fpgauge.instrumentation import catalogue

SURFACES_OF_VALUE = {
    "screen width": ["Screen.width", "CSS Media Features(device-width)", "CSS Media Features(device-width<600)"],
    "viewport width": ["Window.innerWidth", "Root Element Width", "CSS Media Features(width<768, scripted)"],
    "viewport shape": ["CSS Media Features(orientation)", "CSS Media Features(aspect-ratio<1)"],
    "time zone": ["Date.getHours", "Date.getTimezoneOffset", "Temporal.Now.timeZoneId"],
    "language": ["WorkerNavigator.language", "Navigator.languages", "Date.toLocaleString(locale)"],
    "fonts": ["Fonts(arial)", "Fonts(menlo)"],
    "codecs": ["HTMLMediaElement.canPlayType(video/ogg)", "MediaSource.isTypeSupported(audio/mp4)"],
    "GPU model": ["WebGLRenderingContext.getParameter(37446)", "WebGL2RenderingContext.getParameter(37446)"],
    "GPU capabilities": ["WebGL2RenderingContext.getParameter(3379)", "WebGLRenderingContext.getExtension(OES_x)"],
    # It is priced as the language, but is not that value.
    "keyboard layout": ["Keyboard.getLayoutMap"],
    "other media features": ["CSS Media Features(made; up)"],
}


@pytest.mark.parametrize(("name", "surfaces"), SURFACES_OF_VALUE.items(), ids=list(SURFACES_OF_VALUE))
def test_all_routes_to_a_value_have_its_name(name, surfaces):
    assert {value_name(surface) for surface in surfaces} == {name}


def test_every_priced_surface_of_the_catalogue_has_a_plain_name():
    matcher = Pricer(load_model()).matcher
    surfaces = [*catalogue().entries, *catalogue().links]
    names = {value_name(surface) for surface in surfaces if matcher.price_code(surface) >= IS_FONT}
    assert names & set(catalogue().entries) == set()
