"""One campaign in random layouts: it reads back equal or is refused, and is never misread."""

import gzip
import json
import re
from collections import Counter

import numpy as np
import pytest

from uwbjax import InputError, load

RECORDS, TAPS = 20, 64
_RNG = np.random.default_rng(0)
_DELAY = np.arange(TAPS) - 22 - _RNG.integers(3, size=(RECORDS, 1))
_ENVELOPE = 60 + 4000 * np.exp(-np.abs(_DELAY) / 6) * (_DELAY >= 0)
CAMPAIGN = np.round(_ENVELOPE * (_RNG.normal(size=(RECORDS, TAPS, 2)) @ [1, 1j]))
_ROW = np.arange(RECORDS)
FIELDS = {
    "timestamp": np.round(1.7e9 + np.cumsum(_RNG.uniform(0.05, 0.3, RECORDS)), 3),
    "time": 0.25 * _ROW,
    "seq": _ROW,
    "millis": 81000 + 125 * _ROW,
    "anchor": 1 + _ROW % 3,
    "rssi": -_RNG.integers(78, 95, RECORDS),
    "fp": 745 + _RNG.integers(-4, 5, RECORDS),
    "length": np.full(RECORDS, TAPS),
    "range": np.round(_RNG.uniform(1, 9, RECORDS), 2),
    "range_cm": _RNG.integers(150, 900, RECORDS),
    "fp_amp": _RNG.integers(2000, 9000, RECORDS),
    "address": np.array(["0x1A2B", "0xDECA"])[_ROW % 2],
    "nlos": _RNG.integers(2, size=RECORDS),
    "room": np.array(["lab", "hall"])[_ROW % 2],
    "date": np.array([f"2024-03-01T10:00:{second:02}" for second in _ROW]),
}
LISTS = {
    "python": str,
    "tight": lambda taps: str(taps).replace(" ", ""),
    "tuple": lambda taps: str(tuple(taps)),
    "numpy": lambda taps: np.array2string(np.array(taps), 75, floatmode="unique"),
    "spaced": lambda taps: " ".join(map(str, taps)),
    "braces": lambda taps: "{" + str(taps)[1:-1] + "}",
    "scalars": lambda taps: str(list(np.array(taps))),
}


def write_campaign(rng, folder):
    """Write it in a random layout. Returns that layout, its values, and the hints it calls for."""

    def pick(*options):
        return options[rng.integers(len(options))]

    form = pick("rows", "rows", "rows", "columns", "cells", "cells", "lines", "document")
    parts = pick("magnitude", "magnitude", "named", "alternating", "typed", "files", "unsigned")
    is_json = form in ("lines", "document")
    has_header = is_json or parts in ("named", "unsigned") or pick(True, False)
    separator, packed = pick(",", ",", ";", "\t", " "), pick(False, False, True)
    names = [] if form == "columns" else rng.permutation(list(FIELDS)).tolist()
    before, after = names[: pick(0, 1, 2, 5)], names[len(FIELDS) - pick(0, 0, 1, 2) :]
    real, imag, size = (p.astype(int) for p in (CAMPAIGN.real, CAMPAIGN.imag, abs(CAMPAIGN)))
    parts = "named" if is_json and parts == "typed" else parts
    name = pick("cir", "CIR", "h", "taps")
    if parts == "magnitude":  # as counts, or over a preamble count, or as a gain
        size = size * pick(1, 1, 1 / 997, 1.37e-8)
    files = {
        "magnitude": {"a": {name: size}},
        "named": {"a": dict(zip(pick(("re", "im"), ("I", "Q")), (real, imag), strict=True))},
        "unsigned": {"a": {"real": real % 2**16, "imag": imag % 2**16}},
        "alternating": {"a": {name: np.stack([real, imag], -1).reshape(RECORDS, -1)}},
        "typed": {"a": {name: CAMPAIGN}},
        "files": {"a_real": {name: real}, "a_imag": {name: imag}},
    }[parts]
    style, pattern = pick(*LISTS), pick("{}_{}", "{}{}", "{}[{}]", "{1}")
    is_quoted, printer = style in ("numpy", "spaced") or pick(True, False), pick(json.dumps, str)
    for stem, arrays in files.items():
        fields = [{n: FIELDS[n].tolist() for n in side} for side in (before, after)]
        lists = {key: array.tolist() for key, array in arrays.items()}
        if is_json:
            columns = fields[0] | lists | fields[1]
            rows = [{key: column[row] for key, column in columns.items()} for row in _ROW]
            text = "\n".join(map(printer, rows))
            text = json.dumps({"data": rows}, indent=1) if form == "document" else text
        else:
            pattern = "{}_{}" if len(arrays) > 1 and pattern == "{1}" else pattern
            if form == "cells":
                quote = '"' if is_quoted else ""
                taps = {k: [quote + LISTS[style](r) + quote for r in v] for k, v in lists.items()}
            else:
                cut = {k: (a.T if form == "rows" else a).tolist() for k, a in arrays.items()}
                if (form, parts) == ("columns", "alternating"):  # a column for each part
                    cut = {name: np.stack([real, imag], 1).reshape(-1, TAPS).tolist()}
                taps = {pattern.format(k, i): c for k in cut for i, c in enumerate(cut[k])}
            columns = fields[0] | taps | fields[1]
            rows = [list(columns)] * has_header + list(zip(*columns.values(), strict=True))
            text = "\n".join(separator.join(map(str, row)) for row in rows)
        content = (text + "\n").encode()
        suffix = ".json" if form == "document" else ".jsonl" if is_json else ".csv"
        path = folder / (stem + suffix + ".gz" * packed)
        path.write_bytes(gzip.compress(content, 1) if packed else content)
    hints = pick({"device": "dw1000"}, {"domain": "delay", "step": 1.0})
    true = {"axis": int(form != "columns"), "scale": "linear"}
    true["pair"] = "ri" if parts == "alternating" else "none"
    if form == "rows":
        true["taps"] = f"{len(before)}:{len(columns) - len(after)}"
        hints |= {"taps": true["taps"]} if pick(True, False, False) else {}
    if parts == "alternating" and form in ("rows", "columns"):
        hints |= {"pair": "ri"}  # nothing in a bare table can say so
    layout = form, parts, has_header, separator, before, after, style, is_quoted, pattern, hints
    return layout, size**2 if parts == "magnitude" else CAMPAIGN, hints, true


def outcome(folder, right, hints, true):
    """Follow the refusals: take the true one of several options, and a lone one as it stands."""
    try:
        data = load(folder, position="record", **hints)
    except InputError as error:
        offered = re.findall(r"data\.(\w+)=([\w:.-]*[\w:])", str(error))
        counts = Counter(name for name, _ in offered)
        tries = [
            {name: int(value) if value.isdigit() else value}
            for name, value in offered
            if name not in hints and (counts[name] == 1 or str(true.get(name)) == value)
        ]
        outcomes = [outcome(folder, right, hints | more, true) for more in tries]
        return (
            "misread"
            if "misread" in outcomes
            else "hinted"
            if outcomes and "refused" not in outcomes
            else "refused"
        )
    return "equal" if np.array_equal(data.values, right) else "misread"


@pytest.mark.parametrize(
    "seeds", [range(250), pytest.param(range(1000, 3000), marks=pytest.mark.study)]
)
def test_a_random_layout_is_never_misread(tmp_path, seeds):
    tally, misread = Counter(), []
    for seed in seeds:
        (folder := tmp_path / str(seed)).mkdir()
        layout, *case = write_campaign(np.random.default_rng(seed), folder)
        tally[found := outcome(folder, *case)] += 1
        misread += [(seed, layout)] if found == "misread" else []
    print(dict(tally))
    assert not misread
    assert tally["refused"] < 0.05 * len(seeds)  # refusing everything would be no answer
