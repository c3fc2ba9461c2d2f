"""Chromium itself: finding it, its switches, profile and user agent, and the DevTools connection to it."""

from .cdp import Connection as Connection, Json as Json, ProtocolError as ProtocolError, TargetGone as TargetGone
from .identity import identity_without_headless as identity_without_headless
from .locate import find_browser as find_browser, is_root as is_root
from .profile import (
    debugging_url as debugging_url,
    prepare_profile as prepare_profile,
    temporary_profile as temporary_profile,
)
from .switches import dropped_switches as dropped_switches, switches as switches
