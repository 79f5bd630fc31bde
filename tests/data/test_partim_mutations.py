"""Damaged par and tim files are read, or refused by name. PINT is not needed: these are our own readers."""

import random
from contextlib import suppress

import numpy as np
import pytest

from abcmc import InputError
from abcmc.data.partim.account import Account
from abcmc.data.partim.agreement import disagreement
from abcmc.data.partim.par import read_par
from abcmc.data.partim.par_noise import WhiteNoise, red_noise
from abcmc.data.partim.pulses import Pulses
from abcmc.data.partim.selection import Selector
from abcmc.data.partim.terms import Terms
from abcmc.data.partim.tim import read_tim
from abcmc.data.partim.translation import translate

PAR = """PSRJ J1200+1000\nELONG 50 1\nELAT 10\nF0 200 1 1D-12\nP1 1e-6\nF3 0 1\nPEPOCH 56000\nDM 9\nDM2 1e-3\nEPHVER 5
CLK TT(TAI)\nPLANET_SHAPIRO -1\nIPM 1\nTRACK -2\nPHASE 1 56002\nTRES 1.2\nCHI2R 1.1 9\nNTOA 6\nBINARY T2\nPB 1.3 1
FB2 1e-28\nXPBDOT 2\nA1 1\nTASC 56000\nEPS1 0\nEPS1DOT 1e-16\nH3 1e-6\nH4 1e-6\nNHARM 5\nSINI KIN\nKIN 60\nKOM 9
FD1 1e-5 1
FDDC 1\nDM_S1YR 1e-4\nDMX_0001 1e-3 1\nDMXR1_0001 56000\nDMXR2_0001 56003\nEXPEP_1 56001\nEXPTAU_1 9 1
JUMP -f A 1e-6 1
JUMP MJD 56000 56002\nJUMP TEL pks\nJUMP NAME s1 0 0\nFDJUMP1 -f B 1e-6\nT2EFAC -f A 1.1\nTNEQ -f B -6
ECORR FREQ 0 2000 1\nTNGlobalEF 1.2\nRNAMP 0.01\nRNIDX -3\nTNRedC 30"""
TIM = "FORMAT 1\nMODE 1\nEFAC 2\nEMAX 9\nT2EQUAD -f A 1\nINFO 1\n" + "".join(
    f"s{i} 1400 5600{i}.5 1.0 pks -f {'AB'[i % 2]} -pn {i} -dm 9 -to 0.1 -padd 0\n{command}\n"
    for i, command in enumerate(["JUMP", "JUMP", "TIME 1", "PHASE 1", "SKIP\nNOSKIP", "END"])
)
WORDS = [
    *(
        "",
        "0",
        "-1",
        "2",
        "1e308",
        "-1e308",
        "1e-320",
        "nan",
        "1/0",
        "1/3",
        "9" * 400,
        "1D",
        "²",
        "\0",
        "-",
        "-f",
        "#",
    ),
    *(
        "F99999999",
        "FB" + "9" * 5000,
        "DM7",
        "P0",
        "ECC",
        "T0",
        "DDK",
        "DDGR",
        "DDH",
        "INCLUDE",
        "x.tim",
        "/",
        "a" * 5000,
    ),
]


def mutated(text, rng):
    lines = [line.split(" ") for line in text.split("\n")]
    for _ in range(rng.randint(1, 3)):
        line, other = rng.choice(lines), rng.choice(lines)
        at = rng.randrange(len(line) + 1)
        match rng.randrange(5):
            case 0:
                del line[at:]
            case 1:
                lines.append(list(line))
            case 2:
                line[at:at] = other[: rng.randint(1, 3)]
            case _:
                line[at : at + 1] = [rng.choice(WORDS)]
    return "\n".join(map(" ".join, lines))


def read(folder):
    par, tim, account = read_par(folder / "x.par"), read_tim(folder / "x.tim"), Account()
    model, ones = translate(par, account), np.ones(len(tim.toas))
    selector = Selector(tim.toas, par.tempo2, str.lower, account)
    terms = Terms(model, selector, 1400 * ones)
    white = WhiteNoise(par.noise + tim.noise, selector, account)
    return (
        model.lines(),
        [*terms.all(), *terms.dips(selector.dates), terms.dm_polynomial()],
        Pulses(model, selector, 0 * ones).residuals(ones, 0 * ones),
        white.by_backend(par.name, selector.column("f"), 86400 * selector.dates),
        red_noise(par),
        disagreement(par, 1e-6 * selector.dates, ones[:, None], 1e-6 * ones, weighted=True),
    )


@pytest.mark.parametrize("damaged", ["x.par", "x.tim"])
def test_a_damaged_file_is_read_or_refused(tmp_path, damaged):
    texts = {"x.par": PAR, "x.tim": TIM}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    assert read(tmp_path)
    rng, accepted = random.Random(11), 0
    for _ in range(400):
        (tmp_path / damaged).write_text(mutated(texts[damaged], rng), encoding="utf-8")
        with suppress(InputError), np.errstate(all="ignore"):
            accepted += bool(read(tmp_path))
    assert 40 < accepted < 390
