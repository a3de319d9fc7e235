"""From what the user names to the files behind it. Archives are read in memory, never unpacked."""

# Names stay as they were typed, and pathlib would cost as much as parsing a small file.
# ruff: noqa: PTH111, PTH116, PTH118, PTH119, PTH123, PTH207, PTH208

import glob
import io
import os
import re
import stat
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import StrayError

# Files that lie beside measurements. They may be huge, or quote a format without being in it.
_FOREIGN = re.compile(
    r"(?i)^(read.?me|licen[cs]e)|\.(md|rst|pdf|docx?|pptx?|html?|ya?ml|py|ipynb|m|fig|png"
    r"|jpe?g|gif|svg|tiff?|heic|mp4|mov|avi|mkv|exe|iso)$"
)


@dataclass(frozen=True)
class Source:
    """A file. One that was found, in a folder, archive or pattern, may prove to be a stray."""

    name: str
    read: Callable[[], bytes]
    was_found: bool
    read_other: Callable[[str], bytes] | None = None  # by its name, from the same archive

    def beside(self, name: str) -> bytes:
        """The bytes of another file, which the format of this one calls for."""
        try:
            return (self.read_other or _read)(name)
        except InputError as error:
            raise type(error)(f"It needs {name}: {error}") from error


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a refusal that keeps its reason."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise limits.LimitError(f"The {kind} declares more data than fits in memory.") from error
    except Exception as error:
        reason = str(error).strip()[:200] or type(error).__name__
        raise InputError(f"The {kind} is damaged or cut short ({reason}).") from error


def open_zip(content: bytes) -> zipfile.ZipFile:
    """An archive whose members, at their declared sizes, are within the limits."""
    with parsing("archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    limits.check_count(len(archive.infolist()), limits.MAX_FILES, "files")
    limits.check_bytes(sum(m.file_size for m in archive.infolist()), "The unpacked archive")
    return archive


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """A member's bytes, and never more of them than it declares."""
    if member.flag_bits & 1:
        raise InputError("It is encrypted. Unpack the archive first.")
    # The other methods inflate a whole block at once, whatever size was declared.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("It is packed by a method other than deflate. Unpack the archive first.")
    with parsing("archive"), archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def sources(path: str) -> Iterator[Source]:
    """The files that a file's name, a folder or a pattern stands for, in natural order."""
    if not path or "\0" in path:
        raise InputError(f"{path!r} is not the name of a file.")
    actual = path if os.path.lexists(path) else os.path.expanduser(path)
    if os.path.lexists(actual):  # before any pattern: data[1].mat is a name
        yield from _below(actual, False, set())
        return
    seen: set[tuple[int, int]] = set()
    matches = _matches(actual)
    if not matches:
        is_pattern = re.search(r"[*?]", path)
        raise InputError(
            f"{path}: {'nothing matches it' if is_pattern else 'no such file or folder'}."
        )
    for match in sorted(matches, key=natural):
        yield from _below(match, True, seen)


def _matches(pattern: str) -> list[str]:
    found = glob.glob(pattern, recursive=True) if re.search(r"[*?]", pattern) else []
    # Brackets are a folder's own, as in "run [2]/*.s2p", or else a set of characters.
    literal = pattern.replace("[", "[[]")
    is_set = re.search(r"\[[^]]*-[^]]*\]", pattern)
    return glob.glob(literal, recursive=True) or found or (glob.glob(pattern) if is_set else [])


def _below(path: str, was_found: bool, seen: set[tuple[int, int]]) -> Iterator[Source]:
    if was_found and _is_hidden(os.path.basename(path)):
        yield _failing(path, StrayError("It is hidden."))
        return
    try:
        status = os.stat(path)
        names = os.listdir(path) if stat.S_ISDIR(status.st_mode) else None
    except OSError as error:
        yield _failing(path, InputError(f"{error.strerror}."), was_found)
        return
    if names is not None:
        if (status.st_dev, status.st_ino) in seen:  # a link back up the tree
            return
        seen.add((status.st_dev, status.st_ino))
        if was_found and ".hydra" in names:
            yield _failing(path, StrayError("It is the folder of a run's results."))
            return
        for name in sorted(names, key=natural):
            yield from _below(os.path.join(path, name), True, seen)
    elif not stat.S_ISREG(status.st_mode):
        yield _failing(path, StrayError("It is a device or a pipe, not a file."), was_found)
    elif was_found and _FOREIGN.search(os.path.basename(path)):
        yield _failing(path, StrayError("Its name shows that it is no measurement."))
    elif path.lower().endswith(".zip"):
        yield from _members(path, was_found)
    else:
        yield Source(path, partial(_read, path), was_found)


def _members(path: str, was_found: bool) -> Iterator[Source]:
    try:
        archive = open_zip(_read(path))
    except InputError as error:
        yield _failing(path, error, was_found)
        return

    def read_other(name: str) -> bytes:
        if (inner := name.removeprefix(f"{path}/")) not in archive.namelist():
            raise InputError("No such file is in the archive.")
        return read_member(archive, archive.getinfo(inner))

    for member in sorted(archive.infolist(), key=lambda member: natural(member.filename)):
        name = f"{path}/{member.filename}"
        if member.filename.endswith("/"):
            continue
        if any(map(_is_hidden, member.filename.split("/"))):
            yield _failing(name, StrayError("It is hidden."))
        elif _FOREIGN.search(member.filename.rpartition("/")[2]):
            yield _failing(name, StrayError("Its name shows that it is no measurement."))
        else:
            yield Source(name, partial(read_member, archive, member), True, read_other)


def _read(path: str) -> bytes:
    try:
        with open(path, "rb", buffering=0) as file:
            limits.check_bytes(os.fstat(file.fileno()).st_size, "The file")
            return file.readall()
    except OSError as error:
        raise InputError(f"{error.strerror}.") from error


def _failing(name: str, error: InputError, was_found: bool = True) -> Source:
    def read() -> bytes:
        raise error

    return Source(name, read, was_found)


def _is_hidden(name: str) -> bool:
    return name not in (".", "..") and name.startswith((".", "~$", "__MACOSX"))


def natural(name: str) -> tuple[list[str], str]:
    """A key that puts 2.log before 10.log."""
    return [
        part.rjust(20, "0") if part.isdigit() else part for part in re.split(r"(\d+)", name)
    ], name
