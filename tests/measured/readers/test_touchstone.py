import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

from uwbjax import load
from uwbjax.measured.pdp.power import power_delay

CLEAN = "! Büro\n# GHz S RI R 50\n3.1 0 0 0.5 0.25 0.1 0 0 0\n3.2 0 0 -0.5 0.75 0.1 0 0 0\n"


def two_port(frequency, s21):
    rows = (
        f"{f:.12g} 0 0 {s.real:.17g} {s.imag:.17g} 0 0 0 0\n"
        for f, s in zip(frequency, s21, strict=True)
    )
    return "# GHz S RI R 50\n" + "".join(rows)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.s2p", CLEAN.encode("utf-8-sig")),
        ("a.s2p", CLEAN.encode("latin-1")),
        ("a.s2p", CLEAN.encode("utf-16")),
        ("a.s2p", CLEAN.encode("utf-16-le")),
        ("a.s2p", CLEAN.replace("# GHz S RI R 50", "   # ghz s ri r 50")),
        ("a.s2p", CLEAN.replace("# GHz S RI R 50", "#RI R 50.0 S GHz ! any order")),
        ("a.s2p", CLEAN.replace("\n", "\r")),
        ("a.s2p", CLEAN.replace("\n", " ! a comment\r\n\r\n")),
        ("a.s2p", CLEAN.replace(" 0", "\t0").rstrip()),
        ("a.s2p", CLEAN.replace(".", ",")),
        ("a.s2p", CLEAN.replace(" 0", ",0").replace(" -", ",-")),
        ("a.s2p", "Room 4, second day\n" + CLEAN),
        ("a.s2p", CLEAN + "2 0.5 0.1 30 0.2\n3 0.6 0.1 35 0.2\n"),
        ("a.S2P", CLEAN),
        ("a.txt", CLEAN),
    ],
)
def test_a_file_saved_in_another_way_reads_as_the_clean_one(write, name, content):
    data = load(write(name, content))
    assert_allclose(data.axis, [3.1, 3.2])
    assert data.values.tolist() == [[0.5 + 0.25j, -0.5 + 0.75j]]


def test_decimal_commas(write):
    data = load(write("a.s2p", "# GHz S RI\n3,1 0 0 0,5 0 0,1 0 0 0"))
    assert (data.axis.tolist(), data.values.tolist()) == ([3.1], [[0.5]])


def test_points_out_of_order_are_all_kept(write):
    data = load(write("a.s2p", two_port([3, 5, 4, 6], np.array([3, 5, 4, 6]))))
    assert data.axis.tolist() == data.values[0].tolist() == [3, 4, 5, 6]
    assert "out of order" in str(data.notes)


def test_a_repeated_joint_is_merged(write):
    data = load(write("a.s2p", two_port([3, 4, 4, 5], np.array([1, 2, 2, 3]))))
    assert (data.axis.tolist(), data.values.tolist()) == ([3, 4, 5], [[1, 2, 3]])
    assert "Merged the repeated points at 4 GHz" in str(data.notes)


@pytest.mark.parametrize(
    "segments",
    [[(3, 4, 201), (4, 6, 201)], [(3, 4, 201), (4.003, 6, 286)], [(4, 6, 201), (3, 4, 201)]],
)
def test_a_segmented_sweep_of_one_path_has_one_peak(write, segments):
    frequency = np.concatenate([np.linspace(*segment) for segment in segments])
    data = load(write("a.s2p", two_port(frequency, np.exp(-2j * np.pi * frequency * 20))))
    delay, (power,) = power_delay(data)
    assert delay[power.argmax()] == pytest.approx(20, abs=0.2)
    assert power.max() > 0.7
    assert power[np.abs(delay - 20) > 1.5].max() < 1e-3


def test_sweeps_appended_to_one_file_are_records(write):
    data = load(
        write("a.s2p", two_port([3, 4, 5], np.arange(1, 4)) + two_port([3, 4, 5], np.arange(4, 7)))
    )
    assert data.values.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_version_2_keywords(write):
    text = (
        "[Version] 2.0\n# MHz S DB R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
        "[Number of Frequencies] 1\n[Begin Information]\n1 2 3\n[End Information]\n"
        "[Network Data]\n3100 -40 0 -20 0\n 0 90 -40 0\n[End]\n"
    )
    assert_allclose(load(write("a.ts", text)).values, [[1j]], atol=1e-15)
    assert_allclose(load(write("a.ts", text), parameter="s12").values, [[0.1]])
    unordered = load(write("a.ts", text.replace("[Two-Port Data Order] 12_21\n", "")))
    assert "lacks [Two-Port Data Order]" in str(unordered.notes)


@pytest.mark.parametrize(
    ("kind", "entries"), [("Y", "1 0 -1 0 -1 0 1 0"), ("H", "1 0 -1 0 1 0 0 0")]
)
def test_other_parameters_become_s(write, kind, entries):
    # A series resistor of 50 ohm between 50 ohm ports passes 2/3.
    assert_allclose(load(write("a.s2p", f"# GHz {kind} RI R 50\n1 {entries}\n")).values, [[2 / 3]])


def test_a_reverse_measurement_is_found(write):
    data = load(write("a.s2p", "# GHz S RI\n3 0 0 0 0 0.5 0 0 0\n4 0 0 0 0 0.25 0 0 0\n"))
    assert data.values.tolist() == [[0.5, 0.25]]
    assert "Took S12" in str(data.notes)


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
def test_files_that_scikit_rf_writes(tmp_path, ports, form):
    s = np.random.default_rng(ports).normal(size=(4, ports, ports, 2)).view(complex)[..., 0]
    network = skrf.Network(f=[3, 4, 5, 6], f_unit="GHz", s=s)
    network.write_touchstone(str(tmp_path / "a"), form=form)
    for source in (tmp_path / f"a.s{ports}p", network):
        assert_allclose(load(source, parameter=f"S{ports}1").values[0], s[:, -1, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN[:-7], "cut short"),
        (CLEAN[:-11], "line 4 has 5 numbers"),
        (CLEAN.replace("0.25 ", ""), "Line 3"),
        (CLEAN.replace("0.75", "0.7x"), "Line 4 has '0.7x'"),
        (CLEAN.replace("# GHz S RI R 50\n", ""), "no option line"),
        (CLEAN.replace("RI", "IR"), "Line 2"),
        (CLEAN.replace("3.1", "3.1e9").replace("3.2", "3.2e9"), "unit"),
        (
            "[Version] 2.0\n[Number of Frequencies] 3\n" + CLEAN,
            "declares 3 frequencies but holds 2",
        ),
        ("# GHz S RI\n" + "3 0.5 0\n" * 6, "9"),
        ("# GHz S RI\n", "no data"),
        ("", "empty"),
    ],
)
def test_damage_is_named(write, refused, text, cause):
    message = refused(write("a.s2p", text))
    assert "a.s2p" in message
    assert cause in message


def test_a_cut_inside_the_last_number_is_noticed(write, refused):
    text = "# GHz S RI\n" + "".join(f"{3 + k} 1.500e-05 2.500e-05\n" for k in range(9))
    assert load(write("a.s1p", text[:-1])).values.shape == (1, 9)
    assert "line 10 stops inside a number" in refused(write("a.s1p", text[:-5]))


CITI = """CITIFILE A.01.01
#NA VERSION HP8510B.05.00
NAME DATA
VAR POSITION MAG 2
VAR FREQ MAG 3
DATA S[1,1] RI
DATA S[2,1] {form}
VAR_LIST_BEGIN
7
9
VAR_LIST_END
{axis}
BEGIN
{zeros}END
BEGIN
{values}END
"""


@pytest.mark.parametrize(
    "axis",
    ["SEG_LIST_BEGIN\nSEG 3e9 5e9 3\nSEG_LIST_END", "VAR_LIST_BEGIN\n3e9\n4e9\n5e9\nVAR_LIST_END"],
)
@pytest.mark.parametrize(
    ("form", "row"), [("RI", "0,{}"), ("MAGANGLE", "{}, 90"), ("DBANGLE", "{db},90")]
)
def test_citi(write, refused, axis, form, row):
    values = "".join(row.format(k, db=20 * np.log10(k)) + "\n" for k in range(1, 7))
    text = CITI.format(form=form, axis=axis, zeros="0.1,0\n" * 6, values=values)
    data = load(write("a.cti", text))
    assert data.axis.tolist() == [3, 4, 5]
    assert_allclose(data.values, 1j * np.arange(1, 7).reshape(2, 3))
    assert "cut short" in refused(write("a.cti", text[:-4]))
    assert "5 values, but 6" in refused(write("a.cti", text.replace("0.1,0\n", "", 1)))
