"""Who a crawl passes for: its device, locale and time zone, what it has stored, and the steps that it takes.

Together these make a *visitor*. docs/visitors.md describes them for users.
"""

from .devices import DeviceDescriptor as DeviceDescriptor
from .errors import VisitorError as VisitorError
from .guarded_steps import contain_listener_errors as contain_listener_errors, run_guarded as run_guarded
from .profile import VisitorProfile as VisitorProfile, read_visitor as read_visitor
from .steps import Steps as Steps, StepsFunction as StepsFunction
