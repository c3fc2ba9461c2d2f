"""Which workers a visit waits for."""

from fpgauge.crawler.recording.workers import PendingWorkers

URL = "https://a.test/worker.js"


def is_awaited_on_the_next_page(is_dedicated):
    workers = PendingWorkers()
    workers.expect(URL)
    workers.stop_waiting_for(URL)
    if is_dedicated:
        workers.note_dedicated(URL)
    workers.new_page()
    workers.expect(URL)
    return workers.any_pending


def test_a_dedicated_worker_is_awaited_on_each_page():
    assert is_awaited_on_the_next_page(is_dedicated=True)


def test_a_service_worker_that_is_registered_again_is_not_awaited():
    assert not is_awaited_on_the_next_page(is_dedicated=False)
