"""What all figures share: colours, labels and saving. pyplot is not used, so no display is needed."""

import re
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
    "efac": "EFAC",
    "log10_t2equad": r"$\log_{10}$ (T2EQUAD / s)",
    "log10_tnequad": r"$\log_{10}$ (TNEQUAD / s)",
    "log10_ecorr": r"$\log_{10}$ (ECORR / s)",
    "n_earth": r"$n_\oplus$ (cm$^{-3}$)",
    "idx": "chromatic index",
    "log10_Amp": r"$\log_{10}$ (amplitude / s)",
    "log10_tau": r"$\log_{10} (\tau$ / day)",
    "log10_sigma": r"$\log_{10} (\sigma$ / day)",
    "t0": "$t_0$ (MJD)",
    "epoch": "epoch (MJD)",
    "phase": "phase (rad)",
}
_NAME = re.compile(rf"(?:(.*)_)?({'|'.join([*_SPECTRAL, *_OTHERS])})(?:(?<=rho)_(\d+))?", re.DOTALL)


def literal(name: str) -> str:
    """A name from a file, which matplotlib must neither read as maths nor hide for a leading underscore."""
    text = printable(name).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def label(parameter: str) -> str:
    """Whose it is on one line, unless it is the background's, and its symbol on the next."""
    if not (match := _NAME.fullmatch(parameter)):
        return literal(parameter)
    owner, key, number = match.groups("")
    subscript = ""
    if owner == "gw":
        owner, subscript = "", "GWB"
    for process, short in _PROCESSES.items():
        if key in _SPECTRAL and not subscript and owner.endswith(f"_{process}"):
            owner, subscript = owner.removesuffix(f"_{process}"), short
    symbol = (
        (_SPECTRAL | _OTHERS)[key]
        .replace("@", subscript and rf"_\mathrm{{{subscript}}}")
        .replace("#", number)
    )
    return f"{literal(owner)}\n{symbol}" if owner else symbol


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
