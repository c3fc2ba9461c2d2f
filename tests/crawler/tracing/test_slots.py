from hypothesis import given, strategies

from fpgauge.crawler.tracing.slots import split_into_slots, tokens_of

TEXTS = strategies.text(alphabet='abx01.,:" ', max_size=30)


@given(strategies.text(max_size=100))
def test_the_tokens_of_a_text_join_to_that_text(text):
    assert "".join(tokens_of(text)) == text


@given(strategies.lists(TEXTS, min_size=2, max_size=4))
def test_two_texts_are_equal_exactly_if_they_agree_in_every_slot(texts):
    slots = split_into_slots(texts)
    for number, text in enumerate(texts):
        assert (text == texts[0]) == all(slot[number] == slot[0] for slot in slots)


def test_each_value_that_changes_gets_a_slot():
    texts = ["w=1280;dark=0", "w=2557;dark=1", "w=1280;dark=1"]
    assert split_into_slots(texts) == [("1280", "2557", "1280"), ("0", "1", "1")]


def test_the_two_sides_of_a_size_are_two_slots():
    assert split_into_slots(["1280x720", "2557x1439"]) == [("1280", "2557"), ("720", "1439")]


def test_flags_that_all_turn_are_not_taken_for_a_shift():
    assert split_into_slots(["a:0,1,0,1", "a:1,0,1,0"]) == [("0", "1"), ("1", "0")]


def test_a_value_that_grows_does_not_swallow_its_neighbour():
    texts = ['{"fonts":[],"hdr":false}', '{"fonts":["Menlo","Arial"],"hdr":true}']
    assert split_into_slots(texts) == [("", '"Menlo","Arial"'), ("false", "true")]


def test_a_list_of_pixels_is_one_slot():
    texts = [",".join(str(number + shift) for number in range(20_000)) for shift in (0, 1)]
    assert split_into_slots(texts) == [tuple(texts)]
