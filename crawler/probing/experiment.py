"""The whole probe: trials with and without a defence, and from them its effect on each route in each place."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from fpgauge.instrumentation import MEDIA_FEATURES, canonical_surface, routes

from .devices import DEVICES
from .effects import (
    LEFT,
    PER_INSTALLATION,
    STARTS_LATE,
    UNRELIABLE,
    UNTABULATED,
    RouteEffect,
    classify,
    is_refusal,
    number_in,
)
from .number_tables import PopulationNumbers, devices_for_tables, learn_table
from .places import PLACES, TOP, Place
from .readings import Spot, UnreadablePage
from .site import ProbeSite, ReadingPlan
from .trials import BrowserSetup, Trial, TrialRunner

Effects = dict[Spot, RouteEffect]


@dataclass(frozen=True)
class Findings:
    """What a probe found."""

    effects: Effects
    """For each route, in each place that has it and that could be read."""
    unread_places: dict[Place, str]
    """For each other place, why it could not."""
    browser_version: str


async def run_probe(reference: BrowserSetup, defended: BrowserSetup, population: PopulationNumbers) -> Findings:
    """Finds what a defence does to each route in each place.

    Args:
        reference: The browser without the defence.
        defended: The browser with it.
        population: The true values for which to learn how a number is mapped.

    Raises:
        DefenceError: The defence can't be loaded.
        UnreadablePage: The probe's page did not run.
        FpgaugeError: A browser did not start.
    """
    with ProbeSite() as site, TemporaryDirectory(prefix="fpgauge-probe-", ignore_cleanup_errors=True) as folder:
        without_defence = TrialRunner(reference, site, _new_folder(folder, "reference"))
        with_defence = TrialRunner(defended, site, _new_folder(folder, "defended"))

        true, changed = await _in_both(TrialRunner.on_emulated_devices, without_defence, with_defence)
        unread_places = _unread_places(true, changed)
        spots = [
            spot
            for spot in true.on_devices[0].answers
            if spot.place not in unread_places and not _is_absent(spot, true, changed)
        ]
        effects = {spot: classify(true.series(spot), changed.series(spot)) for spot in spots}

        effects.update(_late_starts(effects))
        effects.update(await _seeds_of_installation(effects, changed, with_defence))
        effects.update(_copied_values(effects, true, changed))
        effects.update(await _number_tables(effects, true, changed, with_defence, population))

        is_change_to_browser = reference.executable != defended.executable
        if is_change_to_browser or reference.browser_args != defended.browser_args:
            true, changed = await _in_both(TrialRunner.without_emulation, without_defence, with_defence)
            effects.update(_changes_below_emulation(effects, true, changed))
    return Findings(effects, unread_places, with_defence.browser_version)


def _new_folder(parent: str, name: str) -> Path:
    folder = Path(parent) / name
    folder.mkdir()
    return folder


async def _in_both(
    make_trial: Callable[[TrialRunner], Awaitable[Trial]], first: TrialRunner, second: TrialRunner
) -> tuple[Trial, Trial]:
    """Makes the same trial in two browsers at once. If one fails, the other is stopped and closed."""
    tasks = [asyncio.ensure_future(make_trial(runner)) for runner in (first, second)]
    try:
        first_trial, second_trial = await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    return first_trial, second_trial


def _unread_places(*trials: Trial) -> dict[Place, str]:
    """The places that failed in any load. A defence may forbid shared workers, for example."""
    failures: dict[Place, str] = {}
    for trial in trials:
        for reading in (*trial.on_devices, *trial.repeats.values()):
            failures.update(reading.failures)
    if TOP in failures:
        raise UnreadablePage(failures[TOP])
    return failures


def _is_absent(spot: Spot, *trials: Trial) -> bool:
    """Whether a route gives nothing in a place on any device, as an API for secure pages does in a data: frame."""
    return all(is_refusal(answer) for trial in trials for answer in trial.series(spot).on_devices)


def _late_starts(effects: Effects) -> Effects:
    """A defence that can be too late for the top page can be for frames too, where the probe waits before it reads."""
    in_frames = {}
    for spot, effect in effects.items():
        top_effect = effects.get(Spot(spot.route_number, TOP))
        if spot.place.frame_kind and effect != LEFT and top_effect in (STARTS_LATE, UNRELIABLE):
            in_frames[spot] = top_effect
    return in_frames


async def _seeds_of_installation(effects: Effects, changed: Trial, runner: TrialRunner) -> Effects:
    """Finds the noise that is drawn only once, when the defence is installed.

    The second start had a fresh profile. If a restart with the first profile repeats the first answer, then a user
    keeps that answer for good, and a tracker can recognise it.
    """
    suspects = [spot for spot, effect in effects.items() if effect.varies == "start"]
    if not suspects:
        return {}
    restarted = await runner.after_restart()
    first_reading = changed.on_devices[0]
    persistent = [spot for spot in suspects if restarted.first_answer(spot) == first_reading.first_answer(spot)]
    return dict.fromkeys(persistent, PER_INSTALLATION)


def _copied_values(effects: Effects, true: Trial, changed: Trial) -> Effects:
    """Finds the answers that are another surface's true value, as when `availWidth` is made to equal `width`."""
    surface_of_answers: dict[tuple[str, ...], str] = {}
    for spot in effects:
        route = routes()[spot.route_number]
        answers = tuple(true.series(spot).on_devices)
        is_telling = len(set(answers)) == len(answers)
        if spot.place == TOP and is_telling and route.reads and not route.surface.startswith(MEDIA_FEATURES):
            surface_of_answers.setdefault(answers, canonical_surface(route.surface))

    copies = {}
    for spot, effect in effects.items():
        if effect != UNTABULATED:
            continue
        # A list of one language counts as that language.
        answers = tuple(answer.removeprefix("[").removesuffix("]") for answer in changed.series(spot).on_devices)
        source = surface_of_answers.get(answers)
        if source is not None and source != _value_of(spot):
            copies[spot] = RouteEffect("mapped", becomes=(source,))
    return copies


async def _number_tables(
    effects: Effects, true: Trial, changed: Trial, runner: TrialRunner, population: PopulationNumbers
) -> Effects:
    """Learns the table of each number that the defence maps, by trying the population's common values."""
    spots = [
        spot
        for spot, effect in effects.items()
        if effect == UNTABULATED and _value_of(spot) in population and _gives_device_number(spot, true)
    ]
    if not spots:
        return {}
    route_numbers = sorted({spot.route_number for spot in spots})
    places = [place for place in PLACES if any(spot.place == place for spot in spots)]
    devices = devices_for_tables(population, {_value_of(spot) for spot in spots})
    readings = await runner.on_devices(devices, ReadingPlan(route_numbers, places))

    observed: defaultdict[Spot, list[tuple[float, float]]] = defaultdict(list)
    for device, reading in zip([*DEVICES, *devices], [*changed.on_devices, *readings], strict=True):
        for spot in spots:
            reported = number_in(reading.first_answer(spot))
            if reported is not None:
                observed[spot].append((device.numbers[_value_of(spot)], reported))

    load_count = len(DEVICES) + len(devices)
    complete_spots = [spot for spot in spots if len(observed[spot]) == load_count]
    return {spot: learn_table(observed[spot], population[_value_of(spot)]) for spot in complete_spots}


def _value_of(spot: Spot) -> str:
    """The one name of the value that a route gives."""
    return canonical_surface(routes()[spot.route_number].surface)


def _gives_device_number(spot: Spot, true: Trial) -> bool:
    """Whether a route gives exactly the number that each device was given, so that its true value is always known."""
    numbers = [number_in(answer) for answer in true.series(spot).on_devices]
    return numbers == [device.numbers[_value_of(spot)] for device in DEVICES]


def _changes_below_emulation(effects: Effects, true: Trial, changed: Trial) -> Effects:
    """Finds what a switch or a patch changes in the browser itself, where the probe's emulation then overrides it.

    Args:
        effects: What the trials on emulated devices showed.
        true: A trial without emulation, in the reference browser.
        changed: The same in the defended one.
    """
    found = {}
    for spot, emulated_effect in effects.items():
        if emulated_effect.protects:
            continue
        effect = classify(true.series(spot), changed.series(spot))
        if effect.protects or emulated_effect == LEFT:
            found[spot] = effect
    return found
