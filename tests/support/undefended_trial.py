"""Half of each probe is the same trial of the browser without a defence. A test session makes that trial only once."""

import os
import pickle
from pathlib import Path
from unittest.mock import patch

from fpgauge.crawler.browser import find_browser
from fpgauge.crawler.probing import BrowserSetup
from fpgauge.crawler.probing.trials import TrialRunner


def sharing_undefended_trial():
    """A context manager in which a probe takes that trial from a file, or makes and saves it if it is the first."""
    # conftest.py names a folder that all processes of the session share.
    path = Path(os.environ["FPGAUGE_TEST_SESSION"], "undefended-trial.pickle")
    make_trial = TrialRunner.on_emulated_devices

    async def on_emulated_devices(runner):
        if runner._setup != BrowserSetup(find_browser()):
            return await make_trial(runner)
        if path.exists():
            return pickle.loads(path.read_bytes())
        trial = await make_trial(runner)
        # Another process may be reading the file, or saving its own trial.
        own_path = path.with_suffix(f".{os.getpid()}")
        own_path.write_bytes(pickle.dumps(trial))
        own_path.replace(path)
        return trial

    return patch.object(TrialRunner, "on_emulated_devices", on_emulated_devices)
