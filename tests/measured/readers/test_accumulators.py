"""Raw accumulators of the DW1000 and DW3000."""

from base64 import b64encode

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uwbjax import load


def rings(count, length=1016, decay=8, first=745, peak=5000):
    lag = (np.arange(length) - np.reshape(first, (-1, 1))) % length
    noise = np.random.default_rng(2).normal(size=(count, length, 2)) @ [1, 1j]
    return np.round((60 + peak * np.exp(-lag / decay / 2)) * noise)


def dump(taps, size=2, piece=0):
    """The bytes of one record, with a dummy byte before each `piece`."""
    parts = taps.view(float).astype(int).tolist()
    data = b"".join(part.to_bytes(size, "little", signed=True) for part in parts)
    pieces = (b"\xa5" + data[i : i + piece] for i in range(0, len(data), piece or 1))
    return b"".join(pieces) if piece else data


def cut(data, size):
    return [(start, data[start : start + size]) for start in range(0, len(data), size)]


def letters(data):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)


SPELLINGS = {
    "binary": b"".join,
    "a line each": lambda dumps: "\n".join(d.hex(" ").upper() for d in dumps),
    "unbroken": lambda dumps: "\n".join(f"CIR: {d.hex()}" for d in dumps),
    "C": lambda dumps: "\n\n".join(
        "\n".join("".join(f"0x{b:x}, " for b in row) for _, row in cut(d, 12)) for d in dumps
    ),
    "xxd": lambda dumps: "".join(
        f"{at:08x}: {row.hex(' ', -2):<39}  {letters(row)}\n"
        for d in dumps
        for at, row in cut(d, 16)
    ),
    "hexdump": lambda dumps: "".join(
        f"{at:08x}  {row[:8].hex(' ')}  {row[8:].hex(' '):<23}  |{letters(row)}|\n"
        for d in dumps
        for at, row in cut(d, 16)
    ),
    "in a cell": lambda dumps: (
        "id,cir\n" + "".join(f"{k},{d.hex()}\n" for k, d in enumerate(dumps))
    ),
    "in JSON": lambda dumps: "".join(f'{{"cir": "{d.hex()}"}}\n' for d in dumps),
    "colons": lambda dumps: "\n".join(d.hex(":") for d in dumps),
    "after a clock": lambda dumps: "\n".join(f"17.5 {d.hex()}" for d in dumps),
    "base64": lambda dumps: "".join(f'{{"cir": "{b64encode(d).decode()}"}}\n' for d in dumps),
    "Python's bytes": lambda dumps: "".join(f"{ {'cir': d} }\n" for d in dumps),
    "bytes alone": lambda dumps: "".join(f"{d}\n" for d in dumps),
    "bytes in a cell": lambda dumps: pd.DataFrame({"cir": dumps}).to_csv(),
    "base64 in a cell": lambda dumps: "".join(f"7,{b64encode(d).decode()}\n" for d in dumps),
    "a logger's lines": lambda dumps: "\n\n".join(
        "\n".join(f"I ({at}) CIR: {row.hex(' ')}" for at, row in cut(d, 16)) for d in dumps
    ),
    "a C array": lambda dumps: "".join(f"cir = {{{', '.join(map(hex, d))}}};\n" for d in dumps),
    "decimal bytes": lambda dumps: "".join(f"{list(d)}\n" for d in dumps),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    ("device", "length", "size", "piece"),
    [
        ("dw1000", 1016, 2, 0),
        ("dw1000", 992, 2, 992 * 4),
        ("dw1000", 1016, 2, 64),
        ("dw3000", 1016, 3, 1016 * 6),
        ("dw3000", 100, 3, 96),
    ],
)
def test_dumps(write, spelling, device, length, size, piece):
    taps = rings(2, length, first=int(0.73 * length), peak=5000 if size == 2 else 40000)
    path = write("a.dat", SPELLINGS[spelling]([dump(record, size, piece) for record in taps]))
    hints = {"points": length} if spelling == "binary" and length == 100 else {}
    assert_array_equal(load(path, device=device, position="record", **hints).values, taps)


@pytest.mark.parametrize(("form", "bits"), [("{:04X}", 16), ("0x{:06x}", 24), ("0x{:08x}", 32)])
def test_registers_in_hex(write, form, bits):
    taps = rings(2)
    words = taps.view(float).astype(int) % 2**bits
    text = "".join(" ".join(map(form.format, row)) + "\n" for row in words)
    assert_array_equal(load(write("a.txt", text), device="dw3000").values, taps)


def test_a_damaged_dump_is_refused(write, refused):
    data, magnitudes = dump(rings(1)[0]), np.abs(rings(2)).astype("<u2").tobytes()
    assert "data.device=dw1000" in refused(write("a.bin", data))
    for damaged in (
        data[:2001] + data[2002:],
        data[:-2],
        dump(rings(1)[0], 3),
        magnitudes,
        data + data[:8],
    ):
        assert "no whole accumulators" in refused(write("a.bin", damaged), device="dw1000")
    text = f"{data.hex(' ')}\n{data[:4000].hex(' ')}\n"
    assert "line 2" in refused(write("a.txt", text), device="dw1000")


@pytest.mark.parametrize("bits", [None, 16, 18, 24, 32])
@pytest.mark.parametrize("shape", [(3, -1), (-1, 2), (-1, 1)], ids=["rows", "pairs", "a column"])
def test_integers_however_they_are_strung_out(tmp_path, shape, bits):
    taps = rings(3)
    numbers = taps.view(float).reshape(shape)
    np.savetxt(tmp_path / "a.csv", numbers % 2**bits if bits else numbers, "%d", ",")
    assert_array_equal(load(tmp_path / "a.csv", device="dw3000").values, taps)


def test_magnitudes_that_clip_keep_their_sign():
    size = np.minimum(np.abs(rings(3, decay=60, peak=10**6)).round(), 65535)
    assert_array_equal(np.sort(load(size, device="dw1000").values), np.sort(size**2))


def test_diagnostics_in_the_rows_are_used():
    first, count = np.array([741, 750, 745]), np.array([100, 400, 1000])
    size = np.abs(rings(1, first=700))[0]
    rows = [np.roll(size, at - 700) * n for at, n in zip(first, count, strict=True)]
    frame = pd.DataFrame({"FP_IDX": 64 * first, "RXPACC": count, "CH": 5, "cir": rows})
    data = load(frame, device="dw1000")
    assert_allclose(data.values, np.tile(size**2, (3, 1)))
    assert (data.axis[700], data.carrier) == (0, 6.4896)
    louder = load(frame.assign(dgc=[0, 1, 2]), device="dw3000").values.sum(axis=1)
    assert_allclose(np.diff(10 * np.log10(louder)), 6)
    mixed = frame[["cir"]].assign(channel=[2, 5, 5])
    for hints in ({"device": "dw1000"}, {"step": 1.0016}):
        assert "channel 2" in str(load(mixed, **hints).notes)


@pytest.mark.parametrize("late", ["tail", "echo"])
def test_the_ring_is_cut_before_the_first_path(late):
    taps = rings(4, decay=85 if late == "tail" else 8)
    taps[:, 90] += 3000 * (late == "echo")
    data = load(taps, device="dw1000")
    assert 600 < data.axis[0] < 745
    tap = np.rint(data.axis * 0.9984).astype(int)
    assert_array_equal(data.values, taps[:, tap % 1016])
