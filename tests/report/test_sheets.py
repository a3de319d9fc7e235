import numpy as np
import pytest

from uwbjax.report.sheets import Column, CurveTable, print_sheet


@pytest.mark.parametrize(("points", "printed"), [(9, 9), (31, 7)])
def test_no_point_is_left_out_silently(capsys, points, printed):
    axis, rate = Column("snr_db", "", np.arange(points)), Column("rate", "", 0.125)
    print_sheet(CurveTable(axis, [], [rate], {}))
    text = capsys.readouterr().out
    assert "SNR [dB]" in text and text.count("0.125") == printed
    assert (f"{printed} of {points} points" in text) == (printed < points)
