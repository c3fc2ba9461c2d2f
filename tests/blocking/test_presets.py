"""Writing and reading the preset of a measured defence."""

import math

import pytest

import fpgauge
from fpgauge.blocking.changes import Change
from fpgauge.blocking.kinds import BROWSERS
from fpgauge.blocking.presets import Leak, MeasuredPart, Measurement, Preset, Unclassified, load_preset, write_preset

HOSTILE = 'x"\n[[change]]\napis = ["Fonts"]\\ \x1b[2J\x7f\x00 \'\'\' """ 😃'


def measured_preset(name):
    return Preset(
        title=name,
        version=name,
        measured=Measurement(
            "ab12", "156.0", "2026-12-24", "0.3.0", (name,), (MeasuredPart("extension", name, "1", "cd34"),)
        ),
        changes=[
            Change("noise", apis=("HTMLCanvasElement.toDataURL()",), frames=("top", "blank"), varies="site"),
            Change("mapped", apis=("Screen.width",), realms=("window",), steps=((-math.inf, 100), (1e21, 0.5))),
        ],
        leaks=[Leak("Temporal.Now.timeZoneId", name, ("window",), ("top",), name, 3.25)],
        unknowns=[Unclassified("Fonts", reason=name)],
    )


@pytest.mark.parametrize("file_name", ["preset.toml", "preset.JSON"])
@pytest.mark.parametrize("name", ["Plain", HOSTILE], ids=["plain", "hostile"])
def test_a_written_preset_is_read_back_equal(tmp_path, name, file_name):
    write_preset(measured_preset(name), tmp_path / file_name)
    assert load_preset(tmp_path / file_name) == measured_preset(name)


@pytest.mark.parametrize("name", BROWSERS)
def test_a_built_in_preset_is_read_back_equal(tmp_path, name):
    write_preset(load_preset(name), tmp_path / "copy.toml")
    assert load_preset(tmp_path / "copy.toml") == load_preset(name)


def test_a_lone_surrogate_in_a_name_becomes_a_question_mark(tmp_path):
    write_preset(measured_preset("a\ud800"), tmp_path / "preset.toml")
    assert load_preset(tmp_path / "preset.toml").title == "a?"


def test_only_a_measured_preset_may_do_nothing(tmp_path):
    write_preset(Preset(title="Idle", measured=Measurement()), tmp_path / "measured.toml")
    write_preset(Preset(title="Idle"), tmp_path / "written.toml")
    assert load_preset(tmp_path / "measured.toml").changes == []
    with pytest.raises(fpgauge.InputError, match="does nothing"):
        load_preset(tmp_path / "written.toml")


def test_a_newer_preset_is_refused_for_its_version_and_not_for_its_keys(tmp_path):
    (tmp_path / "new.toml").write_text("format_version = 3\nnew_key = 1\n")
    with pytest.raises(fpgauge.InputError, match="Upgrade fpgauge"):
        load_preset(tmp_path / "new.toml")
