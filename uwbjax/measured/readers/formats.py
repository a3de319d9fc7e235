"""Which reader a file needs. Its content decides; its name only where the content cannot."""

import re

from uwbjax.errors import InputError
from uwbjax.measured.content import Arrays, Content, StrayError
from uwbjax.measured.hints import Hints
from uwbjax.measured.loading.discovery import open_zip
from uwbjax.measured.readers import citi, dw1000, insite, own, text, touchstone
from uwbjax.measured.readers.tabular import delimited

_TABLES = {".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".tab"}
_BINARY = {".npy": "NumPy", ".npz": "NumPy", ".xlsx": "Excel", ".xlsm": "Excel", ".mat": "MAT"}
_BINARY |= dict.fromkeys((".h5", ".hdf5", ".hdf", ".he5"), "HDF5")
_BINARY |= dict.fromkeys((".nc", ".nc4", ".cdf"), "NetCDF")
_TOUCHSTONE = re.compile(r"\.([syzgh]\d+p|snp|ts)")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "It is an old or encrypted Office file. Save it as xlsx or CSV.",
    b"\x1f\x8b": "It is compressed by gzip. Unpack it first.",
    b"# Created by Octave": "It is in Octave's own format. Save it there with save -v7.",
}
_PICKLE = re.compile(rb"\x80[\x02-\x05]|\([dl]p\d+\n|c[\w.]+\n\w+\n[(p]")


def read_file(name: str, content: bytes, hints: Hints, was_found: bool) -> Content:
    """What a file holds. One that `was_found` is read as a table only if its name says so."""
    suffix = "".join(name.lower().rpartition("/")[2].rpartition(".")[1:])
    is_claimed = suffix in _BINARY or suffix in (".cti", ".citi") or _TOUCHSTONE.fullmatch(suffix)
    refusal = InputError if is_claimed else StrayError
    if not content or content.isspace():
        raise (InputError if suffix in _TABLES else refusal)("The file is empty.")
    if _PICKLE.match(content):
        raise refusal(
            "It is a Python pickle, which is never opened, since that could run any code. Save "
            "its arrays with numpy.savez instead."
        )
    if (found := _read_binary(content, suffix, hints)) is not None:
        return own.read(found) or found if isinstance(found, Arrays) else found
    for start, problem in _UNREAD.items():
        if content.startswith(start):
            raise refusal(problem)
    lines = text.lines_of(content)
    if lines is None or (suffix in _BINARY and suffix != ".mat"):
        known = f"a {_BINARY[suffix]} file" if suffix in _BINARY else "text"
        raise refusal(f"It is not {known}, nor in any other format that is read.")
    if _TOUCHSTONE.fullmatch(suffix):
        return touchstone.read(lines, suffix, hints)
    if insite.is_cir(name):
        return insite.read(lines)
    if dw1000.is_log(lines):
        return dw1000.read(lines)
    if citi.is_citi(lines):
        return citi.read(lines)
    if touchstone.is_touchstone(lines):
        return touchstone.read(lines, suffix, hints)
    if is_claimed and suffix != ".mat":
        raise InputError("It does not begin with CITIFILE, as a CITI file must.")
    if was_found and suffix not in _TABLES:
        raise refusal("Its name is not that of a table. To read it as one, name it on its own.")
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
        from uwbjax.measured.readers.netcdf3 import read_netcdf3

        return read_netcdf3(content)
    if content[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or (
        suffix == ".mat" and 0 in content[:4]
    ):
        from uwbjax.measured.readers.matlab import read_mat

        return read_mat(content)
    return None
