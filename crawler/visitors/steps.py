"""Loads the user's *steps*: an async function that gets Playwright's page on each site."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

from playwright.async_api import Page

from fpgauge.common.errors import InputError
from fpgauge.inputs.text import read_text

StepsFunction = Callable[[Page], Coroutine[Any, Any, object]]

MAX_BYTES = 2**20
_SIGNATURE = "`async def steps(page)`"


@dataclass(frozen=True, kw_only=True)
class Steps:
    """Steps in a form that can be sent to a cluster's workers: a file's source, or a function."""

    name: str
    """The file's name, or the function's."""
    sha256: str
    """The hash of the source."""
    path: str
    """The file that tracebacks name for their code."""
    source: str = field(default="", repr=False)
    given_function: StepsFunction | None = None

    def load(self) -> StepsFunction:
        """Returns the function. A file's top level runs once in each process; if it fails, InputError is raised."""
        return self.given_function or _function_of_file(self.source, self.path)

    def place_of(self, error: BaseException) -> str:
        """Where an error left the steps' own code, such as " at line 7 of login.py". Empty if it never was in it."""
        return _place_of(error, self.path)


def read_steps(given: str | StepsFunction) -> Steps:
    """Loads steps from a file's path, or takes a function.

    Raises:
        InputError: The file is unreadable, has a syntax error, fails as it is loaded, or lacks the async function.
    """
    if not isinstance(given, str):
        return _steps_of_function(given)
    source = read_text(given, MAX_BYTES).replace("\r\n", "\n")
    path = Path(given).resolve()
    _function_of_file(source, str(path))
    return Steps(name=path.name, sha256=_sha256(source), path=str(path), source=source)


def _steps_of_function(function: StepsFunction) -> Steps:
    _check_function(function, "steps=")
    inner_function = function.func if isinstance(function, partial) else function
    code = inner_function.__code__
    try:
        source = inspect.getsource(inner_function)
    except OSError:
        # It was typed at a prompt.
        plain_constants = [constant for constant in code.co_consts if isinstance(constant, str | int | float)]
        source = repr((code.co_code, code.co_names, plain_constants))
    return Steps(name=code.co_name, sha256=_sha256(source), path=code.co_filename, given_function=function)


@cache
def _function_of_file(source: str, path: str) -> StepsFunction:
    """Runs a file as a module, and returns its `steps`."""
    try:
        code = compile(source, path, "exec", dont_inherit=True)
    except SyntaxError as error:
        # The error's own text would quote the line, which may hold a password.
        raise InputError(f"{path} has a syntax error at line {error.lineno}: {error.msg}.") from None

    module = ModuleType(f"fpgauge_steps_{_sha256(source)}")
    module.__file__ = path
    # A dataclass looks its module up by name.
    sys.modules[module.__name__] = module
    try:
        exec(code, vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"The steps did not load: {type(error).__name__}{_place_of(error, path)}: {error}") from error
    if not hasattr(module, "steps"):
        raise InputError(f"{path} must define {_SIGNATURE}.")
    function: StepsFunction = module.steps
    _check_function(function, f"`steps` in {path}")
    return function


def _check_function(function: object, description: str) -> None:
    """Refuses anything but an async function that can be called with a page."""
    if not inspect.iscoroutinefunction(function):
        raise InputError(f"{description} must be an async function, {_SIGNATURE}, that uses Playwright's async API.")
    try:
        inspect.signature(function).bind("page")
    except TypeError:
        raise InputError(f"{description} must take one argument, as in {_SIGNATURE}.") from None


def _place_of(error: BaseException, path: str) -> str:
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == path]
    return f" at line {lines[-1]} of {Path(path).name}" if lines else ""


def _sha256(source: str) -> str:
    return hashlib.sha256(source.encode()).hexdigest()
