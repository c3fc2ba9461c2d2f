"""The fields that the recorder reads of each CDP event. The protocol defines more, and the names are its own.

These types only describe the parsed JSON; nothing is checked at run time.
"""

from typing import NotRequired, TypedDict

# The Runtime domain.


class CallFrame(TypedDict):
    """One function call on a stack."""

    scriptId: str
    url: str
    functionName: str
    """Empty for a script's top level, and for an anonymous function."""
    lineNumber: int
    columnNumber: int


class StackTrace(TypedDict):
    """A JavaScript stack."""

    callFrames: list[CallFrame]
    """Innermost first."""
    description: NotRequired[str]
    """In a `parent`, how it scheduled the task, such as "setTimeout"."""
    parent: NotRequired["StackTrace"]
    """The stack that scheduled this task, for example by calling `setTimeout`."""


class ContextAuxData(TypedDict, total=False):
    """Where an execution context of a window lives. A worker's context has neither field."""

    frameId: str
    isDefault: bool
    """True for the world that the page's scripts run in, and false for an isolated world."""


class ExecutionContext(TypedDict):
    """The debugger's name for a realm."""

    id: int
    origin: str
    """For the isolated world of an extension's content scripts, the extension's."""
    auxData: NotRequired[ContextAuxData]


class ContextCreatedEvent(TypedDict):
    """`Runtime.executionContextCreated`."""

    context: ExecutionContext


class RemoteObject(TypedDict, total=False):
    """A JavaScript value. A string has a `value`, and an error has a `description`."""

    value: str
    description: str


class ConsoleEvent(TypedDict):
    """`Runtime.consoleAPICalled`."""

    args: list[RemoteObject]
    executionContextId: int
    stackTrace: NotRequired[StackTrace]


class ExceptionDetails(TypedDict):
    """What was thrown."""

    text: str
    exception: NotRequired[RemoteObject]
    executionContextId: NotRequired[int]
    url: NotRequired[str]
    stackTrace: NotRequired[StackTrace]


class ExceptionEvent(TypedDict):
    """`Runtime.exceptionThrown`."""

    exceptionDetails: ExceptionDetails


# The Debugger domain.


class ScriptParsedEvent(TypedDict):
    """`Debugger.scriptParsed`: V8 has compiled some code. `Debugger.scriptFailedToParse` has the same fields."""

    scriptId: str
    url: str
    """The name that stacks show. A script can forge it with a `//# sourceURL=` comment."""
    embedderName: NotRequired[str]
    """The URL that the browser gave the code, which can't be forged. Empty for code such as `eval`'s."""
    hash: str
    """The SHA-256 of the source text."""
    startLine: int
    startColumn: int
    """Where the code starts in its file. Only code within markup starts anywhere but at line 0, column 0."""
    executionContextId: int
    executionContextAuxData: NotRequired[ContextAuxData]
    scriptLanguage: NotRequired[str]
    stackTrace: NotRequired[StackTrace]
    """The code that was running when this was compiled."""


# The Page domain.


class FrameEvent(TypedDict):
    """`Page.frameStoppedLoading`."""

    frameId: str


class FrameAttachedEvent(TypedDict):
    """`Page.frameAttached`."""

    frameId: str
    parentFrameId: str
    stack: NotRequired[StackTrace]


class FrameDetachedEvent(TypedDict):
    """`Page.frameDetached`."""

    frameId: str
    reason: str
    """Either "remove", or "swap" if the frame only moves to another process."""


class NavigatedFrame(TypedDict):
    """A frame with its new document."""

    id: str
    url: str
    loaderId: str
    """The same as the `requestId` of the request for the document, if there was one."""


class FrameNavigatedEvent(TypedDict):
    """`Page.frameNavigated`: a frame has committed a new document."""

    frame: NavigatedFrame


class UrlChangedEvent(TypedDict):
    """`Page.navigatedWithinDocument`, as after `history.pushState`."""

    frameId: str
    url: str


# The Network domain.


class RequestInitiator(TypedDict, total=False):
    """What caused a request."""

    type: str
    """Such as "parser" or "script"."""
    url: str
    stack: StackTrace
    requestId: str
    """For a CORS preflight, the request that it precedes."""


class HttpRequest(TypedDict):
    """The first line of a request."""

    method: str
    url: str


class HttpResponse(TypedDict):
    """The head of a response."""

    status: int
    headers: dict[str, str]
    mimeType: str
    remoteIPAddress: NotRequired[str]
    """Absent or empty if no server sent the response."""


class RequestEvent(TypedDict):
    """`Network.requestWillBeSent`. It comes again, with the same `requestId`, after each redirect."""

    requestId: str
    request: HttpRequest
    initiator: RequestInitiator
    type: NotRequired[str]
    """The resource type, such as "Script" or "Document"."""
    frameId: NotRequired[str]
    documentURL: NotRequired[str]
    redirectResponse: NotRequired[HttpResponse]
    """The redirect that led here."""


class ResponseEvent(TypedDict):
    """`Network.responseReceived`."""

    requestId: str
    type: str
    response: HttpResponse


class LoadingFinishedEvent(TypedDict):
    """`Network.loadingFinished`."""

    requestId: str


class LoadingFailedEvent(TypedDict):
    """`Network.loadingFailed`."""

    requestId: str
    type: str
    errorText: str
    canceled: NotRequired[bool]
    blockedReason: NotRequired[str]
    """Why the browser refused the request, such as "csp"."""


# The CSS domain.


class StyleSheetHeader(TypedDict):
    """What `CSS.styleSheetAdded` says about a style sheet."""

    styleSheetId: str
    frameId: str
    sourceURL: str
    startLine: int
    startColumn: int
    """Where the sheet starts in its file. Only a `<style>` within markup starts anywhere but at line 0, column 0."""
    isMutable: bool
    """Whether a script constructed the sheet, or has changed the rules of a `<style>`, as with `insertRule`."""


class MediaQueryInForce(TypedDict):
    """An item of the answer to `CSS.getMediaQueries`."""

    text: str
    styleSheetId: NotRequired[str]
    sourceURL: NotRequired[str]
