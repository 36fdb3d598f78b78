"""Reading files as people save them, and writing results that a crash cannot damage."""

import codecs
import json
import os
import re
import secrets
import stat
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srs7_control.errors import FileFormatError

FilePath = str | os.PathLike[str]

MEGABYTE = 1_000_000

_HEADER = "srs7_header"
# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet workbook",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook",
    b"\x1f\x8b": "compressed with gzip",
}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    MemoryError,
    RuntimeError,
    TypeError,
    ValueError,
)


def read_bytes(path: FilePath, max_bytes: int) -> bytes:
    """Return a file's content, or raise ``FileFormatError`` if it is unreadable or too large."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so the read is bounded as well.
            data = file.read((size or max_bytes) + 1) if size <= max_bytes else b""
    except (OSError, ValueError) as error:
        raise FileFormatError(f"cannot read {path}: {_reason(error)}") from None
    if max(size, len(data)) > max_bytes:
        raise FileFormatError(f"{path} is larger than the limit of {max_bytes / MEGABYTE:g} MB")
    return data


def read_text(path: FilePath, max_bytes: int = 50 * MEGABYTE, encoding: str | None = None) -> str:
    """Return a text file's content, without a byte-order mark and with plain line ends.

    UTF-8, UTF-16 and UTF-32 are recognised. A code page cannot be, so it needs ``encoding``.

    Raises:
        FileFormatError: The file is unreadable, too large, or not text in that encoding.
    """
    return _decode(read_bytes(path, max_bytes), path, encoding)


def read_numeric_text(path: FilePath, max_bytes: int = 50 * MEGABYTE) -> str:
    """Do as :func:`read_text` for a file of which only the numbers and English keywords count.

    The code page of its remarks then does not matter: what is not Unicode becomes U+FFFD.
    """
    return _decode(read_bytes(path, max_bytes), path, None, "replace")


def _decode(data: bytes, path: FilePath, encoding: str | None, errors: str = "strict") -> str:
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise FileFormatError(f"{path} is {kind}, not plain text; save it as text")
    codec = _marked_encoding(data) or encoding or "utf-8"
    try:
        text = data.decode(codec, errors)
    except LookupError:
        raise FileFormatError(f"{path}: unknown encoding {codec!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FileFormatError(
            f"{path}, line {line}: byte {data[error.start]:#04x} is not {codec}; "
            "save the file as UTF-8, or name its encoding, such as cp1252"
        ) from None
    if "\0" in text:
        raise FileFormatError(f"{path} is not text: it holds zero bytes")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return codec
    # UTF-16 without a mark shows by the zero half of each ASCII character.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if 4 * abs(even - odd) > len(data[:400]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_xml(path: FilePath, max_bytes: int = 20 * MEGABYTE) -> ElementTree.Element:
    """Return the root of an XML file. Names keep their namespace prefix as written.

    Raises:
        FileFormatError: It is unreadable, too large, malformed, or declares entities, which
            could expand without bound or pull in other files.
    """

    def refuse_entity(name: str, *_: Any) -> None:
        raise FileFormatError(f"{path} declares the entity {name!r}; entity expansion is refused")

    data = read_bytes(path, max_bytes)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", data[:200])
    # An editor that converts a file to UTF-8 leaves a declaration of UTF-16 as it was.
    legacy = declared[1].decode() if declared and b"utf" not in declared[1].lower() else None
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    try:
        parser.Parse(_decode(data, path, legacy).lstrip(), True)
    except expat.ExpatError as error:
        raise FileFormatError(f"{path} is not well-formed XML: {error}") from None
    return builder.close()


@contextmanager
def write_atomically(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of ``path`` only once it is whole and on disk.

    Raises:
        FileFormatError: It cannot be written. What was at ``path`` is then unchanged.
    """
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.part"
    try:
        if target.exists() and not target.is_file():
            raise FileFormatError(f"cannot write {path}: it is not a regular file")
        try:
            with open(draft, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise FileFormatError(f"cannot write {path}: {_reason(error)}") from None


def save_result(
    path: FilePath,
    kind: str,
    version: int,
    metadata: Mapping[str, Any],
    arrays: Mapping[str, ArrayLike],
) -> None:
    """Write arrays and JSON ``metadata`` atomically, in the format that ``numpy.load`` reads."""
    header = json.dumps({"kind": kind, "version": version, "metadata": dict(metadata)})
    with (
        write_atomically(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name, array in {_HEADER: header, **arrays}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def load_result(
    path: FilePath, kind: str, version: int, max_bytes: int = 2000 * MEGABYTE
) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Return the metadata and the arrays that :func:`save_result` wrote. No code is run.

    Raises:
        FileFormatError: The file is missing, damaged, larger than ``max_bytes`` when unpacked,
            or of another kind or version.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > max_bytes:
                raise FileFormatError(f"{path} unpacks to more than {max_bytes / MEGABYTE:g} MB")
            header = json.loads(str(_read_array(archive, _HEADER)))
            if header["kind"] != kind:
                raise FileFormatError(f"{path} holds a {header['kind']}, not a {kind}")
            if header["version"] != version:
                raise FileFormatError(
                    f"{path} is a {kind} of version {header['version']}, "
                    f"and this release reads version {version}"
                )
            names = [name.removesuffix(".npy") for name in archive.namelist()]
            arrays = {name: _read_array(archive, name) for name in names if name != _HEADER}
            return dict(header["metadata"]), arrays
    except OSError as error:
        raise FileFormatError(f"cannot read {path}: {_reason(error)}") from None
    except _DAMAGE as error:
        raise FileFormatError(f"{path} is damaged, or is not a {kind}: {error}") from None


def _read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(f"{name}.npy") as member:
        return np.asarray(np.lib.format.read_array(member, allow_pickle=False))


def _reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
