import numpy as np
import pytest

from uwbjax.simulate.backends.cpu.lane_fft import LaneFFT, Scratch, fast_cells

pytestmark = pytest.mark.usefixtures("native")
in_place = pytest.importorskip("uwbjax.simulate.backends.cpu.native.routines").in_place


def test_fast_cells_are_the_next_of_their_form():
    allowed = np.sort(np.outer([256, 768, 1280], 2 ** np.arange(12)), axis=None)
    for least in [1, 256, 257, 769, 1025, 1400, 1537, 2560, 2561, 99_999]:
        assert fast_cells(least) == allowed[np.searchsorted(allowed, least)]


@pytest.mark.parametrize(
    ("cells", "first", "points", "is_complex", "lanes"),
    [
        (256, 3, 9, False, 16),
        (1536, 0, 500, False, 8),
        (1280, -400, 800, True, 16),
        (1024, -37, 75, True, 8),
        (49152, 7001, 10_001, False, 16),
    ],
)
def test_the_bins_are_numpys(cells, first, points, is_complex, lanes):
    rng = np.random.default_rng(cells)
    floats = rng.normal(size=cells * (1 + is_complex)).astype(np.float32)
    factor = np.exp(2j * np.pi * rng.random(points))
    fft = LaneFFT(cells, first, factor, lanes)

    def write(fft, flats):
        floats, scratch, result = flats
        return floats, *fft.write(floats, is_complex, scratch, result, 5)

    result = np.zeros(points + 40, np.complex64)
    scratch = Scratch(*np.full((2, 2 * cells), np.nan, np.float32))
    in_place(write, fft)((floats, scratch, result))
    spectrum = np.fft.fft(floats.astype(float).view(complex if is_complex else float))
    expected = np.pad(factor * spectrum[first + np.arange(points)], (5, 35))
    np.testing.assert_allclose(result, expected, atol=5e-6 * cells**0.5)
