"""Builds small extensions and scripts, for `extension=` and `inject=`.

For example:

    folder = extension(tmp_path / "cores", main=constant_getter("Navigator", "hardwareConcurrency", 2))
    run = web.crawl(["a.test"], tmp_path / "run", extension=folder)
"""

import io
import json
import struct
import zipfile

EVERY_FRAME = {
    "matches": ["<all_urls>"],
    "all_frames": True,
    "match_origin_as_fallback": True,
    "run_at": "document_start",
}
RESOURCE_TYPES = ["main_frame", "sub_frame", "script", "image", "xmlhttprequest", "ping", "other"]


def extension(folder, *, main=None, isolated=None, worker=None, rules=None, files=None, **manifest_keys):
    """Writes a Manifest V3 extension, named after its folder.

    Args:
        folder: Where to write it.
        main: A content script that runs first in the page's own world, in every frame.
        isolated: The same in the extension's isolated world.
        worker: Its service worker, which may use `scripting`, `storage` and `declarativeNetRequest`.
        rules: Static rules, from `block_rule` and `redirect_rule`.
        files: More files by name, which pages may load.
        **manifest_keys: Added to the manifest, or in place of its keys.

    Returns:
        The folder.
    """
    contents = dict(files or {})
    manifest = {"manifest_version": 3, "name": folder.name, "version": "1.0", "host_permissions": ["<all_urls>"]}
    if files:
        manifest["web_accessible_resources"] = [{"resources": list(files), "matches": ["<all_urls>"]}]
    for world, source in (("MAIN", main), ("ISOLATED", isolated)):
        if source is not None:
            name = f"{world.lower()}.js"
            contents[name] = source
            manifest.setdefault("content_scripts", []).append({**EVERY_FRAME, "js": [name], "world": world})
    if rules is not None:
        contents["rules.json"] = json.dumps([{"id": number, **rule} for number, rule in enumerate(rules, start=1)])
        manifest["permissions"] = ["declarativeNetRequest"]
        manifest["declarative_net_request"] = {"rule_resources": [{"id": "all", "enabled": True, "path": "rules.json"}]}
    if worker is not None:
        contents["worker.js"] = worker
        manifest["permissions"] = ["declarativeNetRequest", "scripting", "storage"]
        manifest["background"] = {"service_worker": "worker.js"}
    contents["manifest.json"] = json.dumps(manifest | manifest_keys)

    for name, text in contents.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return folder


def script(path, source):
    """Writes a script for `inject=`, and returns its path."""
    path.write_text(source)
    return path


def block_rule(url_filter):
    """A rule that blocks each request whose URL holds a text."""
    return {"action": {"type": "block"}, "condition": {"urlFilter": url_filter, "resourceTypes": RESOURCE_TYPES}}


def redirect_rule(url_filter, stand_in):
    """A rule that answers each request whose URL holds a text with one of the extension's `files`, or with a URL."""
    destination = {"url": stand_in} if ":" in stand_in else {"extensionPath": f"/{stand_in}"}
    return {**block_rule(url_filter), "action": {"type": "redirect", "redirect": destination}}


def constant_getter(interface, member, value):
    """JavaScript that makes a getter give a constant. It still calls the getter that it replaces."""
    return f"""{{
        const native = Object.getOwnPropertyDescriptor({interface}.prototype, "{member}").get;
        Object.defineProperty({interface}.prototype, "{member}", {{
            get() {{ native.call(this); return {json.dumps(value)}; }},
        }});
    }}"""


def registering_worker(file_name, delay_ms=0):
    """A service worker that, some time after it is installed, registers one of `files` to run in the page's world."""
    registration = {
        "id": "registered",
        "js": [file_name],
        "matches": ["<all_urls>"],
        "allFrames": True,
        "matchOriginAsFallback": True,
        "runAt": "document_start",
        "world": "MAIN",
    }
    return f"""chrome.runtime.onInstalled.addListener(() => {{
        setTimeout(() => chrome.scripting.registerContentScripts([{json.dumps(registration)}]), {delay_ms});
    }});"""


def packed(folder, path, prefix=""):
    """Packs an extension as a .zip file or, by the ending of `path`, as a .crx file without a real signature."""
    archive_bytes = io.BytesIO()
    with zipfile.ZipFile(archive_bytes, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.rglob("*"):
            archive.write(file, prefix + file.relative_to(folder).as_posix())
    header = b""
    if path.suffix == ".crx":
        signatures = bytes(64)
        header = b"Cr24" + struct.pack("<II", 3, len(signatures)) + signatures
    path.write_bytes(header + archive_bytes.getvalue())
    return path
