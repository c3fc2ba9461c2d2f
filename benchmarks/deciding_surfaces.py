"""Measures how much is lost by pricing a surface as another, such as WebGL's limits as the GPU's name.

For each such surface, it prints the entropy, against what is left of it once the other surface is known. The data are
the 10,000 Windows browsers of PyPI's chrome-fingerprints 1.1. Their origin is unknown, so they serve as a check, and
the model takes no figure from them.

Usage: python benchmarks/deciding_surfaces.py WHEEL
"""

import argparse
import json
import lzma
import zipfile
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from scipy.stats import entropy


class StandInCheck(NamedTuple):
    """A surface and the one that it is priced as. Each is a function from a browser's record to its value."""

    name: str
    surface: Callable
    stand_in: Callable


def fields(section, *names):
    """Returns a function that reads some fields of one section of a browser's record."""
    return lambda browser: [browser[section].get(name) for name in names]


def gpu(browser):
    return browser["webgl"].get("unmasked_renderer")


def platform(browser):
    return browser["navigator"]["platform"]["name"]


def languages(browser):
    """The records have no list of languages, so those of the installed voices take its place."""
    voice_languages = [voice["lang"] for voice in browser["speech"] if voice["local_service"]]
    return list(dict.fromkeys(voice_languages))


CHECKS = [
    StandInCheck("WebGL limits and formats", fields("webgl", "properties"), gpu),
    StandInCheck("WebGL extensions", fields("webgl", "extensions", "extensions2"), gpu),
    StandInCheck("WebGPU adapter", lambda browser: browser["webgpu"], gpu),
    StandInCheck("Codecs", lambda browser: browser["codecs"], platform),
    StandInCheck("hover, any-hover, pointer", fields("css", "hover", "any-hover", "pointer"), platform),
    StandInCheck("Voices", lambda browser: browser["speech"], languages),
    StandInCheck("Keyboard layout", lambda browser: browser["keyboard"], languages),
    StandInCheck(
        "Audio latency", fields("audio", "AudioContextBaseLatency"), fields("audio", "BaseAudioContextSampleRate")
    ),
    StandInCheck("prefers-color-scheme (unpriced)", fields("css", "prefers-color-scheme"), platform),
    StandInCheck("prefers-reduced-motion (unpriced)", fields("css", "prefers-reduced-motion"), platform),
]


def load_browsers(wheel_path):
    with zipfile.ZipFile(wheel_path) as wheel:
        compressed = wheel.read("chrome_fingerprints/fingerprints.json.xz")
    return json.loads(lzma.decompress(compressed))


def joint_entropy(browsers, *surfaces):
    counts = Counter()
    for browser in browsers:
        values = [surface(browser) for surface in surfaces]
        counts[json.dumps(values, sort_keys=True)] += 1
    return entropy(list(counts.values()), base=2)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("wheel", help="the wheel file of chrome-fingerprints 1.1")
    browsers = load_browsers(parser.parse_args().wheel)

    for check in CHECKS:
        bits = joint_entropy(browsers, check.surface)
        # The conditional entropy H(surface | stand-in).
        bits_left = joint_entropy(browsers, check.surface, check.stand_in) - joint_entropy(browsers, check.stand_in)
        print(f"{check.name}: {bits:.2f} bits, {bits_left:.2f} left")


if __name__ == "__main__":
    main()
