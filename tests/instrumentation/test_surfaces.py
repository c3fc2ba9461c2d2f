"""Naming the surfaces of a call, and following their links."""

import json

import pytest
from hypothesis import given, strategies as st

from fpgauge.instrumentation import catalogue, link_chain, split_surface, surfaces_of

ENTRIES = catalogue().entries
APIS_WITH_SELECTORS = [api for api, entry in ENTRIES.items() if entry.select]
GET_PARAMETER = "WebGLRenderingContext.getParameter"
GET_HINTS = "NavigatorUAData.getHighEntropyValues"

SURFACES_OF_CALL = {
    "no selector": ("Navigator.userAgent", "[]", ["Navigator.userAgent"]),
    "constant": (GET_PARAMETER, "[37446]", [f"{GET_PARAMETER}(37446)"]),
    "constant as text": (GET_PARAMETER, '["37446", 1]', [f"{GET_PARAMETER}(37446)"]),
    "constant with a fraction": (GET_PARAMETER, "[37446.5]", [f"{GET_PARAMETER}(37446)"]),
    "constant in hex": (GET_PARAMETER, '["0x9246"]', [f"{GET_PARAMETER}(37446)"]),
    "unknown arguments": (GET_PARAMETER, "null", [f"{GET_PARAMETER}(?)"]),
    "font": ("Fonts", '["Comic Sans MS", "check", ""]', ["Fonts(comic sans ms)"]),
    "media query": ("Window.matchMedia", '["(hover)"]', ["CSS Media Features(hover)"]),
    "list of hints": (GET_HINTS, '[["model", "bitness"]]', [f"{GET_HINTS}(model)", f"{GET_HINTS}(bitness)"]),
}

JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)


@pytest.mark.parametrize(("api", "args", "surfaces"), SURFACES_OF_CALL.values(), ids=SURFACES_OF_CALL)
def test_a_surface_has_the_arguments_that_select_its_answer(api, args, surfaces):
    assert surfaces_of(api, args) == surfaces


def test_a_link_to_the_same_value_keeps_the_selector():
    chain = link_chain("WebGL2RenderingContext.getParameter(37446)")
    assert chain[-1] == f"{GET_PARAMETER}(37446)"


def test_a_codec_leads_to_the_platform():
    chain = link_chain("HTMLMediaElement.canPlayType(audio/ogg)")
    assert chain[-1] == "Navigator.platform"


@given(st.sampled_from(APIS_WITH_SELECTORS), st.lists(JSON_VALUES, max_size=3))
def test_any_arguments_give_surfaces_that_lead_to_an_api_of_the_catalogue(api, args):
    for surface in surfaces_of(api, json.dumps(args)):
        last_api, _ = split_surface(link_chain(surface)[-1])
        assert last_api in ENTRIES
