import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from uwbjax import load
from uwbjax.measured.pdp.metrics import figures_of_merit
from uwbjax.measured.pdp.power import power_delay


def rows(*columns, separator=","):
    cells = (
        [c if isinstance(c, str) else f"{c:.12g}" for c in row]
        for row in zip(*np.broadcast_arrays(*columns), strict=True)
    )
    return "".join(separator.join(row) + "\n" for row in cells)


def db(values):
    return 20 * np.log10(np.abs(values))


def deg(values):
    return np.angle(values, deg=True)


def same(data, frequency, values):
    assert data.domain == "frequency"
    assert data.has_phase == np.iscomplexobj(values)
    assert_allclose(data.axis, frequency, rtol=1e-12)
    assert_allclose(data.values, np.atleast_2d(values), rtol=1e-7)


def keysight(header, *columns, channel=1):
    return f"BEGIN CH{channel}_DATA\n{header}\n{rows(*columns)}END\n"


TOP = "!CSV A.01.01\n!Keysight Technologies,N5242A,MY1,A.09.90\n!Source: Standard\n\n"
POLAR = "Freq(Hz),S21(DB),S21(DEG)"

ONE_RECORD = {
    "keysight": lambda f, h: TOP + keysight(POLAR, f * 1e9, db(h), deg(h)).rstrip(),
    "keysight segments": lambda f, h: (
        TOP
        + "\n".join(
            keysight(POLAR, f[s] * 1e9, db(h[s]), deg(h[s])) for s in (slice(41), slice(40, None))
        )
    ),
    "keysight traces in blocks": lambda f, h: (
        TOP
        + keysight("Freq(Hz),S11(DB),S11(DEG)", f[:9] * 1e9, -9, 1)
        + keysight("Freq(Hz),S21(DB)", f * 1e9, db(h))
        + keysight("Freq(Hz),S21(DEG)", f * 1e9, deg(h))
    ),
    "keysight ports 3 and 4": lambda f, h: keysight(
        "Freq(Hz),S33(REAL),S33(IMAG),S43(REAL),S43(IMAG)", f * 1e9, 1, 2, h.real, h.imag
    ),
    "keysight displayed": lambda f, h: keysight(
        "Freq(Hz),S21 Log Mag(dB),S21 Phase(°)", f * 1e9, db(h), deg(h)
    ),
    "keysight ena": lambda f, h: (
        '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'
        + rows(f * 1e9, h.real, h.imag, separator=", ")
    ),
    "fieldfox": lambda f, h: (
        "! FILETYPE CSV\n! DATA Freq,S21,S21\n! FREQ UNIT MHz\n! DATA UNIT dB,deg\nBEGIN\n"
        + rows(f * 1e3, db(h), deg(h))
        + "END\n"
    ),
    "rohde": lambda f, h: (
        "# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;re:Trc2_S21;im:Trc2_S21;\n"
        + rows(f * 1e9, 1, 2, h.real, h.imag, "", separator=";")
    ),
    "rohde polar": lambda f, h: (
        "freq[Hz];db:Trc1_S21;ang:Trc1_S21;\n"
        + rows(f * 1e9, db(h), deg(h), "", separator=";").replace(".", ",")
    ),
    "rohde dat": lambda f, h: (
        "% Version 1.00\n%\n%freq[Hz], reTrc1_S21, imTrc1_S21\n" + rows(f * 1e9, h.real, h.imag)
    ),
    "anritsu": lambda f, h: (
        "MS4644B\n!10/2/2020.1:02:03.PM\n!CHANNEL.1\n!PARAMETER:,S11,S21\nPNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,LOGMAG2,PHASE2.DEG\n"
        + rows(np.arange(len(f)) + 1, f, -9, 30, f, db(h), deg(h))
    ),
    "anritsu two traces": lambda f, h: (
        "!PARAMETER\tS21\tS21\nPNT\tFREQ1.GHZ\tLOGMAG1\tFREQ2.GHZ\tPHASE2.DEG\n"
        + rows(np.arange(len(f)) + 1, f, db(h), f, deg(h), separator="\t")
    ),
    "nanovna": lambda f, h: (
        "Frequency,S11_real,S11_imag,S21_real,S21_imag\n" + rows(f * 1e9, 1, 2, h.real, h.imag)
    ),
    "title": lambda f, h: (
        "Sweep 4 of the office\n\nOperator,A\nPoints,81\n\n"
        "Frequency (MHz),Real part,Imaginary part\n" + rows(f * 1e3, h.real, h.imag)
    ),
    "units row": lambda f, h: "f,S21,S21\nMHz,dB,deg\n" + rows(f * 1e3, db(h), deg(h)),
    "groups row": lambda f, h: ",S11,,S21,\nfreq,re,im,re,im\n" + rows(f, 1, 2, h.real, h.imag),
    "savetxt": lambda f, h: (
        "# freq (GHz)  |H|  phase (rad)\n" + rows(f, abs(h), np.angle(h), separator=" ")
    ),
    "bare rectangular": lambda f, h: rows(f * 1e9, h.real, h.imag),
    "bare polar": lambda f, h: rows(f * 1e9, db(h), deg(h), separator="\t"),
    "bare magnitude": lambda f, h: rows(f * 1e9, abs(h), np.angle(h), separator="  "),
    "bare in GHz": lambda f, h: rows(f, db(h), deg(h)),
    "descending": lambda f, h: "freq_ghz,I,Q\n" + rows(f[::-1], h.real[::-1], h.imag[::-1]),
    "loss": lambda f, h: (
        "Frequency_Hz,path_loss_dB,phase_deg,snr_dB\n" + rows(f * 1e9, -db(h), deg(h), 30)
    ),
    "both forms": lambda f, h: (
        "freq,mag_db,phase_deg,re,im\n" + rows(f, db(h), deg(h), h.real, h.imag)
    ),
    "german": lambda f, h: (
        "Frequenz / GHz;Betrag / dB;Phase / °\n"
        + rows(f, db(h), deg(h), separator=";").replace(".", ",")
    ),
    "quoted commas": lambda f, h: (
        "freq,re,im\n"
        + "".join(
            f'"{line}"\n'
            for line in rows(f, h.real, h.imag, separator='";"')
            .replace(".", ",")
            .replace(";", ",")
            .split()
        )
    ),
    "time stamps": lambda f, h: (
        "time,freq,re,im,comment\n"
        + rows([f"10:00:{k:02}" for k in range(len(f))], f, h.real, h.imag, "ok")
    ),
    "pandas": lambda f, h: pd.DataFrame({"f": f, "H": h}).to_csv(),
    "parameter column": lambda f, h: (
        "param,freq,re,im\n" + rows("S11", f, 1, 2) + rows("S21", f, h.real, h.imag)
    ),
}


@pytest.mark.parametrize("layout", ONE_RECORD)
def test_one_sweep(write, campaign, layout):
    frequency, values = campaign
    same(load(write("a.csv", ONE_RECORD[layout](frequency, values[0]))), frequency, values[0])


def long(f, h, order=slice(None)):
    return [
        column[order]
        for column in (np.repeat([4, 7, 9], len(f)), np.tile(f, 3), h.real.ravel(), h.imag.ravel())
    ]


def text(values):
    return [f"{value:.12g}" for value in values]


CAMPAIGNS = {
    "wide parts": lambda f, h: (
        "f_GHz,re1,im1,re2,im2,re3,im3\n" + rows(f, *(p for r in h for p in (r.real, r.imag)))
    ),
    "wide parts apart": lambda f, h: (
        "freq,a_re,b_re,c_re,a_im,b_im,c_im\n" + rows(f, *h.real, *h.imag)
    ),
    "wide complex": lambda f, h: "freq,kitchen,hall,room 3\n" + rows(f, *map(text, h)),
    "wide numbered": lambda f, h: pd.DataFrame(h.T, pd.Index(f, name="frequency")).to_csv(),
    "wide bare": lambda f, h: rows(f * 1e9, *map(text, h), separator=" "),
    "records in rows": lambda f, h: pd.DataFrame(h, ["a", "b", "c"], f * 1e9).to_csv(),
    "records in named rows": lambda f, h: pd.DataFrame(
        h, pd.Index(list("abc"), name="freq (GHz)"), f
    ).to_csv(),
    "records in numbered rows": lambda f, h: pd.DataFrame(
        h, pd.Index([1, 2, 3], name="position"), f * 1e9
    ).to_csv(),
    "records under quantities": lambda f, h: pd.DataFrame(
        h, columns=[f"{x:.3f} GHz" for x in f]
    ).to_csv(),
    "long by coordinates": lambda f, h: (
        "x,y,freq,re,im\n"
        + rows(np.repeat([0.1, 0.1, 0.2], 81), np.repeat([0.5, 0.6, 0.5], 81), *long(f, h)[1:])
    ),
    "long": lambda f, h: "record,freq,re,im\n" + rows(*long(f, h)),
    "long by frequency": lambda f, h: (
        "position,freq,re,im\n" + rows(*long(f, h, np.argsort(np.tile(f, 3), kind="stable")))
    ),
    "long shuffled": lambda f, h: (
        "run,freq,re,im\n"
        + rows(
            *long(
                f,
                h,
                np.r_[
                    0,
                    81,
                    162,
                    np.random.default_rng(0).permutation(np.delete(np.arange(243), [0, 81, 162])),
                ],
            )
        )
    ),
    "long text labels": lambda f, h: (
        "where,freq,re,im\n" + rows(np.repeat(["Büro 1", "=A1", "hall"], len(f)), *long(f, h)[1:])
    ),
    "long unlabelled": lambda f, h: "freq,re,im\n" + rows(*long(f, h)[1:]),
    "blocks": lambda f, h: (
        TOP + "".join(keysight(POLAR, f * 1e9, db(r), deg(r), channel=k) for k, r in enumerate(h))
    ),
    "blocks with titles": lambda f, h: "".join(
        f"Position {k}\nfreq,re,im\n{rows(f, r.real, r.imag)}\n" for k, r in enumerate(h)
    ),
    "blocks under one header": lambda f, h: (
        "freq,re,im\n"
        + "".join(f"# position {k}\n{rows(f, r.real, r.imag)}" for k, r in enumerate(h))
    ),
}


@pytest.mark.parametrize("layout", CAMPAIGNS)
def test_a_campaign_in_one_table(write, campaign, layout):
    same(load(write("a.csv", CAMPAIGNS[layout](*campaign))), *campaign)


def cellwise(change, separator=","):
    return lambda text: "\n".join(
        separator.join(map(change, line.split(","))) if line else "" for line in text.split("\n")
    )


WAYS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "cp1252": lambda t: ("Messung im Büro\n" + t).encode("cp1252", "replace"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "crcrlf": lambda t: t.replace("\n", "\r\r\n"),
    "no last newline": str.rstrip,
    "blank rows": lambda t: t.replace("\n", "\n\n  \n,,\n"),
    "upper case": str.upper,
    "lower case": str.lower,
    "semicolons": lambda t: "sep=;\n" + t.replace(",", ";"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ",").replace("FREQ1,", "FREQ1."),
    "quotes": cellwise('"{}"'.format),
    "spaces": cellwise(" {} ".format),
    "trailing separator": lambda t: t.replace("\n", ",\n"),
    "minus sign": lambda t: t.replace(",-", ",\u2212"),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("layout", ["wide parts", "wide complex", "long", "blocks"])
def test_a_table_saved_again(write, campaign, layout, way):
    same(load(write("a.csv", WAYS[way](CAMPAIGNS[layout](*campaign)))), *campaign)


@pytest.mark.parametrize("top", ["", "Messung 1\n\nFreq (Hz);S21 (dB);S21 (deg)\n\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_european_row(write, top, encoding):
    data = load(write("a.csv", f"{top}3,1e9;-6,02;90,0\n".encode(encoding)))
    assert data.axis.tolist() == [3.1]
    assert_allclose(data.values, [[0.5j]], atol=1e-4)


@pytest.mark.parametrize(
    "cell", ["1+2i", "1+2j", "(1+2j)", "1 + 2i", "1+2*I", "1+j2", "1.0E+00+2.0E+00i", "1.0 + 2.0im"]
)
@pytest.mark.parametrize("separator", [",", "\t"])
def test_complex_numbers_as_people_type_them(write, cell, separator):
    data = load(write("a.txt", f"freq{separator}H\n3.1{separator}{cell}\n3.2{separator}4\n"))
    assert data.values.tolist() == [[1 + 2j, 4]]


def test_thousands_and_doubtful_commas(write, refused):
    grouped = load(write("a.csv", "f (MHz);re;im\n3.100,5;0,5;1\n3 200,5;0,25;1\n"))
    assert_allclose(grouped.axis, [3.1005, 3.2005])
    path = write("b.csv", "f (MHz);re;im\n3,100;1,500;2\n3,200;1,250;2\n")
    assert "data.decimal=comma or data.decimal=point" in refused(path)
    assert load(path, decimal="comma").values[0, 0] == 1.5 + 2j
    assert load(path, decimal="point").axis[0] == 3.1


@pytest.mark.parametrize("header", ["freq,S21 (dB)", "freq,power_dBm", "freq,S21", "freq,level"])
def test_decibels_are_power(write, campaign, header):
    frequency, (response, *_) = campaign
    same(
        load(write("a.csv", f"{header}\n{rows(frequency, db(response))}")),
        frequency,
        abs(response) ** 2,
    )


def test_wide_decibels_are_records(write, campaign):
    frequency, values = campaign
    for header, count in (("freq,pos1,pos2,pos3\n", 3), ("freq,pos A,hall\n", 2), ("", 2)):
        data = load(write("a.csv", header + rows(frequency * 1e9, *db(values[:count]))))
        same(data, frequency, abs(values[:count]) ** 2)


def test_numbered_sweeps_are_not_s_parameters(write):
    header = "freq," + ",".join(f"s{k}" for k in range(1, 25))
    assert load(write("a.csv", f"{header}\n{rows([3, 4], *-np.arange(30, 54))}")).records == 24


@pytest.mark.parametrize(
    ("text", "asked", "hints", "expected"),
    [
        ("freq,S11(DB),S11(DEG)\n3,0,0\n", "data.parameter=S11", {"parameter": "S11"}, 1),
        (
            "freq,S31 re,S31 im,S41 re,S41 im\n3,1,0,2,0\n",
            "data.parameter=S31 or data.parameter=S41",
            {"parameter": "S41"},
            2,
        ),
        ("freq,value\n3,0.5\n4,0.2\n", "data.scale=power", {"scale": "linear"}, 0.25),
        ("freq,re,im\n3100000,1,0\n3200000,2,0\n", "data.unit=kHz", {"unit": "khz"}, 1),
        ("3.1,1+1j\n3.2,2\n", "data.domain=frequency", {"domain": "frequency"}, 1 + 1j),
        ("re,im\n1,2\n3,4\n", "data.step=", {"domain": "delay", "step": 1}, 1 + 2j),
        ("t (ns),a,b\n0,1,-2\n1,-3,4\n2,0,1\n", "data.pair=ri", {"pair": "ri"}, 1 - 2j),
        ("freq,mag,phase\n3,2,0\n4,1,3\n5,1,6\n6,1,9\n", "data.angle=rad", {"angle": "rad"}, 2),
        (
            "3e9,1,-1,5,6\n4e9,-1,1,-5,-6\n",
            "data.columns=",
            {"columns": ["f", "S11re", "S11im", "S21re", "S21im"]},
            5 + 6j,
        ),
    ],
)
def test_a_doubt_names_the_hint_that_settles_it(write, refused, text, asked, hints, expected):
    path = write("a.csv", text)
    assert asked in refused(path)
    assert load(path, **hints).values[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"BEGIN CH1_DATA\n{POLAR}\n3e9,-6,90\n4e9,-6,9", "begins at line 1 has no END"),
        ("freq,re,im\n3,1,2\n4,1,2\n5,1", "Line 4 has 2 cells"),
        ("freq,re,im\n3,1,2\n4,1,2,7\n5,1,2", "Line 3 has 4 cells"),
        ("freq,re,im\n3,1,2\n4,about 1,2\n5,1,2", "Line 3 has 'about 1' under 're'"),
        ("freq,re,im\nca. 3,1,2\n4,1,2\n5,1,2", "Line 2 has 'ca. 3' under 'freq'"),
        ("delay_ns\tpower\nabout 0\t1\n1\t2\n2\t3\n3\t1\n", "Line 2 has 'about 0'"),
        ("freq,re,im\n3,1,2\n4,(1.5),2\n5,1,2", "Line 3 has '(1.5)'"),
        ("freq,re,im\n3,1,2\n,1,2\n5,1,2", "Line 3 has no finite number under 'freq'"),
        ("freq,re,im\n3,1,2\n4,,2\n5,1,2", "Line 3 has no finite number under 're'"),
        ("freq,re,im\n3,1,0,5,0,2\n3,2,0,4,0,1\n", "names 3 columns"),
        ("freq,re\n3,1\n4,2\n", "the other is missing"),
        ("freq,re,im\n", "no rows of numbers"),
        ("freq (GHz),re,im\n3e9,1,2\n4e9,1,2\n", "data.unit=Hz"),
        ("freq,re,im\n" + rows([3, 4, 5, 6, 3.5, 4.7, 5.1], 1, 2), "different grids"),
    ],
)
def test_damage_is_named(write, refused, text, cause):
    message = refused(write("a.csv", text))
    assert "a.csv" in message
    assert cause in message


def test_a_short_last_number_is_a_cut_only_in_a_fixed_format(write, refused):
    levels = -60 - np.arange(1, 41) * 0.25
    free = "freq,dB\n" + rows(3 + np.arange(40) / 100, levels).rstrip()
    assert load(write("a.csv", free)).values[0, -1] == pytest.approx(1e-7)
    fixed = "freq,dB\n" + rows(3 + np.arange(40) / 100, [f"{level:.2f}" for level in levels])
    assert "stops inside a number" in refused(write("a.csv", fixed[:-5]))


def test_an_unfinished_record_of_a_long_table_is_counted(write, campaign):
    frequency, values = campaign
    data = load(write("a.csv", "record,freq,re,im\n" + rows(*long(frequency, values, slice(-9)))))
    same(data, frequency, values[:2])
    assert "Left out 1 record" in str(data.notes)


def test_a_column_gives_positions(write, campaign):
    _, frequency, *parts = long(*campaign)
    labels = np.repeat([["a", "1"], ["b", "1"], ["a", "2"]], 81, axis=0).T
    assert load(
        write("a.csv", "position,repeat,f,re,im\n" + rows(*labels, frequency, *parts))
    ).position.tolist() == [0, 1, 0]
    path = write("b.csv", "desk,day,f,re,im\n" + rows(*labels, frequency, *parts))
    assert load(path, position="day").position.tolist() == [0, 0, 1]


def test_taps_in_tables(write):
    taps = np.random.default_rng(0).normal(size=(2, 40)) * np.exp(-np.arange(40) / 8)
    delay = np.arange(40) / 6
    real = load(write("a.csv", "Time (s),Voltage (V)\n" + rows(delay * 1e-9, taps[0])))
    assert_allclose(real.values[0], taps[0])
    rounded = load(write("a.csv", "delay_ns,pdp\n" + rows(delay.round(2), taps[0] ** 2)))
    assert not rounded.has_phase
    assert_allclose([real.axis, rounded.axis], [delay, delay], atol=1e-9)
    counted = write(
        "a.csv", "run,tap,re,im\n" + rows(np.repeat([1, 2], 20), np.tile(np.arange(20), 2), *taps)
    )
    assert_allclose(
        load(counted, domain="delay", step=2).values, (taps[0] + 1j * taps[1]).reshape(2, 20)
    )
    for matrix in (
        rows(*taps.T),
        pd.DataFrame(taps).to_csv(),
        pd.DataFrame(taps).to_csv(index=False),
    ):
        assert_allclose(load(write("a.csv", matrix), domain="delay", step=1).values, taps)


@pytest.mark.parametrize("turned", [False, True])
def test_numbered_columns_may_be_taps_or_records(write, draw, turned):
    taps = np.fft.ifft(draw(np.random.default_rng(1), "cm1", 20, np.linspace(3, 4, 201)))
    table = pd.DataFrame(taps.T if turned else taps).add_prefix("CIR").to_csv(index=False)
    assert_allclose(load(write("a.csv", table), step=1).values, taps)


def test_a_list_of_paths_gives_its_exact_response(write):
    path = write(
        "a.csv",
        "rx,path,delay (ns),gain_re,gain_im,aoa (deg)\n"
        "1,1,3.3,1,0,10\n1,2,17.25,0,0.5,80\n2,1,5.1,-1,0,20\n",
    )
    data = load(path, domain="frequency", start=6, step=0.01, points=50)
    assert_allclose(data.axis, 6 + 0.01 * np.arange(50))
    first, second, third = np.exp(-2j * np.pi * np.outer([3.3, 17.25, 5.1], data.axis))
    assert_allclose(data.values, [first + 0.5j * second, -third], atol=1e-9)
    assert "Sampled the listed paths" in str(load(path).notes)


def test_a_list_of_powers_gives_taps(write):
    data = load(
        write(
            "a.csv", "Time of arrival (s),Received power (dBm)\n1e-8,-60\n2e-8,-60\n5.5e-8,-200\n"
        )
    )
    assert not data.has_phase
    assert figures_of_merit(*power_delay(data)).rms_delay_spread == pytest.approx([5])


def test_a_workbook(write, campaign):
    frequency, values = campaign
    book = openpyxl.Workbook()
    book.active.append(["Operator", "A"])
    book.active.append(["Points", 81])
    for response in values:
        sheet = book.create_sheet()
        for row in (["A title"], [], [None, "Frequency (GHz)", "Re", "Im"]):
            sheet.append(row)
        for f, value in zip(frequency, response, strict=True):
            sheet.append([None, f, value.real, str(value.imag).replace(".", ",")])
    book.save(stream := io.BytesIO())
    data = load(write("a.xlsx", stream.getvalue()))
    same(data, frequency, values)
    assert "Passed over the rows at sheet 'Sheet'" in str(data.notes)
