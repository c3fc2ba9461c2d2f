"""A client for the Chrome DevTools Protocol (CDP).

A *target* is a page, a frame in another process, or a worker. A *session* is an attachment to one target. All sessions
share one WebSocket, which CDP calls flat mode: each message carries its session's id, or none for the browser itself.
"""

import asyncio
import itertools
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed

Json = dict[str, Any]
"""A JSON object of the protocol: a command's parameters or result, or an event's parameters."""
Listener = Callable[[str, str, Json], None]
"""Called with each event's session id (empty for the browser's own), method and parameters."""

# An error message with one of these texts means that the command's target is no longer there.
_TARGET_GONE_TEXTS = (
    "Session with given id not found",
    "Target closed",
    "navigated or closed",
    "Target crashed",
    "Not attached",
)


class ProtocolError(Exception):
    """The browser refused a command."""


class TargetGone(ProtocolError):
    """The target or the browser closed before it answered a command."""


class _PendingCommand(NamedTuple):
    """A command that the browser has not answered yet."""

    session: str
    result: asyncio.Future[Json]


class Connection:
    """A DevTools connection to one browser. Make one with `Connection.open`.

    Commands go out in the order of the calls to `send`. Events reach the listener in the browser's order.

    Attributes:
        closed: Set when the connection has ended, for whatever reason.
    """

    def __init__(self, socket: ClientConnection, listener: Listener, wanted: Callable[[bytes], bool]) -> None:
        self._socket = socket
        self._listener = listener
        self._wanted = wanted
        self._command_ids = itertools.count(1)
        self._pending: dict[int, _PendingCommand] = {}
        self._outbox: asyncio.Queue[str] = asyncio.Queue()
        self.closed = asyncio.Event()
        self._tasks = [asyncio.create_task(self._read_messages()), asyncio.create_task(self._write_commands())]

    @classmethod
    async def open(cls, url: str, listener: Listener, wanted: Callable[[bytes], bool]) -> "Connection":
        """Connects to a browser.

        Args:
            url: The browser's WebSocket URL, from `debugging_url`.
            listener: Gets each event.
            wanted: Gets each raw message before it is parsed. If it returns False, the message is dropped.
        """
        socket = await connect(url, max_size=None, compression=None, ping_interval=None, proxy=None, close_timeout=1)
        return cls(socket, listener, wanted)

    def send(self, method: str, params: Json | None = None, session: str = "") -> asyncio.Future[Json]:
        """Queues a command.

        Args:
            method: Such as `Fetch.enable`.
            params: The command's parameters.
            session: The id of the session that it is for. Empty for the browser itself.

        Returns:
            A future of the command's result, which need not be awaited. It fails with `TargetGone` if the target or
            the browser closes first, and with `ProtocolError` if the command is refused.
        """
        result: asyncio.Future[Json] = asyncio.get_running_loop().create_future()
        result.add_done_callback(_mark_error_as_seen)
        if self.closed.is_set():
            result.set_exception(TargetGone("the browser closed"))
            return result
        command_id = next(self._command_ids)
        message: Json = {"id": command_id, "method": method, "params": params or {}}
        if session:
            message["sessionId"] = session
        self._pending[command_id] = _PendingCommand(session, result)
        self._outbox.put_nowait(json.dumps(message))
        return result

    def abandon(self, session: str | None = None) -> None:
        """Fails unanswered commands with `TargetGone`, so that nobody waits for a target that has closed.

        Args:
            session: The session whose commands fail. None stands for all sessions.
        """
        for command_id, command in list(self._pending.items()):
            if session is None or command.session == session:
                del self._pending[command_id]
                if not command.result.done():
                    command.result.set_exception(TargetGone("the target closed"))

    async def close(self) -> None:
        """Drops the connection at once, without WebSocket's closing handshake."""
        for task in self._tasks:
            task.cancel()
        self._socket.transport.abort()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _write_commands(self) -> None:
        """Sends the queued commands, one after the other, until the connection closes."""
        with suppress(ConnectionClosed):
            while True:
                command = await self._outbox.get()
                await self._socket.send(command)

    async def _read_messages(self) -> None:
        """Handles each message from the browser until the connection closes, and then fails all pending commands."""
        try:
            with suppress(ConnectionClosed):
                while True:
                    raw = await self._socket.recv(decode=False)
                    if self._wanted(raw):
                        # Messages quote pages, so invalid UTF-8 or a control character must not end the connection.
                        text = raw.decode(errors="replace")
                        self._dispatch(json.loads(text, strict=False))
        finally:
            self.closed.set()
            self.abandon()

    def _dispatch(self, message: Json) -> None:
        """A message with an id answers a command. One with only a method is an event."""
        if "id" in message:
            self._resolve_command(message)
        elif "method" in message:
            self._listener(message.get("sessionId", ""), message["method"], message.get("params", {}))

    def _resolve_command(self, response: Json) -> None:
        """Gives a command's future its result or error, unless the command was abandoned or cancelled."""
        command = self._pending.pop(response["id"], None)
        if command is None or command.result.done():
            return
        if "error" in response:
            command.result.set_exception(_protocol_error(response["error"]["message"]))
        else:
            command.result.set_result(response["result"])


def _protocol_error(message: str) -> ProtocolError:
    if any(text in message for text in _TARGET_GONE_TEXTS):
        return TargetGone(message)
    return ProtocolError(message)


def _mark_error_as_seen(result: asyncio.Future[Json]) -> None:
    """Keeps asyncio from logging "exception was never retrieved" for a failed command that nobody awaits."""
    if not result.cancelled():
        result.exception()
