"""A path or an open file, as bytes of a size that we accept."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from flexor_nb._data.files.sizes import check_bytes
from flexor_nb._data.files.table import Unreadable, damaged
from flexor_nb._messages.errors import DataError
from flexor_nb._messages.findings import listed, suggestion

_CHUNK = 1 << 24


@dataclass(frozen=True)
class Source:
    """`place` is the name with its folders, where known. `path` is set for a file on disk."""

    place: PurePosixPath
    path: Path | None = None
    stream: Any = None

    @property
    def name(self) -> str:
        return self.place.name or str(self.place)


def as_source(source: Any, fallback_name: str) -> Source:
    if isinstance(source, str | os.PathLike):
        text = os.fsdecode(source)
        if re.match(r"[A-Za-z][A-Za-z0-9+]+://", text):  # one letter is a drive
            raise DataError("read_table opens no web addresses. Download the file and give its path.")
        if "\n" in text or "\0" in text:
            raise DataError("read_table takes a file's path, not its contents. Wrap text in io.StringIO.")
        path = Path(os.path.expanduser(text))
        return Source(_place(os.path.abspath(path)), path=path)
    if callable(getattr(source, "read", None)):
        name = getattr(source, "name", None)
        named = isinstance(name, str | os.PathLike) and name
        return Source(_place(os.fsdecode(named or fallback_name)), stream=source)
    raise DataError(f"read_table takes a path, an open file or a list of them, not {type(source).__name__}.")


def _place(name: str) -> PurePosixPath:
    # A name in another encoding holds surrogates, which no report could write out.
    return PurePosixPath(name.encode(errors="replace").decode().replace("\\", "/"))


def contents(source: Source) -> bytes:
    """The file's bytes, unpacked if it is a gzip file or a zip archive of one table."""
    data = _from_stream(source.stream) if source.path is None else _from_path(source.path)
    try:
        if data.startswith(b"\x1f\x8b"):
            return _unpack(lambda: gzip.GzipFile(fileobj=io.BytesIO(data)))
        if data.startswith(b"PK\x03\x04"):
            return _from_zip(data)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError) as error:
        if isinstance(error, Unreadable):
            raise
        raise damaged("Excel or compressed", error) from None
    return data


def _from_path(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise Unreadable("it is a folder. Give that folder alone, or a list of files.")
        with path.open("rb") as stream:
            return _from_stream(stream)
    except FileNotFoundError:
        if os.name != "nt" and re.match(r"[A-Za-z]:[/\\]", str(path)):
            raise Unreadable(
                f"there is no such file, because {str(path)[:2]} is a Windows drive and this program is not "
                "running on Windows. Copy the file to this machine, and give its path here."
            ) from None
        raise Unreadable(
            f"there is no such file in {path.absolute().parent}. {_nearby(path)}".strip()
        ) from None
    except OSError as error:
        raise Unreadable(f"{error.strerror or error}. Check that no other program has it open.") from None


def _nearby(path: Path) -> str:
    try:
        hint = suggestion(path.name, os.listdir(path.parent))
    except OSError:
        return "That folder cannot be opened either."
    return hint if hint.startswith("Did you mean") else ""


def _from_stream(stream: Any) -> bytes:
    try:
        _check_size_and_rewind(stream)
        data = io.BytesIO()
        while chunk := stream.read(_CHUNK):
            data.write(chunk.encode() if isinstance(chunk, str) else chunk)
            check_bytes(data.tell())
    except UnicodeError:
        raise Unreadable(
            "it was opened as text, in the wrong encoding. Give its path, or open it with 'rb'."
        ) from None
    except (ValueError, OSError, EOFError) as error:
        if isinstance(error, Unreadable):
            raise
        raise Unreadable(f"reading failed ({error}). Give its path, or open it again with 'rb'.") from None
    return data.getvalue()


def _check_size_and_rewind(stream: Any) -> None:
    """Reading starts where the stream stands, or at the top if it was just written or read."""
    try:
        start = stream.tell()
        stream.seek(0, os.SEEK_END)
        size = stream.tell()
        stream.seek(0 if start == size else start)
    except (AttributeError, OSError):  # a pipe, whose size shows only as it is read
        return
    check_bytes(size)


def _from_zip(data: bytes) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    size = sum(member.file_size for member in archive.infolist())
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise Unreadable("it is an .xlsb or .ods workbook. Save it as .xlsx or CSV.")
    if "[Content_Types].xml" in names:
        if not any(name.startswith("xl/") for name in names):
            raise Unreadable("it is an Office document, but not a workbook. Save the table as .xlsx or CSV.")
        check_bytes(size, unpacked=True, workbook=True)
        return data
    files = [name for name in names if not name.endswith(("/", ".DS_Store")) and "__MACOSX" not in name]
    if len(files) != 1:
        raise Unreadable(f"it is an archive of {listed(files) or 'nothing'}. Unpack it and give the tables.")
    check_bytes(size, unpacked=True)
    inner = _unpack(lambda: archive.open(files[0]))
    if inner.startswith(b"PK\x03\x04"):
        raise Unreadable("it is an archive of a workbook or another archive. Unpack it and give the table.")
    return inner


def _unpack(open_packed: Callable[[], IO[bytes] | gzip.GzipFile]) -> bytes:
    # Measured first, keeping nothing, because a small file can unpack to any size.
    size = 0
    with open_packed() as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            check_bytes(size, unpacked=True)
    with open_packed() as stream:
        return stream.read(size)
