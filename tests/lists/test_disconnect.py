"""Disconnect's real files, of three dates."""

from fpgauge.lists.disconnect import read_services
from support.outside import data_file


def test_the_current_file_gives_its_invasive_fingerprinters():
    services = read_services(data_file("disconnect/services.json"))

    assert len(services.invasive) == 380
    assert len(services.firefox.keys() & services.invasive.keys()) <= 180


def test_a_flag_is_not_read_as_a_list_of_domains():
    services = read_services(data_file("disconnect/services.json"))

    # These would be the "domains" of the flag "dnt": "eff".
    assert {"e", "f"}.isdisjoint(services.invasive)


def test_the_file_of_2024_gives_its_invasive_fingerprinters():
    services = read_services(data_file("disconnect/services-2024-02-22.json"))

    assert len(services.invasive) == 146


def test_a_file_from_before_the_category_was_split_gives_all_its_fingerprinters():
    services = read_services(data_file("disconnect/services-2020-07-old-category.json"))

    assert len(services.invasive) > 20
