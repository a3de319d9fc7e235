"""Remake the manual's pictures, by running its examples as a reader would.

python docs/make_pictures.py              # all but the README's
python docs/make_pictures.py model sweep  # some of: model, table, link, sweep, gallery
python docs/make_pictures.py brno         # the README's; needs ../shared/data/brno-60ghz
"""

import re
import shlex
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

from uwbjax.cli import main
from uwbjax.report.figure import panels

DOCS = Path(__file__).resolve().parent
# For each worked example: its pictures, and the file under outputs/ that each one is.
EXAMPLES = {
    "table": {
        "inspect": "inspect/inspect.png",
        "fit": "fit/identify.png",
        "path_loss": "fit/path_loss.png",
    },
    "link": {"link": "link/bep.png"},
    "sweep": {"sweep": "windows/sweep.png"},
}
_WIDTH = 1100  # pixels
_COLOURS = 64


def run(command: str) -> None:
    """Run one line of the form `uwbjax ...`."""
    program, *words = shlex.split(command, comments=True)
    if program != "uwbjax" or main(words) != 0:
        raise RuntimeError(f"This command failed: {command}")


def follow_example(name: str) -> None:
    """Run the page's Python and its commands, in order, in the current folder."""
    text = (DOCS / f"example-{name}.md").read_text(encoding="utf-8")
    namespace: dict[str, object] = {}
    for language, block in re.findall(r"(?ms)^```(python|sh)\n(.*?)^```", text):
        if language == "python":
            exec(block, namespace)
        else:
            for command in block.replace("\\\n", "").splitlines():
                run(command)


def keep(source: Path, name: str) -> None:
    """Store a picture small: a clone carries every version of it."""
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((_WIDTH, 2 * _WIDTH), Image.Resampling.LANCZOS)
    picture = picture.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    picture.save(DOCS / "pictures" / f"{name}.png", optimize=True)


def draw_model(path: Path) -> None:
    """A sketch with the clusters well apart, and rays that hardly fade."""
    cluster_decay, ray_decay, floor, starts = 30.0, 3.5, -32.0, (0.0, 30.0, 54.0, 88.0)
    rng, db = np.random.default_rng(1), 10 / np.log(10)

    def level(start: float | np.ndarray, lag: float | np.ndarray = 0.0) -> np.ndarray:
        return -db * np.asarray(start / cluster_decay + lag / ray_decay)

    with panels(path, size=(7.6, 3.8)) as (axes,):

        def label(text: str, point: tuple, place: tuple) -> None:
            axes.annotate(text, point, place, arrowprops={"arrowstyle": "->", "color": "0.3"})

        for k, start in enumerate(starts):
            lags = np.append(0, np.cumsum(rng.uniform(0.6, 3.4, 20)))
            power = level(start, lags) + rng.normal(0, 1.2, len(lags)) * (lags > 0)
            seen = power > floor
            axes.vlines(start + lags[seen], floor, power[seen], color=f"C{k}")
            axes.plot(start + lags, level(start, lags), ":", color=f"C{k}")
            if k == 1:
                gap = start + lags[1:3], power[2]
        delay = np.array([0.0, 110.0])
        axes.plot(delay, level(delay), "k--", lw=1)
        axes.annotate("", (0, 2), (starts[1], 2), arrowprops={"arrowstyle": "<->"})
        axes.text(0, 3.3, "clusters start 1/Λ apart on average")
        label("clusters decay as exp(-T/Γ)", (72, level(72)), (72, -3))
        label("rays decay\nas exp(-t/γ)", (61, level(54, 7)), (68, -19))
        label("rays arrive 1/λ apart on average", (gap[0].mean(), gap[1]), (40, 0))
        axes.set(xlabel="delay [ns]", ylabel="power [dB]", xlim=(-2, 110), ylim=(floor, 7))
        axes.grid(False)


def remake(name: str) -> None:
    """Remake one group of pictures, with the current folder for scratch."""
    if name == "model":
        draw_model(Path("model.png"))
        keep(Path("model.png"), name)
    elif name == "gallery":
        run("uwbjax figures quick=true hydra.run.dir=gallery")
        run("uwbjax figures gain_sums_1 hydra.run.dir=gallery")  # too noisy when quick
        for figure in Path("gallery").glob("*.png"):
            keep(figure, figure.stem)
    elif name == "brno":
        data = DOCS.parents[1] / "shared/data/brno-60ghz"
        files = shlex.join(str(data / file) for file in ("CTF.mat", "CTF2.mat"))
        hints = "data.domain=frequency data.start=55 data.step=0.01 data.position=file"
        run(f"uwbjax identify {files} {hints} hydra.run.dir=brno")
        keep(Path("brno/clusters.png"), name)
    else:
        follow_example(name)
        for picture, source in EXAMPLES[name].items():
            keep(Path("outputs", source), picture)


if __name__ == "__main__":
    for group in sys.argv[1:] or ["model", *EXAMPLES, "gallery"]:
        with TemporaryDirectory() as scratch, chdir(scratch):
            remake(group)
