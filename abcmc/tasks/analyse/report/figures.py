"""The figures of a report: those that the stages left, those of its own, and both as pictures for the page."""

import base64
import io
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from abcmc.disk.outputs import latest, readable, replacing
from abcmc.plots.array import RED, WHITE, plot_noise, plot_sky, plot_time
from abcmc.plots.run import has_chosen_parameters, plot_run
from abcmc.plots.spectrum import plot_spectra
from abcmc.plots.style import Heading
from abcmc.posterior.correlation import CURVE, SKY
from abcmc.tasks.analyse.folder import STATISTIC_NAMES
from abcmc.tasks.analyse.plan import BACKGROUND, CORRELATIONS, DROPOUT, FIT, FIXED_GAMMA, FREE_SPECTRUM
from abcmc.tasks.analyse.report.contents import Contents
from abcmc.tasks.analyse.result import FIGURES
from abcmc.tasks.correlations.result import FIGURES as CORRELATION_FIGURES
from abcmc.tasks.reconstruct.result import CHECK, OVERVIEW

WIDTH, PAGE_WIDTH, LEAST_PAGE_WIDTH = 1400, 1200, 700  # pixels
PAGES_BYTES = 2.4e6  # for all the pulsars' pages together
MOST_PAGES = 100
PAGE_DPI = 110
# The stems of the stages' figures, by their names in the report.
RUN_FIGURES = {
    BACKGROUND: {stem: stem for stem in ("corner", "trace", CURVE, SKY)},
    FIXED_GAMMA: {"fixed-gamma": "corner"},
}
STATISTIC_FIGURES = dict(zip(STATISTIC_NAMES, CORRELATION_FIGURES, strict=True))


@dataclass(frozen=True)
class Picture:
    address: str  # a data URL
    width: int  # in the page's pixels
    height: int
    pdf: Path  # from the report's folder


def draw_figures(contents: Contents) -> dict[str, Picture]:
    """Leaves each as PNG and PDF, and gives them by name."""
    folder, runs = contents.folder / FIGURES, contents.runs
    plot_sky(contents.sources, folder / "sky")
    plot_time(contents.sources, folder / "time")
    names = ["sky", "time"]
    if FREE_SPECTRUM in runs and runs[FREE_SPECTRUM].stored.spectrum:
        band = [BACKGROUND] if BACKGROUND in runs and runs[BACKGROUND].stored.parameters else []
        plot_spectra({stage: runs[stage] for stage in (FREE_SPECTRUM, *band)}, folder / "spectrum")
        names.append("spectrum")
    doubts, stage = contents.noise_doubts, contents.noise_stage
    source = contents.stages[stage].title if stage else "Each pulsar alone"
    title = f"{source}: power-law noise{contents.noise_units}"
    # What a pulsar shows alone includes the common signal, so it is not set beside what the array leaves it.
    used = {
        name: [entry for entry in entries if not stage or entry.origin != "alone" or entry.fixed is not None]
        for name, entries in contents.pulsar_noise.items()
    }
    kinds = {"red-noise": (RED, title), "white-noise": (WHITE, "White noise, by backend")}
    for name, (panels, caption) in kinds.items():
        if plot_noise(used, panels, folder / name, Heading([caption], doubts)):
            names.append(name)
    names += copy_figures(contents)
    return {name: _picture(folder / f"{name}.png", contents.folder) for name in names}


def copy_figures(contents: Contents) -> list[str]:
    """Those that the stages left. Where `abcmc plot --params` has drawn over one, it is drawn anew."""
    folder, runs = contents.folder / FIGURES, contents.runs
    names: list[str] = []
    for stage in filter(runs.__contains__, RUN_FIGURES):
        with TemporaryDirectory() as scratch:
            if has_chosen_parameters(place := contents.place(stage)):
                plot_run(runs[stage], folder=(place := Path(scratch)))
            names += _copy(RUN_FIGURES[stage], place, folder)
    if contents.correlations:
        names += _copy(STATISTIC_FIGURES, contents.place(CORRELATIONS), folder)
    if contents.dropout:
        names += _copy({"dropout": "dropout"}, contents.place(DROPOUT), folder)
    if contents.fit:
        names += _copy({"fit": CHECK, "signals": OVERVIEW}, contents.place(FIT), folder)
    return names


def _copy(stems: Mapping[str, str], source: Path, target: Path) -> Iterator[str]:
    for name, stem in stems.items():
        paths = [latest(source / f"{stem}.{kind}") for kind in ("png", "pdf")]
        if all(path.exists() for path in paths):
            for path in paths:
                with replacing(target / f"{name}{path.suffix}") as partial:
                    shutil.copyfile(path, partial)
            yield name


def pulsar_pages(contents: Contents) -> dict[str, Picture]:
    """The noise stage's. They shrink to share their room, and of very many the flagged ones come first."""
    flagged = {name for name in contents.alone if contents.noise and contents.noise.pulsars[name].flags}
    paths = {name: run.path / "noise.png" for name, run in contents.alone.items()}
    drawn = [name for name in paths if latest(paths[name]).exists()]
    names = sorted(drawn, key=lambda name: name not in flagged)[:MOST_PAGES]
    return {name: _picture(paths[name], contents.folder, PAGES_BYTES / len(names)) for name in names}


def _picture(path: Path, root: Path, most_bytes: float | None = None) -> Picture:
    """A figure is a PNG of few colours. Where there is a limit it is a WebP, which blurs a little."""
    with Image.open(readable(path)) as opened:
        image, dpi = opened.convert("RGB"), opened.info.get("dpi", [PAGE_DPI])[0]
    if most_bytes is None:
        kind = "png"
        content = _encoded(_few_colours(_narrowed(image, WIDTH)), kind)
    else:
        kind, width = "webp", PAGE_WIDTH
        while len(content := _encoded(_narrowed(image, width), kind, quality=60)) > most_bytes:
            if width == LEAST_PAGE_WIDTH:
                break
            width = max(LEAST_PAGE_WIDTH, int(0.95 * width * (most_bytes / len(content)) ** 0.7))
    width, height = (round(side * PAGE_DPI / dpi) for side in image.size)
    address = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    return Picture(address, width, height, readable(path.with_suffix(".pdf")).relative_to(root))


def _few_colours(image: Image.Image) -> Image.Image:
    """An octree is quick, and keeps the hues of small marks. It leaves white a little grey."""
    reduced = image.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    reduced.putpalette([255 if level > 252 else level for level in reduced.getpalette() or ()])
    return reduced


def _narrowed(image: Image.Image, width: int) -> Image.Image:
    if image.width <= width:
        return image
    return image.resize((width, round(image.height * width / image.width)), Image.Resampling.HAMMING)


def _encoded(image: Image.Image, kind: str, **options: int) -> bytes:
    stream = io.BytesIO()
    image.save(stream, kind, **options)
    return stream.getvalue()
