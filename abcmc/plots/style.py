"""What all figures share: colours, labels, headings and saving. No display is needed."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.image import imread
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

from abcmc.disk.outputs import make_folder, readable, replacing
from abcmc.errors import InputError
from abcmc.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart. Line styles differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1.2)), (0, (8, 2, 1, 2, 1, 2)))
ALERT = COLOURS[1]
BINARIES_LINE: dict[str, Any] = {"color": "0.25", "ls": (0, (5, 3)), "lw": 1.0, "label": "γ = 13/3"}
LETTER = 0.56 / 72  # the width of an average letter, in inches for each point of its size
LEADING = 1.35 / 72  # and the height of a line

_STYLE: Any = {
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "axes.formatter.useoffset": False,
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.fonttype": 42,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
}
# A PDF holds glyphs that are already placed, and so needs none of a font's tables for placing them.
_SHAPING_TABLES = ["GSUB", "GPOS", "GDEF", "MATH", "kern"]
MARGIN = 0.1  # inches
MOST_PIXELS = 8e7  # of four bytes

# A process's name in a parameter, and its subscript.
_PROCESSES = {"red_noise": "red", "dm_gp": "DM", "chrom_gp": "chrom", "gp_sw": "SW"}
# @ is where that subscript goes.
_SPECTRAL = {
    "log10_A": r"$\log_{10} A@$",
    "gamma": r"$\gamma@$",
    "delta": r"$\delta@$",
    "kappa": r"$\kappa@$",
    "log10_fb": r"$\log_{10} (f^\mathrm{\,break}@$ / Hz)",
    "log10_fbend": r"$\log_{10} (f^\mathrm{\,bend}@$ / Hz)",
    "log10_rho": r"$\log_{10} (\rho^{(#)}@$ / s)",
}
_OTHERS = {
    "log10_h": r"$\log_{10} h$",
    "log10_dist": r"$\log_{10} (D$ / Mpc)",
    "log10_fgw": r"$\log_{10} (f$ / Hz)",
    "log10_Mc": r"$\log_{10} (\mathcal{M} / M_\odot)$",
    "costheta": r"$\cos\theta$",
    "phi": r"$\phi$",
    "cosinc": r"$\cos\iota$",
    "psi": r"$\psi$",
    "phase0": r"$\Phi_0$",
    "efac": "EFAC",
    "log10_t2equad": r"$\log_{10}$ (T2EQUAD / s)",
    "log10_tnequad": r"$\log_{10}$ (TNEQUAD / s)",
    "log10_ecorr": r"$\log_{10}$ (ECORR / s)",
    "dmefac": "DMEFAC",
    "log10_dmequad": r"$\log_{10}$ (DMEQUAD / pc cm$^{-3}$)",
    "n_earth": r"$n_\oplus$ (cm$^{-3}$)",
    "idx": "chromatic index",
    "log10_Amp": r"$\log_{10}$ (amplitude / s)",
    "log10_tau": r"$\log_{10} (\tau$ / day)",
    "log10_sigma": r"$\log_{10} (\sigma$ / day)",
    "t0": "$t_0$ (MJD)",
    "epoch": "epoch (MJD)",
    "phase": "phase (rad)",
}
_CORRELATIONS = {
    "orf_tau": r"$\tau$",
    r"orf_bin_(\d+)": r"$\Gamma_{#}$",
    r"orf_legendre_(\d+)": "$a_{#}$",
    r"orf_b_(\d+)_(-?\d+)": "$b_{#}$",
}
_NAME = re.compile(rf"(?:(.*)_)?({'|'.join([*_SPECTRAL, *_OTHERS])})(?:(?<=rho)_(\d+))?", re.DOTALL)


def literal(name: str) -> str:
    """A name from a file, which matplotlib must neither read as maths nor hide for a leading underscore."""
    text = _legible(printable(name)).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def _legible(text: str) -> str:
    """Letters that no font in use has are spelled as in Python, since their empty boxes all look alike."""
    if text.isascii():
        return text
    fonts = [
        get_font(findfont(FontProperties(family=[family]))) for family in matplotlib.rcParams["font.family"]
    ]
    return "".join(
        char if char.isascii() or any(font.get_char_index(ord(char)) for font in fonts) else ascii(char)[1:-1]
        for char in text
    )


def wrapped(lines: Sequence[str], letters: float) -> list[str]:
    """Plain text, as literal lines of no more than so many letters."""
    width = max(int(letters), 8)
    return [literal(part) for text in lines for part in textwrap.wrap(_legible(printable(text)), width)]


def _name(text: str, letters: int) -> str:
    """Broken after underscores where it is too long."""
    lines = [""]
    for word in re.split("(?<=_)", text):
        if lines[-1] and len(lines[-1] + word) > letters:
            lines.append("")
        lines[-1] += word
    return "\n".join(wrapped(lines, letters))


def label(parameter: str, pulsar: str = "", letters: int = 60) -> str:
    """Whose it is on one line, unless it is the background's or that `pulsar`'s, and its symbol on the next."""
    for pattern, symbol in _CORRELATIONS.items():
        if match := re.fullmatch(f"(.*)_{pattern}", parameter):
            symbol = symbol.replace("#", ",".join(f"{{{number}}}" for number in match.groups()[1:]))
            return symbol if match[1] == "gw" else f"{_name(match[1], letters)}\n{symbol}"
    if not (match := _NAME.fullmatch(parameter)):
        return _name(parameter, letters)
    owner, key, number = match.groups("")
    subscript = ""
    if owner == "gw":
        owner, subscript = "", "GWB"
    for process, short in _PROCESSES.items():
        if key in _SPECTRAL and not subscript and owner.endswith(f"_{process}"):
            owner, subscript = owner.removesuffix(f"_{process}"), short
    subscript = subscript and rf"_\mathrm{{{subscript}}}"
    symbol = (_SPECTRAL | _OTHERS)[key].replace("@", subscript).replace("#", number)
    if pulsar and f"{owner}_".startswith(f"{pulsar}_"):
        owner = owner[len(pulsar) + 1 :]
    return f"{_name(owner, letters)}\n{symbol}" if owner else symbol


def line(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}


@dataclass(frozen=True)
class Heading:
    """Plain text at the top of a figure: any doubts in colour, and under them what it shows."""

    caption: Sequence[str] = ()
    alerts: Sequence[str] = ()
    size: float = 9.5

    def _lines(self, width: float) -> tuple[list[str], list[str]]:
        letters = (width - 0.2) / (LETTER * self.size)
        return wrapped(self.alerts, letters / 1.15), wrapped(self.caption, letters)

    def height(self, width: float) -> float:
        """In inches, as the width is."""
        count = sum(map(len, self._lines(width)))
        return count and 0.12 + count * LEADING * self.size

    def draw(self, drawing: Any) -> None:
        width, height = inches_of(drawing)
        alerts, caption = self._lines(width)
        top, style = 1 - 0.06 / height, {"fontsize": self.size, "ha": "center", "va": "top"}
        if alerts:
            drawing.text(0.5, top, "\n".join(alerts), color=ALERT, fontweight="bold", **style)
        if caption:
            drawing.text(0.5, top - len(alerts) * LEADING * self.size / height, "\n".join(caption), **style)


def inches_of(drawing: Any) -> tuple[float, float]:
    """The width and the height of a Figure, a SubFigure or an Axes."""
    return drawing.bbox.width / drawing.figure.dpi, drawing.bbox.height / drawing.figure.dpi


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)


class _Drawing(Figure):
    """It remembers the box that it was last cropped to."""

    cropped: Bbox | None = None

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Any:
        box = super().get_tightbbox(*arguments, **options)
        self.cropped = box.padded(MARGIN)
        return box


@contextmanager
def lean_fonts() -> Iterator[None]:
    """Cutting those tables down is most of the time that a PDF takes, and matplotlib has no setting for it."""
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    dropped += _SHAPING_TABLES
    try:
        yield
    finally:
        del dropped[-len(_SHAPING_TABLES) :]


@contextmanager
def figure(
    stem: Path | None,
    width: float,
    height: float,
    layout: Any = "constrained",
    heading: Heading | None = None,
    dpi: float = 200,
    comment: str | None = None,
) -> Iterator[Figure]:
    """Draw on it, and it is saved as stem.png and stem.pdf. With no stem it is a pyplot figure instead.

    A heading adds to the height. `comment` is stored in the PNG, and not shown.
    """
    with styled():
        whole = height + (heading.height(width) if heading else 0)
        drawing = _Drawing((width, whole), layout=layout) if stem else _shown(width, whole, layout)
        if heading:
            heading.draw(drawing)
        if isinstance(engine := drawing.get_layout_engine(), ConstrainedLayoutEngine):
            engine.set(rect=(0, 0, 1, height / whole))
        yield drawing
        if stem is None or not isinstance(drawing, _Drawing):
            return
        make_folder(stem.parent)
        dpi = min(dpi, 4000 / max(width, whole))
        crop: dict[str, Any] = {"bbox_inches": "tight" if layout else None, "pad_inches": MARGIN}
        with replacing(stem.with_name(f"{stem.name}.png")) as partial:
            drawing.savefig(partial, format="png", dpi=dpi, metadata={"Comment": comment}, **crop)
        drawing.set_layout_engine(None)  # the PDF keeps that layout, which is dearer than the drawing
        # Until a PDF is written, matplotlib holds an image of the whole page for each artist that it rasterises.
        images = sum(bool(artist.get_rasterized()) for axes in drawing.axes for artist in axes.get_children())
        dpi = min(dpi, (MOST_PIXELS / (max(images, 1) * width * whole)) ** 0.5)
        with replacing(stem.with_name(f"{stem.name}.pdf")) as partial, lean_fonts():
            drawing.savefig(partial, format="pdf", dpi=dpi, bbox_inches=drawing.cropped)


def _shown(width: float, height: float, layout: Any) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout=layout or "none")


def saved_figure(stem: Path) -> Figure:
    """A pyplot figure of stem.png, for one whose numbers are not stored."""
    if not (path := readable(stem.with_name(f"{stem.name}.png"))).is_file():
        raise InputError(f"{path} does not exist. The command that made its folder draws it.")
    pixels = imread(path)
    drawing = _shown(9, 9 * pixels.shape[0] / pixels.shape[1], None)
    axes = drawing.add_axes((0, 0, 1, 1))
    axes.imshow(pixels)
    axes.set_axis_off()
    return drawing
