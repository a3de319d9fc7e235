"""SigMF recordings: samples in one file, and their description in another."""

import io
import re
import tarfile
from collections.abc import Callable
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.content import CARRIER, Fields, Records
from uwbjax.measured.hints import Hints
from uwbjax.measured.loading.discovery import parsing
from uwbjax.measured.readers import text
from uwbjax.measured.readers.nested.literals import parse_literal
from uwbjax.measured.wording import Caution, listed

SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")

_USED = re.compile(r"core:(sample_|frequency|header_bytes)")
_DATATYPE = re.compile(r"([rc])([fiu])(8|16|32|64)(?:_([lb])e)?")


def read(name: str, content: bytes, beside: Callable[[str], bytes], hints: Hints) -> Records:
    """A record for each capture, or for each annotation of a single one, and for each channel."""
    meta, samples = _files(name, content, beside)
    lines = text.lines_of(meta) or []
    with parsing("SigMF description"):
        document = parse_literal("\n".join(line for line in lines if not text.COMMENT.match(line)))
        about = document["global"]
        captures = list(document.get("captures", ())) or [{}]
        values = _samples(samples, about, captures)
        notes = ["Read a SigMF recording, and took its samples as an impulse response."]
        spans, fields = _spans(captures, list(document.get("annotations", ())), about, len(values))
        rate = float(about.get("core:sample_rate") or 0)
        step = 1e9 / rate if rate > 0 else hints.step
    if not step:
        raise InputError("It states no core:sample_rate. Add data.step=<ns>.")
    if any(not 0 <= start < stop <= len(values) for start, stop in spans):
        raise InputError(f"It is cut short: it describes more than its {len(values):,} samples.")
    if len(lengths := {stop - start for start, stop in spans}) > 1 and not hints.points:
        raise InputError(f"Its segments differ in length: {listed(sorted(lengths))} samples.")
    points = hints.points or lengths.pop()
    if any((stop - start) % points for start, stop in spans):
        raise InputError(f"Its segments do not divide into records of data.points={points}.")
    if unused := len(values) - sum(stop - start for start, stop in spans):
        notes.append(Caution(f"Left out {unused:,} samples that lie outside its segments."))
    pieces = [values[a:b].T.reshape(-1, points) for a, b in spans]
    fields = {key: np.repeat(field, list(map(len, pieces))) for key, field in fields.items()}
    axis = step * np.arange(points)
    return Records(np.concatenate(pieces), axis, "delay", True, tuple(notes), fields=fields)


def _files(name: str, content: bytes, beside: Callable[[str], bytes]) -> tuple[bytes, bytes]:
    """The description and the samples."""
    if name.lower().endswith(".sigmf"):
        with parsing("SigMF archive"), tarfile.open(fileobj=io.BytesIO(content), mode="r:") as tar:
            found = []
            for suffix in SUFFIXES[:2]:
                members = [m for m in tar if m.isfile() and m.name.endswith(suffix)]
                if len(members) != 1:
                    raise InputError("The SigMF archive must hold one recording. Unpack it.")
                limits.check_bytes(members[0].size, "The recording")
                found.append(tar.extractfile(members[0]).read())  # type: ignore[union-attr]
            return found[0], found[1]
    if name.lower().endswith("meta"):
        own = re.search(rb'"core:dataset"\s*:\s*"([\w .+-]+)"', content)  # never in another folder
        folder = name[: name.rfind("/") + 1]
        return content, beside(folder + own[1].decode() if own else name[:-4] + "data")
    return beside(name[:-4] + "meta"), content


def _samples(content: bytes, about: dict[str, Any], captures: list[dict[str, Any]]) -> np.ndarray:
    """All samples [samples, channels]."""
    if not (form := _DATATYPE.fullmatch(str(about.get("core:datatype")))):
        raise InputError(f"Its core:datatype, {about.get('core:datatype')!r}, is none of SigMF's.")
    if any(capture.get("core:header_bytes") for capture in captures):
        raise InputError("Its samples have headers among them (core:header_bytes). Strip those.")
    is_complex, bits, channels = (
        form[1] == "c",
        int(form[3]),
        int(about.get("core:num_channels", 1)),
    )
    dtype = np.dtype(f"{'>' if form[4] == 'b' else '<'}{form[2]}{bits // 8}")
    size = len(content) - about.get("core:trailing_bytes", 0)
    if size % (dtype.itemsize * (1 + is_complex) * channels):
        raise InputError(f"It is cut short: {size:,} bytes are no whole samples of {form[0]}.")
    limits.check_bytes(8 * size // dtype.itemsize, "The recording")
    values = np.frombuffer(content, dtype, size // dtype.itemsize).astype(float)
    if form[2] == "u":  # zero lies in the middle of the range
        values -= 2.0 ** (bits - 1)
    return (values.view(complex) if is_complex else values).reshape(-1, channels)


def _spans(
    captures: list[dict[str, Any]], marks: list[dict[str, Any]], about: dict[str, Any], total: int
) -> tuple[list[tuple[int, int]], Fields]:
    """The first sample of each segment and the one after its last, and the segments' fields."""
    first = about.get("core:offset", 0)
    carriers = [float(capture.get("core:frequency") or np.nan) / 1e9 for capture in captures]
    starts = [int(capture.get("core:sample_start", first)) - first for capture in captures]
    spans = list(zip(starts, [*starts[1:], total], strict=True))
    described = captures
    counts = {mark.get("core:sample_count") for mark in marks}
    if len(captures) == 1 < len(marks) and len(counts) == 1 and None not in counts:
        starts, count = [int(m["core:sample_start"]) - first for m in marks], int(counts.pop())  # type: ignore[arg-type]
        if (np.diff(starts) >= count).all():
            spans = [(start, start + count) for start in starts]
            described, carriers = marks, carriers * len(marks)
    keys = dict.fromkeys(key for own in described for key in own if not _USED.match(key))
    fields = {
        key.rpartition(":")[2]: np.array([str(own.get(key, "")) for own in described])
        for key in keys
    }
    return spans, fields | {CARRIER: np.array(carriers)}
