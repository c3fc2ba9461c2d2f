"""The browser's command-line switches."""

from collections.abc import Sequence

from fpgauge.runs.crawl_options import CrawlOptions

_DISABLED_FEATURES = (
    # A sandboxed srcdoc frame would get a process of its own, and start there without waiting for the hooks.
    "IsolateSandboxedIframes",
    # The debugger would leave each document before its pagehide handlers run.
    "RenderDocument",
    # An edited document would count as public, and lose its loopback scripts. The guard decides what is reached.
    "LocalNetworkAccessChecks",
    # Each context would start two more renderers for its address bar, and a spare one.
    "WebUIOmniboxPopup",
    "WebUIOmniboxAimPopup",
    "SpareRendererForSitePerProcess",
    # Chromium reads only the last --disable-features, so the features that Playwright needs off are repeated here.
    # Playwright also disables ThirdPartyStoragePartitioning. That stays on, or a cross-site frame has no storage.
    "AimEnabled",
    "AvoidCorsURLLoaderRestartOnRedirect",
    "AvoidUnnecessaryBeforeUnloadCheckSync",
    "DestroyProfileOnBrowserClose",
    "HttpsFirstBalancedModeAutoEnable",
    "HttpsUpgrades",
    "LensOverlay",
    "MediaRouter",
    "NetworkTimeServiceQuerying",
    "OptimizationHints",
    "PaintHolding",
    "PreconnectToSearch",
    "SuppressFullscreenFromUnfocusedView",
    "TcpPortRandomizationWin",
    "Translate",
    "msEdgeUpdateLaunchServicesPreferredVersion",
    "msForceBrowserSignIn",
)
_DISABLE_FEATURES = "--disable-features="
# With port 0, the browser picks a free port and writes it into its profile.
_ANY_DEBUGGING_PORT = "--remote-debugging-port=0"
_SOFTWARE_WEBGL = "--enable-unsafe-swiftshader"
_HEAP_LIMIT_1_GB = "--js-flags=--max-old-space-size=1024"
_HIDE_WEBDRIVER = "--disable-blink-features=AutomationControlled"
_ALLOW_INSTALLING_EXTENSIONS = "--enable-unsafe-extension-debugging"
_RESOLVE_NO_HOST = "--host-resolver-rules=MAP * ~NOTFOUND"
_RESOLVE_ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
# Neither interception nor a proxy sees WebRTC's own packets.
_NO_WEBRTC_UDP = "--webrtc-ip-handling-policy=disable_non_proxied_udp"


def switches(options: CrawlOptions, with_extensions: bool = False) -> list[str]:
    """The switches that a crawl adds to Playwright's own.

    Args:
        options: The crawl's options.
        with_extensions: Whether extensions are to be installed over DevTools.

    Returns:
        The switches in order. Where one is repeated, the last wins, so the user's `browser_args` can override the
        heap limit but not the limits on the network.
    """
    arguments = [_ANY_DEBUGGING_PORT, _SOFTWARE_WEBGL, _HEAP_LIMIT_1_GB]
    if not options.announce_automation:
        arguments.append(_HIDE_WEBDRIVER)
    if with_extensions:
        arguments.append(_ALLOW_INSTALLING_EXTENSIONS)
    arguments += options.browser_args
    arguments.append(_disable_features_switch(options.browser_args))
    if options.replay:
        # Interception answers from the archive, but doesn't see sockets or preconnects. These keep them offline too.
        arguments += [_RESOLVE_NO_HOST, "--no-proxy-server", _NO_WEBRTC_UDP]
    elif not options.allow_private:
        # The guard, a proxy on loopback, is then the only way out.
        arguments += [_RESOLVE_ONLY_LOOPBACK, _NO_WEBRTC_UDP]
    return arguments


def dropped_switches(options: CrawlOptions, with_extensions: bool = False) -> list[str]:
    """The switches of Playwright's own that a crawl leaves out. The arguments are those of `switches`.

    docs/capture.md says how the ones that stay make the browser differ from a visitor's.
    """
    dropped = []
    if not options.allow_popups:
        dropped.append("--disable-popup-blocking")
    if with_extensions:
        dropped.append("--disable-extensions")
    return dropped


def _disable_features_switch(browser_args: Sequence[str]) -> str:
    """One --disable-features for both the crawler's features and the user's, since only the last such switch counts."""
    features = list(_DISABLED_FEATURES)
    for argument in browser_args:
        if argument.startswith(_DISABLE_FEATURES):
            features.append(argument.removeprefix(_DISABLE_FEATURES))
    return _DISABLE_FEATURES + ",".join(features)
