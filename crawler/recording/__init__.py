"""Turns the events of the Chrome DevTools Protocol (CDP) into a site's scripts, calls and requests.

Start at `recorder.py`, which receives every event. These terms are used throughout:

- The *hooks* are the JavaScript of `fpgauge.instrumentation`, which reports each call to a Web API.
- A *target* is something that the debugger attaches to: a page, a frame in another process, or a worker.
- A *realm* is one JavaScript global object, such as a frame's window. Each runs its own copy of the hooks.
- A script's *owner* is the script that its calls are charged to. A fetched script owns itself. *Generated code*, such
  as the text given to `eval`, is owned by the script that generated it.
- The *initiators* of a script, frame or request are the scripts that were on the stack when it was created.
- A *defence* is what `--extension` and `--inject` run. `defence_code.py` tells its code from the site's.
- A *cap* is a named reason why a visit's record may be incomplete. docs/capture.md lists them under "Marks".
"""

from .calls import CallLog as CallLog
from .defence_code import (
    DefenceCode as DefenceCode,
    InjectedScript as InjectedScript,
    is_extension_url as is_extension_url,
)
from .events import HttpResponse as HttpResponse, StyleSheetHeader as StyleSheetHeader
from .frames import Stack as Stack
from .loads import Load as Load
from .markup import sha256 as sha256, without_inline_scripts as without_inline_scripts
from .recorder import LATE_WORKER as LATE_WORKER, Recorder as Recorder
from .target import REALM_OF_TARGET_TYPE as REALM_OF_TARGET_TYPE, Target as Target
from .urls import is_fetched as is_fetched, truncated_url as truncated_url
