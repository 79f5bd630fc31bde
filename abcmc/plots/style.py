"""What all figures share: colours, labels and saving. pyplot is not used, so no display is needed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from abcmc.files import make_folder, replacing
from abcmc.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart. Line styles differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1.2)), (0, (8, 2, 1, 2, 1, 2)))
ALERT = COLOURS[1]

_STYLE: Any = {
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "axes.formatter.useoffset": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
}
_LABELS = {
    "_red_noise_log10_A": r"$\log_{10} A_\mathrm{red}$",
    "_red_noise_gamma": r"$\gamma_\mathrm{red}$",
    "_dm_gp_log10_A": r"$\log_{10} A_\mathrm{DM}$",
    "_dm_gp_gamma": r"$\gamma_\mathrm{DM}$",
    "_efac": "EFAC",
    "_log10_t2equad": r"$\log_{10}$ (T2EQUAD / s)",
    "_log10_tnequad": r"$\log_{10}$ (TNEQUAD / s)",
    "_log10_ecorr": r"$\log_{10}$ (ECORR / s)",
}
_GWB_LABELS = {"gw_log10_A": r"$\log_{10} A_\mathrm{GWB}$", "gw_gamma": r"$\gamma_\mathrm{GWB}$"}


def literal(name: str) -> str:
    """A name from a file, which matplotlib must neither read as maths nor hide for a leading underscore."""
    text = printable(name).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def label(parameter: str) -> str:
    for ending, symbol in _LABELS.items():
        if parameter.endswith(ending):
            return f"{literal(parameter.removesuffix(ending))}\n{symbol}"
    return _GWB_LABELS.get(parameter) or literal(parameter)


def line(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}


@contextmanager
def figure(stem: Path, width: float, height: float, layout: Any = "constrained") -> Iterator[Figure]:
    """Draw on it, and it is saved as stem.png and stem.pdf."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = Figure((width, height), layout=layout)
        yield drawing
        make_folder(stem.parent)
        for kind in ("png", "pdf"):
            with replacing(stem.with_name(f"{stem.name}.{kind}")) as partial:
                dpi = min(200, 4000 / max(width, height))
                drawing.savefig(partial, format=kind, dpi=dpi, bbox_inches="tight")
