from matplotlib.figure import Figure

from uwbjax.report.sweep_plots import headline, plot_sweep


def row(site, estimate, low, high):
    found = {"decay.estimate": estimate, "decay.low": low, "decay.high": high}
    return {"inputs": site, "records": len(site), "channel.power": estimate, **found}


ROWS = [row("hall $1$", 5.0, 4.0, 6.0), row("lab", 8.0, 7.0, None), row("yard", None, None, None)]


def test_the_headline_is_the_results_that_have_an_uncertainty():
    assert headline(ROWS, ["inputs"], []) == ["decay.estimate"]


def test_an_interval_with_no_bound_is_drawn_open(tmp_path, monkeypatch):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: (figures.append(f), save(f, *a, **k)))
    plot_sweep(tmp_path / "sweep.png", ROWS, ["inputs"], ["decay.estimate"])
    (axes,) = figures[0].axes
    assert [arrow.xy for arrow in axes.texts] == [(1, 8.0)]
    assert axes.get_ylim()[0] < 4
