"""Lists inside cells and lines, and records in the rows of wide tables."""

import bz2
import gzip
import json
import subprocess
import sys
import zlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uwbjax import load

_RNG = np.random.default_rng(1)
_ENVELOPE = 50 + 3000 * np.exp(-np.abs(np.arange(60) - 24) / 4) * (np.arange(60) >= 24)
TAPS = np.round(_ENVELOPE * (_RNG.normal(size=(6, 60, 2)) @ [1, 1j]))
REAL, IMAG, SIZE = (part.astype(int).tolist() for part in (TAPS.real, TAPS.imag, np.abs(TAPS)))
PAIRS = np.stack([REAL, IMAG], -1).tolist()
POWER = np.square(SIZE)
FRAME = pd.DataFrame({"time": 0.5 * np.arange(6), "distance": [1, 1, 2, 2, 3, 3], "cir": SIZE})
WIDE = pd.concat([FRAME.drop(columns="cir"), pd.DataFrame(SIZE).add_prefix("cir_")], axis=1)
CHIP = {"device": "dw1000"}


def lines(row, header=""):
    return header + "".join(f"{row(k)}\n" for k in range(6))


def joined(numbers, separator=","):
    return separator.join(map(str, numbers))


def each_tap(template):
    return "".join(
        template.format(k=k, n=n, re=REAL[k][n], im=IMAG[k][n], size=SIZE[k][n]) + "\n"
        for k, n in np.ndindex(TAPS.shape)
    )


MAGNITUDES = {
    "a name and a run": lines(lambda k: f"CIR: {joined(SIZE[k])}"),
    "a serial monitor": lines(lambda k: f"12:00:0{k}.123 -> {joined(SIZE[k])},"),
    "a logger": lines(lambda k: f"[12:00:0{k}] INFO rx={k} cir={SIZE[k]}", "Starting (v2)...\n"),
    "another separator": lines(lambda k: f"{k};lab;{joined(SIZE[k])}", "id;room;cir\n"),
    "spaces in a cell": lines(lambda k: f"{k},{joined(SIZE[k], ' ')}", "id,cir\n"),
    "a quoted run": lines(lambda k: f'{k},"{joined(SIZE[k])}",x', "id,cir,note\n"),
    "braces": lines(lambda k: "{" + joined(SIZE[k]) + "},"),
    "MATLAB's columns": lines(lambda k: f"{k},[{joined(SIZE[k], ';')}]", "id,cir\n"),
    "NumPy's repr": lines(lambda k: {"n": np.int64(k), "cir": np.array(SIZE[k], np.int16)}),
    "NumPy's print": lines(lambda k: np.array(SIZE[k])),
    "NumPy's matrix": str(np.array(SIZE, float).astype(int)),
    "a date": lines(lambda k: f"{{'t': datetime.datetime(2024, 1, 2), 'cir': {SIZE[k]}}}"),
    "a list as text": lines(lambda k: json.dumps({"cir": joined(SIZE[k]), "ok": True})),
    "fields in a list": lines(lambda k: [k + 0.5, "lab", SIZE[k]]),
    "an inner object": lines(lambda k: json.dumps({"rx": {"cir": SIZE[k], "fp_amp": [1, 2, 3]}})),
    "settings first": lines(lambda k: json.dumps({"cir": SIZE[k]}), '{"config": {"prf": 64}}\n'),
    "a matrix": json.dumps(SIZE),
    "objects in turn": lines(lambda k: json.dumps({"cir": SIZE[k]}, indent=1)),
    "objects by name": json.dumps({f"link{k}": {"cir": SIZE[k]} for k in range(6)}),
    "sorted as text": WIDE.sort_index(axis=1).to_csv(),
    "a total": WIDE.assign(time=list("abcdef")).to_csv(index=False) + "Total" + ",7" * 61 + "\n",
    "one name over the taps": lines(
        lambda k: f"{k / 3},{joined(SIZE[k])}", "t,cir" + "," * 59 + "\n"
    ),
    "a short header": lines(lambda k: f"{k / 3},7,{joined(SIZE[k])}", "time,anchor,cir\n"),
    "a word before the run": lines(lambda k: f"CIR {joined(SIZE[k])}"),
    "a count before the run": lines(lambda k: f"{k}: {joined(SIZE[k])}"),
    "a numbered label": lines(lambda k: f"Room {k // 2},{joined(SIZE[k])}"),
    "a tag in brackets": lines(lambda k: f"[{k}],{joined(SIZE[k])}"),
    "printed bytes": lines(lambda k: f"{joined(SIZE[k])}\r\n".encode()),
    "colours": lines(lambda k: f"\x1b[0;32mI ({k}00) uwb: cir={SIZE[k]}\x1b[0m"),
    "the array module": lines(lambda k: f"{k},\"array('h', {SIZE[k]})\"", "seq,cir\n"),
    "YAML": lines(lambda k: f"seq: {k}\ncir:\n- {joined(SIZE[k], chr(10) + '- ')}\n---"),
    "a list in quoted cells": lines(lambda k: '"' + str(SIZE[k]).replace(",", '","') + '"'),
    "a line break in a label": WIDE.assign(note="door\nopen").to_csv(index=False),
    "paragraphs": lines(lambda k: joined(SIZE[k], "\n") + "\n"),
    "a clock down a long table": "time,index,cir\n"
    + "".join(f"{k / 4},{n},{size}\n" for k in range(6) for n, size in enumerate(SIZE[k])),
    "a clock beside a matrix": json.dumps({"time": [0.5 * k for k in range(6)], "cir": SIZE}),
    "groups of unequal size": json.dumps([{"cir": SIZE[:2]}, {"cir": SIZE[2:]}]),
    "a count before each list": lines(lambda k: f"CIR[{k}]: {joined(SIZE[k], ', ')}"),
    "settings between rows": lines(lambda k: f"noise: 44, distance: {k}\n{joined(SIZE[k])}"),
    "a setting before the run": lines(lambda k: f"distance={k}.5,{joined(SIZE[k])}"),
    "numbers as text": lines(lambda k: f'{k},"{list(map(str, SIZE[k]))}"', "id,cir\n"),
    "JSON as text": lines(lambda k: json.dumps(json.dumps({"cir": SIZE[k]}))),
    "a list left open": lines(lambda k: json.dumps({"cir": SIZE[k]}) + ",", "[\n"),
    "Java": lines(lambda k: f"D Uwb: Data{{distance=2.5, cir={SIZE[k]}}}"),
    "a bare long table": each_tap("{k}.25,{n},{size}"),
    "a power down a long table": "fp_power,tap,value\n" + each_tap("-8{k},{n},{size}"),
    "a label like a byte": each_tap("A{k},{n},{size}"),
    "a time of flight": WIDE.rename(columns={"time": "delay"}).to_csv(index=False),
    "turned over": WIDE.drop(columns="time").T.to_csv(),
    "pieces": lines(
        lambda k: joined(
            (json.dumps({"offset": n, "cir": SIZE[k][n : n + 20]}) for n in (0, 20, 40)), "\n"
        )
    ),
    "a header that repeats": WIDE[:3].to_csv(index=False) + WIDE[3:].to_csv(index=False),
    **{
        f"pandas, {name}, by {way}": frame.to_json(orient=way)
        for way in ("records", "columns", "index", "split", "table")
        for name, frame in (("lists", FRAME), ("wide", WIDE))
    },
}
AMPLITUDES = {
    "pairs": lines(lambda k: json.dumps({"cir": PAIRS[k]})),
    "tuples": lines(lambda k: f'{k},"{list(map(tuple, PAIRS[k]))}"', "id,cir\n"),
    "objects": lines(lambda k: json.dumps({"cir": [{"re": a, "im": b} for a, b in PAIRS[k]]})),
    "a line a part": lines(lambda k: f"Frame {k}\nI: {REAL[k]}\nQ: {IMAG[k]}"),
    "printed": lines(lambda k: f'{k},"{TAPS[k]}"', "id,cir\n"),
    "a row a part": lines(lambda k: f"I,{joined(REAL[k])}\nQ,{joined(IMAG[k])}"),
    "a block a part": lines(lambda k: joined(REAL[k]), "real\n")
    + lines(lambda k: joined(IMAG[k]), "imag\n"),
    "pairs between semicolons": lines(lambda k: joined(map(joined, PAIRS[k]), ";")),
    "C++": lines(lambda k: joined((f"({a},{b})" for a, b in PAIRS[k]), " ")),
    "a template": lines(
        lambda k: joined((f"tap {n}: re={a} im={b}" for n, (a, b) in enumerate(PAIRS[k])), "\n")
    ),
    "titled blocks": lines(lambda k: "CIR start\n" + joined(map(joined, PAIRS[k]), "\n")),
    "counted blocks": lines(
        lambda k: joined((f"{n},{a},{b}" for n, (a, b) in enumerate(PAIRS[k])), "\n")
    ),
    "a MultiIndex": pd.concat(
        {"re": pd.DataFrame(REAL), "im": pd.DataFrame(IMAG)}, axis=1
    ).to_csv(),
    "halves": lines(lambda k: REAL[k] + IMAG[k]),
    "img": lines(lambda k: json.dumps({"real": REAL[k], "img": IMAG[k]})),
    "items": lines(lambda k: f"OrderedDict({[('real', REAL[k]), ('imag', IMAG[k])]})"),
    "a complex run": lines(
        lambda k: f"{k}," + joined((f"{a}{b:+}j" for a, b in PAIRS[k]), ";"), "id,cir\n"
    ),
    **{
        template: each_tap(template)
        for template in (
            "CIR[{n}] = {re} + {im}j",
            "{n}: {re} + j{im}",
            "{n}: {re}, {im}",
            "[{n:3}]: ({re:5}, {im:5})",
            "I ({k}{n}) cir: {n},{re},{im}",
            "{k},{n},{re},{im}",
            "{n},{re},{im},{size}",
        )
    },
    "equal names": lines(lambda k: joined(np.ravel(PAIRS[k])), joined(["I", "Q"] * 60) + "\n"),
    "numbered parts": lines(
        lambda k: f"{k}.5,{joined(np.ravel(PAIRS[k]))}",
        "time," + joined(f"tap{n}_{part}" for n in range(60) for part in ("re", "im")) + "\n",
    ),
}


@pytest.mark.parametrize("name", [*MAGNITUDES, *AMPLITUDES])
def test_layouts(write, name):
    data = load(write("a.txt", (MAGNITUDES | AMPLITUDES)[name]), **CHIP)
    assert_array_equal(data.values, POWER if name in MAGNITUDES else TAPS)
    if name.startswith("pandas"):
        assert data.distance.tolist() == [1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        WIDE,
        FRAME.assign(cir=list(np.array(SIZE))).set_index(["distance", "time"]),
        WIDE.set_index(["distance", "time"]),
    ],
)
def test_frames(frame):
    data = load(frame, position="distance", **CHIP)
    assert_array_equal(data.values, POWER)
    assert (data.independent_records, data.distance[-1], data.labels["time"][1]) == (3, 3, "0.5")


def test_sweeps_as_objects(write, campaign):
    frequency, sweeps = campaign
    f, re, im = frequency.tolist(), sweeps.real.tolist(), sweeps.imag.tolist()
    points = list(zip(f, re[0], im[0], strict=True))
    for text in (
        json.dumps([{"f_GHz": a, "re": b, "im": c} for a, b, c in points]),
        "\n".join(json.dumps({"f_GHz": a, "S21": [b, c]}) for a, b, c in points),
        "\n".join(str([a * 1e9, b, c]) for a, b, c in points),
        "\n".join(json.dumps({"f_GHz": f, "re": a, "im": b}) for a, b in zip(re, im, strict=True)),
    ):
        data = load(write("a.json", text))
        assert_allclose(data.axis, frequency)
        assert_array_equal(data.values, sweeps[: data.records])
    frame = pd.DataFrame({"f_GHz": f, "H": pd.Series(sweeps[0].tolist(), dtype=object)})
    assert_array_equal(load(frame).values, sweeps[:1])
    frame = pd.DataFrame({("H", "re"): re[0], ("H", "im"): im[0]}, pd.Index(f, name="f_GHz"))
    assert_array_equal(load(frame).values, sweeps[:1])


def test_a_long_table_keeps_its_labels_and_loses_its_total(write, campaign):
    frequency, sweeps = campaign
    rows = [
        f"{room},{k + 1.5},{f},{h.real},{h.imag}"
        for k, room in enumerate(("lab", "hall", "yard"))
        for f, h in zip(frequency, sweeps[k], strict=True)
    ]
    data = load(write("a.csv", "\n".join(["room,distance_m,f_GHz,re,im", *rows, "Total,,,1,2\n"])))
    assert_array_equal(data.values, sweeps)
    assert (data.distance.tolist(), data.labels["room"][2]) == ([1.5, 2.5, 3.5], "yard")


@pytest.mark.parametrize(
    "last", [f'{{"cir": {SIZE[0]}'[:-30], json.dumps({"cir": SIZE[0][:50]}), '{"cir": null}']
)
def test_a_broken_reception_is_left_out_and_counted(write, last):
    data = load(write("a.jsonl", lines(lambda k: json.dumps({"cir": SIZE[k]})) + last), **CHIP)
    assert_array_equal(data.values, POWER)
    assert "Left out 1 record" in str(data.notes) and "ine 7" in str(data.notes)


@pytest.mark.parametrize(
    ("text", "hints", "cause"),
    [
        (lines(lambda k: str(SIZE[k])[: -1 if k == 2 else None]), {}, "Line 3"),
        (lines(lambda k: str(SIZE[k])[k == 1 :]), {}, "Line 2"),
        (lines(lambda k: [*SIZE[k][:9], "x" if k == 4 else 1, *SIZE[k]]), {}, "Line 5 has 'x'"),
        (lines(lambda k: f'{k},"{np.arange(2000)}"', "id,cir\n"), {}, "shortened"),
        (lines(lambda k: SIZE[k][: 40 + k]), {}, "must all be as long"),
        (lines(lambda k: f"{REAL[k]},{IMAG[k]}"), {}, "data.columns=[re,im]"),
        (lines(lambda k: f"{{'cir': {SIZE[k]}, 'cir': 1}}"), {}, "twice"),
        (lines(lambda k: f"{{'cir': [x for x in {SIZE[k]}]}}"), {}, "Line 1"),
        (lines(lambda k: f"frame {joined(SIZE[k])}"), {}, "share its cell"),
        (lines(lambda k: f"$CIR,{joined(SIZE[k])}*4F"), {}, "share its cell"),
        (lines(lambda k: f"CIR: {k},-80.5,{joined(SIZE[k])}"), {}, "data.taps=2:"),
        (lines(lambda k: f"\n{k}.5\n" + joined(SIZE[k], "\n")), {}, "a clock or a label"),
        (each_tap("rx {re},{im}"), {}, "share its cell"),
        (joined(np.ravel(SIZE), "\n"), {}, "data.points=60"),
        (lines(lambda k: f"{'IQ'[k > 1]},{joined(REAL[k])}"), {}, "do not pair up"),
        (lines(lambda k: ";".join(f"{n:_}" for n in SIZE[k]).replace("_", ".")), {}, "thousands"),
        (WIDE.drop(columns="cir_7").to_csv(), {}, "gap after 'cir_6'"),
        (WIDE.to_csv(), {"taps": "3:99"}, "63 columns"),
        (WIDE.to_csv(), {"taps": "3:", "axis": 0}, "drop data.axis"),
        (WIDE.to_csv(), {"taps": 3}, "a slice"),
        (WIDE.to_csv(), {"axis": 2}, "no axis 2"),
        ("delay_ns,re,im\n0,1,2\n1,3,4\n2,5,6\n", {"axis": 1}, "each row is a record"),
        ("[" * 40 + "1" + "]" * 40, {}, "32 levels"),
        ("{'a':" * 5000 + "1" + "}" * 5000, {}, "32 levels"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_unexplained_is_refused(write, refused, text, hints, cause):
    assert cause in refused(write("a.txt", text), **CHIP, **hints)


def test_short_rows_and_a_cut_first_line_are_counted(write):
    rows = WIDE.to_csv(index=False).splitlines()
    wide = "\n".join([*rows[:3], "1.2,timeout", *rows[3:], rows[1][:99]])
    capture = lines(lambda k: json.dumps({"cir": SIZE[k]}), f"{SIZE[0]}}}\n"[50:])
    for text, note in ((wide, "2 rows that lack cells, at line 4, 9"), (capture, "at line 1")):
        data = load(write("a.log", text).parent, **CHIP)
        assert_array_equal(data.values, POWER)
        assert note in str(data.notes)


@pytest.mark.parametrize(
    ("row", "distance"),
    [
        (lambda k: f"distance: {k}\ncir: {SIZE[k]}", [0, 1, 2, 3, 4, 5]),
        (lambda k: f"cir: {SIZE[k]}\ndistance={k}", [0, 1, 2, 3, 4, 5]),
        (lambda k: f"# distance: {k}\n" * (k % 3 == 0) + str(SIZE[k]), [0, 0, 0, 3, 3, 3]),
        (lambda k: f'{{"distance": {k}}}\n{{"cir": {SIZE[k]}}}', [0, 1, 2, 3, 4, 5]),
        (lambda k: f"distance: {k}\n" * (k != 2) + f"cir: {SIZE[k]}", None),  # one would be stale
    ],
)
def test_values_on_the_lines_between_records(write, row, distance):
    data = load(write("a.txt", lines(row)), **CHIP)
    assert_array_equal(data.values, POWER)
    assert_array_equal(data.distance, distance)


@pytest.mark.parametrize("form", ["{:.1f}", "{:.4f}", "{:.9f}", "{:g}", "{:.3e}"])
@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), (" ", ".")])
def test_wide_rows_parse_exactly_as_single_cells_do(write, form, separator, mark):
    cells = [[form.format(size / 7) for size in 2 * row] for row in SIZE]
    cells[3][5] = "12"  # one row breaks the format
    text = lines(lambda k: separator.join([f'"r{k}"', *cells[k], "x"]).replace(".", mark))
    data = load(write("a.csv", text), step=1, domain="delay", scale="power")
    assert_array_equal(data.values, np.array(cells, float))


@pytest.mark.parametrize("seed", range(8))
def test_a_tail_that_fades_into_its_last_digit_is_no_row_of_settings(seed):
    size = np.random.default_rng(seed).rayleigh(1000 * np.exp(-np.arange(100) / 14), (4, 100))
    assert_array_equal(load(size.round(), **CHIP).values, size.round() ** 2)


def test_lists_in_a_workbook(tmp_path):
    FRAME.to_excel(tmp_path / "a.xlsx")
    assert_array_equal(load(tmp_path / "a.xlsx", **CHIP).values, POWER)


def test_points_cuts_records_that_run_on(write):
    for width in (1, 12):
        text = joined(map(joined, np.reshape(SIZE, (-1, width))), "\n")
        assert_array_equal(load(write("a.txt", text), points=60, **CHIP).values, POWER)


def test_nothing_is_evaluated(write, tmp_path):
    call = f"open({str(tmp_path / 'made')!r}, 'w')"
    data = load(write("a.log", lines(lambda k: f"{{'a': {call}, 'cir': {SIZE[k]}}}")), **CHIP)
    assert data.labels["a"][0].startswith("open(") and not (tmp_path / "made").exists()


def test_taps_picks_from_arrays_and_lists_too(write):
    padded = np.c_[1e9 + np.arange(6) ** 2, SIZE]
    assert_array_equal(load(padded, taps="1:", **CHIP).values, POWER)
    path = write("a.txt", lines(lambda k: padded[k].tolist()))
    assert_array_equal(load(path, taps=slice(1, None), **CHIP).values, POWER)
    path = write("a.csv", FRAME.to_csv(index=False))
    assert_array_equal(load(path, taps="2:", **CHIP).values, POWER)
    assert_array_equal(load(WIDE.set_index("time"), taps="1:", **CHIP).values, POWER)


def test_json_beside_other_records_is_not_pooled_with_them(write):
    write("a/settings.json", '{"gain": [1, 2], "name": "x"')
    write("a/profile.json", json.dumps({"cir": SIZE[0]}))
    data = load(write("a/a.csv", WIDE.to_csv()).parent, **CHIP)
    assert data.records == 6 and "profile.json" in str(data.notes)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_compressed_files(write, refused, pack):
    content = pack(FRAME.to_csv().encode())
    assert_array_equal(load(write("a/a.csv.gz", content).parent, **CHIP).values, POWER)
    assert "cut short" in refused(write("b.csv.gz", content[:-9]), **CHIP)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_bombs_are_refused_under_a_cap_of_2_gib(write):
    packer = zlib.compressobj(wbits=31)
    member = packer.compress(b"0," * 2**23) + packer.flush()
    files = (
        write("a.csv.gz", 512 * member),
        write("a.json", "[" * 10**7),
        write("b.json", '{"a":' * 10**6),
    )
    script = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))\n"
        "import uwbjax\n"
        "for name in sys.argv[1:]:\n"
        "    try: uwbjax.load(name)\n"
        "    except uwbjax.InputError as error: print(error)"
    )
    run = subprocess.run([sys.executable, "-c", script, *files], capture_output=True, text=True)
    assert ["the limit" in line for line in run.stdout.splitlines()] == [True] * 3, run
