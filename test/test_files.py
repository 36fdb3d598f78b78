import os
import zipfile

import numpy as np
import pytest

from srs7_control._files import load_result, read_text, save_result, write_atomically
from srs7_control.errors import FileFormatError

TEXT = "Zuführung;1,5\nb;2\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_code_page_is_never_guessed(tmp_path):
    (tmp_path / "a").write_bytes(b"x\n" + TEXT.encode("cp1252"))
    with pytest.raises(FileFormatError, match="line 2: byte 0xfc is not utf-8"):
        read_text(tmp_path / "a")
    assert read_text(tmp_path / "a", encoding="cp1252") == "x\n" + TEXT


def test_what_is_no_text_or_too_large_is_refused(tmp_path):
    (tmp_path / "book").write_bytes(b"PK\x03\x04rest")
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(10**10)
    for name, message in (
        ("book", "workbook"),
        ("huge", "limit of 50 MB"),
        ("absent", "no such file"),
        (".", "is a directory"),
    ):
        with pytest.raises(FileFormatError, match=message):
            read_text(tmp_path / name)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def interrupted():
        with write_atomically(tmp_path / "a") as file:
            file.write(b"new")
            raise KeyboardInterrupt

    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert os.listdir(tmp_path) == ["a"]
    assert (tmp_path / "a").read_text() == "old"


def test_a_write_keeps_links_and_permissions(tmp_path):
    (tmp_path / "a").touch(mode=0o600)
    (tmp_path / "link").symlink_to("a")
    with write_atomically(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "a").read_text() == "new"
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600


def test_a_result_comes_back_only_as_its_own_kind_and_version(tmp_path):
    path = tmp_path / "result"
    save_result(path, "map", 2, {"size": 0.5}, {"values": np.arange(3)})
    metadata, arrays = load_result(path, "map", 2)
    assert (metadata, arrays["values"].tolist()) == ({"size": 0.5}, [0, 1, 2])
    with np.load(path) as plain:
        assert plain["values"].tolist() == [0, 1, 2]
    for arguments, message in (
        (("study", 2), "holds a map, not a study"),
        (("map", 1), "version 2, and this release reads version 1"),
        (("map", 2, 100), "unpacks to more than"),
    ):
        with pytest.raises(FileFormatError, match=message):
            load_result(path, *arguments)


def test_a_pickled_or_cut_result_is_refused(tmp_path):
    path = tmp_path / "result"
    save_result(path, "map", 1, {}, {"values": np.arange(3)})
    whole = path.read_bytes()
    with zipfile.ZipFile(path, "a") as archive, archive.open("extra.npy", "w") as member:
        np.save(member, np.array([{}]), allow_pickle=True)
    for data in (path.read_bytes(), whole[: len(whole) // 2], b""):
        path.write_bytes(data)
        with pytest.raises(FileFormatError, match="damaged"):
            load_result(path, "map", 1)
