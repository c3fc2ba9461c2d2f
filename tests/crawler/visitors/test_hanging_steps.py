"""Steps that hang are ended, and the event loop goes on. They never touch their page, so no browser is started."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from fpgauge.crawler.statuses import VisitFailed
from fpgauge.crawler.visitors import guarded_steps, run_guarded
from fpgauge.crawler.visitors.steps import read_steps


async def waits(page):
    await asyncio.Event().wait()


async def ignores_cancellation(page):
    while True:
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(0)


async def sleeps(page):
    time.sleep(3600)


async def spins(page):
    await asyncio.sleep(0)
    while True:
        with suppress(Exception):
            pass


def failure_of(function, max_seconds):
    with pytest.raises(VisitFailed) as failure:
        asyncio.run(run_guarded(read_steps(function), None, max_seconds))
    return failure.value.status, str(failure.value)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(guarded_steps, "MAX_BLOCKING_SECONDS", 0.3)


@pytest.mark.parametrize("function", [waits, ignores_cancellation])
def test_steps_that_wait_for_ever_time_out(function):
    assert failure_of(function, max_seconds=0.1) == ("steps_timeout", "the steps did not finish within 0.1 s")


@pytest.mark.parametrize("function", [sleeps, spins])
def test_steps_that_block_are_interrupted(function, impatient):
    status, error = failure_of(function, max_seconds=600)
    assert status == "steps_timeout"
    assert error.startswith("the steps blocked for 0.3 s")


def test_an_endless_loop_is_interrupted_outside_the_main_thread_too(impatient):
    with ThreadPoolExecutor() as thread:
        status, _ = thread.submit(failure_of, spins, max_seconds=600).result()
    assert status == "steps_timeout"


def test_steps_can_use_a_timeout_of_their_own():
    async def gives_up(page):
        async with asyncio.timeout(0.01):
            await asyncio.Event().wait()

    status, error = failure_of(gives_up, max_seconds=600)
    assert (status, error.split()[0]) == ("steps_failed", "TimeoutError")
