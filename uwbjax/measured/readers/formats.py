"""Which reader a file needs. Its content decides; its name only where the content cannot."""

import re
from collections.abc import Callable

from uwbjax.errors import InputError
from uwbjax.measured.content import Arrays, Content, StrayError, Tables
from uwbjax.measured.hints import Hints
from uwbjax.measured.loading.discovery import Source, open_zip
from uwbjax.measured.readers import (
    accumulator,
    citi,
    compressed,
    dw1000,
    octave,
    own,
    sigmf,
    simulators,
    text,
    touchstone,
)
from uwbjax.measured.readers.nested import lines as nested
from uwbjax.measured.readers.nested import scanner
from uwbjax.measured.readers.tabular import delimited, printed
from uwbjax.measured.wording import choice

_TABLES = {".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".tab"}
_JSON = {".json", ".jsonl", ".ndjson"}
_LOGS = {".log", ".out", "", *accumulator.SUFFIXES}
_BINARY = {".npy": "NumPy", ".npz": "NumPy", ".xlsx": "Excel", ".xlsm": "Excel", ".mat": "MAT"}
_BINARY |= dict.fromkeys((".h5", ".hdf5", ".hdf", ".he5"), "HDF5")
_BINARY |= dict.fromkeys((".nc", ".nc4", ".cdf"), "NetCDF")
_TOUCHSTONE = re.compile(r"\.([syzgh]\d+p|snp|ts)")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "It is an old or encrypted Office file. Save it as xlsx or CSV.",
    b"Octave-1-": "It is in Octave's binary format. Save it there with save -v7.",
    b"PAR1": "It is a Parquet file. Read it with pandas, and pass the DataFrame to uwbjax.load.",
}
_PICKLE = re.compile(rb"\x80[\x02-\x05]|\([dl]p\d+\n|c[\w.]+\n\w+\n[(p]")


def read_file(
    source: Source, content: bytes, beside: Callable[[str], bytes], hints: Hints
) -> Content:
    """What a file holds. `beside` reads another file by its name, for a format that needs two."""
    name = source.name
    if source.was_found and simulators.is_side_output(name):
        raise StrayError("It is a simulator's side output. To read it, name it on its own.")
    if compressed.is_compressed(content):
        content = compressed.unpack(content)
        if compressed.is_compressed(content) or content[257:262] == b"ustar":
            raise StrayError("It holds an archive, or is packed twice. Unpack it first.")
    if _suffix(name) in compressed.SUFFIXES:
        name = name.rpartition(".")[0]
    if _suffix(name) in sigmf.SUFFIXES:
        return sigmf.read(name, content, beside, hints)
    found = _read(name, content, hints, source.was_found)
    if isinstance(found, Arrays) and (simulated := own.read(found)):
        return simulated
    return simulators.explained(name, found) if isinstance(found, Arrays | Tables) else found


def _suffix(name: str) -> str:
    _, dot, suffix = name.lower().rpartition("/")[2].rpartition(".")
    return dot and dot + suffix


def _read(name: str, content: bytes, hints: Hints, was_found: bool) -> Content:
    """A file that `was_found` is read as a table, a log or a dump only if its name says so."""
    suffix = _suffix(name)
    is_claimed = suffix in _BINARY or suffix in (".cti", ".citi") or _TOUCHSTONE.fullmatch(suffix)
    refusal = InputError if is_claimed else StrayError
    if not content or content.isspace():
        raise (InputError if suffix in _TABLES else refusal)("The file is empty.")
    may_be_dump = suffix in (*accumulator.SUFFIXES, ".dat") or not (was_found or is_claimed)
    # A dump may begin with any bytes, but a pickle ends with a full stop.
    if _PICKLE.match(content) and not (may_be_dump and hints.device and content[-1:] != b"."):
        raise refusal(
            "It is a Python pickle, which is never opened, since that could run any code. Save "
            "its arrays with numpy.savez instead."
        )
    if (found := _read_binary(content, suffix, hints)) is not None:
        return found
    for start, problem in _UNREAD.items():
        if content.startswith(start):
            raise refusal(problem)
    lines = text.lines_of(content)
    if lines is None and may_be_dump and hints.device:
        return accumulator.read_binary(content, hints)
    if lines is None or (suffix in _BINARY and suffix != ".mat"):
        known = f"a {_BINARY[suffix]} file" if suffix in _BINARY else "text"
        remedy = f" If it is a chip's accumulator, add {choice('device', ['dw1000', 'dw3000'])}."
        remedy = remedy if may_be_dump else ""
        raise refusal(f"It is not {known}, nor in any other format that is read.{remedy}")
    if _TOUCHSTONE.fullmatch(suffix):
        return touchstone.read(lines, suffix, hints)
    if simulators.is_insite(name):
        return simulators.read_insite(name, lines)
    if simulators.is_qd_text(name, lines):
        return simulators.read_qd_text(lines)
    if dw1000.is_log(lines):
        return dw1000.read(lines)
    if citi.is_citi(lines):
        return citi.read(lines)
    if touchstone.is_touchstone(lines):
        return touchstone.read(lines, suffix, hints)
    if octave.is_octave(lines):
        return octave.read(lines)
    if is_claimed and suffix != ".mat":
        raise InputError("It does not begin with CITIFILE, as a CITI file must.")
    if not was_found or suffix in _TABLES | _JSON | _LOGS:
        if suffix not in _JSON and accumulator.is_hex(lines):
            return accumulator.read_hex(lines, hints)
        lines = scanner.with_lists_marked(lines)
        if suffix in _JSON or scanner.has_lists(lines):
            return nested.read(lines, hints)
    is_capture = suffix == ".log" and (hints.device or delimited.has_wide_rows(lines))
    if was_found and suffix not in _TABLES and not is_capture:
        raise refusal("Its name is not that of a table. To read it as one, name it on its own.")
    if not hints.columns and (template := printed.template_of(lines)):
        return printed.read(lines, template)
    return delimited.read(lines, hints)


def _read_binary(content: bytes, suffix: str, hints: Hints) -> Content | None:
    # Each library is imported only for a file that needs it, so that a run starts quickly.
    if content.startswith(b"\x93NUMPY"):
        from uwbjax.measured.readers.npy import read_npy

        return read_npy(content)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = open_zip(content)
        if "xl/workbook.xml" in archive.namelist():
            from uwbjax.measured.readers.tabular.xlsx import read_xlsx

            return read_xlsx(content, hints)
        if suffix == ".npz" or any(name.endswith(".npy") for name in archive.namelist()):
            from uwbjax.measured.readers.npy import read_npz

            return read_npz(archive)
        raise StrayError("It is an archive inside another, or one not named .zip. Unpack it.")
    if any(content.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        from uwbjax.measured.readers.hdf5 import read_hdf5

        return read_hdf5(content)
    if content.startswith((b"CDF\x01", b"CDF\x02")):
        from uwbjax.measured.readers.netcdf import read_netcdf3

        return read_netcdf3(content)
    if content[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or (
        suffix == ".mat" and 0 in content[:4]
    ):
        from uwbjax.measured.readers.matlab import read_mat

        return read_mat(content)
    return None
