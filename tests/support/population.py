"""A small population whose clients are all known, so that the true entropy of any answers can be counted.

An oracle that has nothing in common with fpgauge's method: it gives each client its answers, and counts the patterns.
"""

import csv
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from support.reference import entropy

PLATFORM = "Navigator.platform"
CORES = "Navigator.hardwareConcurrency"
SCREEN_WIDTH = "Screen.width"
SCREEN_HEIGHT = "Screen.height"
WIDTH = "Window.innerWidth"
HEIGHT = "Window.innerHeight"

# For each platform, its screens and its numbers of cores.
_DEVICES = {
    "iPhone": ([(390, 844), (430, 932)], [4, 6]),
    "Win32": ([(1366, 768), (1536, 864), (1920, 1080), (2560, 1440)], [2, 4, 8, 12, 16]),
    "MacIntel": ([(1440, 900), (1728, 1117), (1920, 1080)], [8, 10, 12]),
}


class Query(NamedTuple):
    """A call as `support.runs.script` takes it, and its answer on a client."""

    call: object
    answer: Callable
    needs: tuple
    """The client's values that the answer is computed from."""


def _value(name, api=None):
    return Query(api or name, lambda client: client[name], (name,))


def _below(feature, name, limit):
    return Query(("CSS Media Features", [feature, f"<{limit}"]), lambda client: client[name] < limit, (name,))


QUERIES = [
    *map(_value, (PLATFORM, CORES, SCREEN_WIDTH, SCREEN_HEIGHT, WIDTH, HEIGHT)),
    _value(CORES, api="WorkerNavigator.hardwareConcurrency"),
    _below("width", WIDTH, 600),
    _below("width", WIDTH, 1400),
    _below("height", HEIGHT, 750),
    _below("device-width", SCREEN_WIDTH, 1500),
    Query(("Window.matchMedia", ["(min-width: 1000px)"]), lambda client: client[WIDTH] >= 1000, (WIDTH,)),
    Query(("CSS Media Features", ["orientation"]), lambda client: client[WIDTH] > client[HEIGHT], (WIDTH, HEIGHT)),
]


def clients(rng, count):
    """Clients whose screen and cores go with their platform, and whose window is their screen or part of it."""
    population = []
    for _ in range(count):
        platform = rng.choice(list(_DEVICES))
        screens, cores = _DEVICES[platform]
        width, height = rng.choice(screens)
        share_of_width = 1 if platform == "iPhone" else rng.choice([1, 1, 0.5])
        population.append(
            {
                PLATFORM: platform,
                CORES: rng.choice(cores),
                SCREEN_WIDTH: width,
                SCREEN_HEIGHT: height,
                WIDTH: int(width * share_of_width),
                HEIGHT: height - rng.choice([90, 130]),
            }
        )
    return population


def write_table(path, population):
    """Saves the clients as a table for `fit_model`."""
    with path.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, list(population[0]))
        writer.writeheader()
        writer.writerows(population)
    return path


def true_bits(population, answerers):
    """The entropy of the clients' answers. Each of `answerers` is a function of a client."""
    patterns = Counter(tuple(answer(client) for answer in answerers) for client in population)
    return entropy(patterns.values())
