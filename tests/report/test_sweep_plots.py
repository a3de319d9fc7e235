from matplotlib.figure import Figure

from uwbjax.report.sweep_plots import column_label, headline, plot_sweep


def row(site, estimate, low, high):
    found = {"decay.estimate": estimate, "decay.low": low, "decay.high": high}
    return {"inputs": site, "records": len(site), "channel.power": estimate, **found}


ROWS = [row("hall $1$", 5.0, 4.0, 6.0), row("lab", 8.0, 7.0, None), row("yard", None, None, None)]


def test_the_headline_is_the_results_that_have_an_uncertainty():
    assert headline(ROWS, ["inputs"], []) == ["decay.estimate"]


def test_a_single_answer_comes_before_a_curve_and_an_echo_of_the_swept_key():
    answer = "required_snr.required_snr_db"
    names = ("window", "rate[snr_db=0]", "required_snr.window", answer)
    rows = [dict.fromkeys(names, value) for value in (1.0, 2.0)]
    assert headline(rows, ["window"], ["snr_db"]) == [answer]
    assert column_label(answer) == "required SNR [dB]"
    assert column_label("margin_db[outage=0.1]") == "margin [dB] [outage=0.1]"


def test_an_interval_with_no_bound_is_drawn_open(tmp_path, monkeypatch):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: (figures.append(f), save(f, *a, **k)))
    plot_sweep(tmp_path / "sweep.png", ROWS, ["inputs"], ["decay.estimate"])
    (axes,) = figures[0].axes
    assert [arrow.xy for arrow in axes.texts] == [(1, 8.0)]
    assert axes.get_ylim()[0] < 4
