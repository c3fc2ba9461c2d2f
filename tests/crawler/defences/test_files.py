"""Reading a defence from a user's files. No browser is started."""

import hashlib
import json
import pickle
import shutil
import stat
import zipfile

import pytest

import fpgauge
from fpgauge.common.errors import InputError
from fpgauge.crawler.campaign.crawler import BrowserFacts
from fpgauge.crawler.campaign.manifest import new_manifest, resumed_manifest
from fpgauge.crawler.defences import read_defence
from fpgauge.crawler.defences.packages import MAX_EXTENSION_BYTES, MAX_EXTENSION_FILES
from fpgauge.crawler.visitors import VisitorProfile
from fpgauge.runs.conditions import DEFENCE, differences
from fpgauge.runs.crawl_options import CrawlOptions
from support.defences import block_rule, extension, packed, script
from support.runs import site, write


@pytest.fixture
def folder(tmp_path):
    return extension(tmp_path / "shield", main="1", files={"data/list.txt": "a"})


def manifest_of(extensions=(), scripts=()):
    """The manifest of a crawl with a defence."""
    options = CrawlOptions(extension=tuple(map(str, extensions)), inject=tuple(map(str, scripts)))
    browser = BrowserFacts(version="140.0", sandboxed=True, absent_apis=[])
    return new_manifest(options, browser, None, read_defence(extensions, scripts), VisitorProfile())


def test_equal_contents_have_one_hash_however_they_are_packed(folder, tmp_path):
    loaded_before = shutil.copytree(folder, tmp_path / "elsewhere")
    (loaded_before / "_metadata").mkdir()
    (loaded_before / "_metadata" / "rules").write_text("written by the browser")
    forms = [
        loaded_before,
        packed(folder, tmp_path / "a.zip"),
        packed(folder, tmp_path / "wrapped.ZIP", prefix="shield-1.0/"),
        packed(folder, tmp_path / "a.crx"),
    ]
    assert {read_defence([form], []).sha256 for form in forms} == {read_defence([folder], []).sha256}


def test_changing_or_renaming_any_file_changes_the_hash(folder):
    hashes = [read_defence([folder], []).sha256]
    (folder / "data/list.txt").write_text("b")
    hashes.append(read_defence([folder], []).sha256)
    (folder / "data/list.txt").rename(folder / "data/other.txt")
    hashes.append(read_defence([folder], []).sha256)
    assert len(set(hashes)) == 3


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_script_has_the_hash_of_its_text_in_any_encoding(encoding, tmp_path):
    source = "// Le café est déjà prêt, et la crème brûlée aussi.\nwindow.name = 'été';\n"
    path = tmp_path / "a.js"
    path.write_bytes(source.replace("\n", "\r\n").encode(encoding))
    assert read_defence([], [path]).sha256 == hashlib.sha256(source.encode()).hexdigest()


def test_the_order_of_scripts_changes_the_hash(tmp_path):
    scripts = [script(tmp_path / "a.js", "1"), script(tmp_path / "b.js", "2")]
    assert read_defence([], scripts).sha256 != read_defence([], scripts[::-1]).sha256


def test_a_defence_is_named_after_its_parts(folder, tmp_path):
    described = read_defence([folder], [script(tmp_path / "noise.js", "1")]).to_manifest()
    assert (described["name"], described["version"]) == ("shield + noise.js", "1.0")
    parts = [(part["kind"], part["name"], part["version"]) for part in described["parts"]]
    assert parts == [("extension", "shield", "1.0"), ("script", "noise.js", "")]


def test_a_pickled_defence_needs_no_files(folder):
    pickled = pickle.dumps(read_defence([folder], []))
    shutil.rmtree(folder)
    assert pickle.loads(pickled).extensions[0].files["data/list.txt"] == b"a"


def test_a_name_is_taken_from_the_default_locale_and_loses_its_control_characters(tmp_path):
    messages = {"_locales/de/messages.json": json.dumps({"APPname": {"message": "Schild\x1b\nPro"}})}
    folder = extension(tmp_path / "a", files=messages, name="__MSG_appName__", default_locale="de")
    assert read_defence([folder], []).name == "Schild Pro"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_manifest_may_have_comments_and_a_byte_order_mark(encoding, tmp_path):
    text = '// A comment\n{"manifest_version": 3, /* another */ "name": "é // b", "version": "2"}'
    (tmp_path / "manifest.json").write_text(text, encoding=encoding)
    assert read_defence([tmp_path], []).name == "é // b"


@pytest.mark.parametrize(
    ("arguments", "can_keep_state"),
    [
        ({"main": "1", "rules": [block_rule("a")]}, False),
        ({"worker": ""}, True),
        ({"isolated": "1", "permissions": ["storage"]}, True),
        ({"files": {"page.html": ""}}, True),
    ],
)
def test_an_extension_can_keep_state_if_it_has_storage_or_code_of_its_own_origin(arguments, can_keep_state, tmp_path):
    assert read_defence([extension(tmp_path / "a", **arguments)], []).can_keep_state == can_keep_state


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"manifest_version": 2, "background": {"scripts": "a.js"}}, "Manifest V2"),
        ({"manifest_version": "3"}, "manifest_version must be 3"),
        ({"name": None}, r"broken.*\$.name"),
        ({"incognito": "not_allowed"}, "incognito"),
        ({"background": {"scripts": ["a.js"]}}, "no service worker"),
        ({"background": {"service_worker": "gone.js"}}, "'gone.js', which is missing"),
        ({"content_scripts": [{"js": ["./gone.js"]}]}, "'gone.js', which is missing"),
    ],
)
def test_an_extension_that_cannot_run_is_refused_before_a_run_is_made(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        fpgauge.crawl(["a.test"], tmp_path / "run", extension=extension(tmp_path / "a", **keys))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("contents", [b"", b"{", b"[]", b"\xff\x00\xfe", b"[" * 100_000], ids=range(5))
def test_a_manifest_that_is_no_json_object_is_refused(contents, tmp_path):
    (tmp_path / "manifest.json").write_bytes(contents)
    with pytest.raises(InputError, match="is broken"):
        read_defence([tmp_path], [])


def test_what_is_no_extension_is_refused(folder, tmp_path):
    cut_short = tmp_path / "cut.zip"
    cut_short.write_bytes(packed(folder, tmp_path / "whole.zip").read_bytes()[:-40])
    messages = {tmp_path / "absent": "No such file", folder / "data": "no manifest.json", cut_short: "intact"}
    for path, message in messages.items():
        with pytest.raises(InputError, match=message):
            read_defence([path], [])


def test_a_part_that_is_given_twice_is_refused(folder, tmp_path):
    with pytest.raises(InputError, match="given twice"):
        read_defence([folder, packed(folder, tmp_path / "a.zip")], [])


@pytest.mark.parametrize("name", ["../out.js", "a/../../out.js", "/out.js", "..\\out.js", "C:/out.js"])
def test_an_archive_with_a_path_out_of_its_folder_is_refused(name, folder, tmp_path):
    path = packed(folder, tmp_path / "a.zip")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(name, "1")
    with pytest.raises(InputError, match="outside the extension's folder"):
        read_defence([path], [])


def test_an_archive_with_a_symbolic_link_is_refused(folder, tmp_path):
    path = packed(folder, tmp_path / "a.zip")
    link = zipfile.ZipInfo("link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(link, "..")
    with pytest.raises(InputError, match="symbolic link"):
        read_defence([path], [])


def test_a_link_in_a_folder_counts_as_what_it_leads_to(folder, tmp_path):
    (folder / "shared.js").symlink_to(script(tmp_path / "shared.js", "2"))
    (folder / "lists").symlink_to("data")
    (folder / "dangling").symlink_to("nowhere")
    files = read_defence([folder], []).extensions[0].files
    assert (files["shared.js"], files["lists/list.txt"], "dangling" in files) == (b"2", b"a", False)


def test_a_folder_that_links_to_itself_is_refused(folder):
    (folder / "data" / "again").symlink_to(folder)
    with pytest.raises(InputError, match="a link to a folder that holds it"):
        read_defence([folder], [])


def test_an_extension_past_the_size_limit_is_refused(folder):
    with (folder / "sparse").open("wb") as file:
        file.truncate(MAX_EXTENSION_BYTES)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read_defence([folder], [])


def test_an_archive_with_too_many_files_is_refused(folder, tmp_path):
    path = packed(folder, tmp_path / "a.zip")
    with zipfile.ZipFile(path, "a") as archive:
        for number in range(MAX_EXTENSION_FILES):
            archive.writestr(str(number), "")
    with pytest.raises(InputError, match="20,000 files"):
        read_defence([path], [])


@pytest.mark.parametrize(("option", "flag"), [({"record": True}, "--record"), ({"block": "acar"}, "--block")])
def test_a_defence_cannot_be_combined_with_recording_or_blocking(option, flag, folder, tmp_path):
    with pytest.raises(InputError, match=f"{flag} can't be used with --extension"):
        fpgauge.crawl(["a.test"], tmp_path / "run", extension=folder, **option)


def test_a_run_with_a_defence_cannot_be_traced(folder, tmp_path):
    run = write(tmp_path / "run", [site("a.test")], defence=manifest_of([folder])["defence"])
    with pytest.raises(InputError, match="crawled with a defence"):
        fpgauge.trace(run)


def test_a_run_resumes_after_its_defence_is_packed_and_renamed(folder, tmp_path):
    stored = manifest_of([folder], [script(tmp_path / "a.js", "1")])
    fresh = manifest_of([packed(folder, tmp_path / "a.crx")], [script(tmp_path / "b.js", "1")])
    assert resumed_manifest(stored, fresh, retry_failed=False) == stored


def test_a_run_does_not_resume_with_a_changed_defence(folder):
    stored = manifest_of([folder])
    (folder / "main.js").write_text("2")
    with pytest.raises(InputError, match=r"the defence was 'shield 1\.0 \(\w{12}\)' and is now 'shield 1\.0 \("):
        resumed_manifest(stored, manifest_of([folder]), retry_failed=True)


def test_a_defence_is_the_only_difference_from_a_run_of_an_earlier_release(folder):
    earlier = manifest_of()
    del earlier["defence"], earlier["options"]["extension"], earlier["options"]["inject"]
    assert differences(earlier, manifest_of()) == {}
    assert tuple(differences(earlier, manifest_of([folder]))) == DEFENCE
