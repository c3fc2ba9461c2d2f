import base64
import gzip

import pytest

from fpgauge.crawler.tracing.markers import contains_marker

ENCODED = {
    "side-of-a-size": "2557x1439",
    "percent-encoded-twice": "w%253D2557",
    "hex": b"a,2557".hex(),
    "gzip-in-base64": base64.b64encode(gzip.compress(b'{"w":2557}')).decode(),
}


@pytest.mark.parametrize("encoding", ENCODED)
def test_a_marker_value_is_found_in_the_usual_encodings(encoding):
    assert contains_marker([ENCODED[encoding]], "2557")


@pytest.mark.parametrize("text", ["125579", "0.2557", "a2557f"])
def test_a_number_is_not_found_inside_another_number_or_a_hash(text):
    assert not contains_marker([text], "2557")
