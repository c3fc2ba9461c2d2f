"""A *defence* that a crawl runs for real: browser extensions, and scripts that are injected into every frame.

`files.py` reads a defence into memory. `private_copy.py` writes an extension out for one browser, and `extensions.py`
installs it there, waits until it is active, and notices if it stops. Which code and requests are the defence's is
decided in `fpgauge.crawler.recording`.
"""

from .extensions import (
    MAX_ERROR_LENGTH as MAX_ERROR_LENGTH,
    ExtensionHost as ExtensionHost,
)
from .files import (
    DefenceError as DefenceError,
    DefenceFiles as DefenceFiles,
    DefencePart as DefencePart,
    one_line as one_line,
    read_defence as read_defence,
)
from .private_copy import TRIAL_URL as TRIAL_URL, keep_installed as keep_installed
