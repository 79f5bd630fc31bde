"""One small par/tim pair for each form of docs/partim.md and docs/tim.md."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

BASE = {
    "PSRJ": "J1800-7000",
    "RAJ": "18:00:00",  # it never sets at Parkes
    "DECJ": "-70:00:00",
    "F0": "200.123456789012345 1",
    "F1": "-1e-15 1",
    "PEPOCH": "56000",
    "POSEPOCH": "56000",
    "DMEPOCH": "56000",
    "DM": "20",
    "EPHVER": "5",
    "CLK": "TT(BIPM2023)",
    "MODE": "1",
}


@dataclass(frozen=True)
class Form:
    lines: str = ""  # of the par file, after BASE, with ; between them
    without: str = ""  # keys of BASE
    flags: tuple[str, ...] = (
        "",
    )  # of the TOAs, in turn. {pulse} and {late} are its pulse's number and the next
    commands: Mapping[int, str] = field(default_factory=dict)  # lines of the tim file, before these TOAs
    sites: tuple[str, ...] = ("pks",)
    layout: str = "FORMAT 1"
    clock_files: Mapping[str, str] = field(default_factory=dict)  # by name, with ; between their lines
    differs: str = ""  # why abcmc is not within 5 ns of tempo2

    @property
    def linear(self) -> bool:
        """Whether the residuals after each program's own fit can be compared.

        They cannot where tempo2's fit is not linear or loses added turns, or for a tim file's JUMP: it fits none.
        """
        text = "; ".join([self.lines, *self.commands.values()])
        return not re.search(r"(SINI|STIG|SHAPMAX|KIN) \S+ 1|MTOT|ELL1k|PHASE|JUMP(;|$)", text)

    def par(self) -> str:
        base = [f"{key} {value}" for key, value in BASE.items() if key not in self.without.split()]
        return "\n".join([*base, *map(str.strip, self.lines.split(";"))]) + "\n"


AB = ("-f A", "-f B")
ECLIPTIC = "ELONG 270; ELAT -50; PMELONG 9; PMELAT -14; PX 2"
MOVING = "PMRA 30; PMDEC -20; PX 3"
CIRCLE = "PB 1.31 1; A1 2.1 1; TASC 55999.7 1; EPS1 2e-5 1; EPS2 -1e-5 1"
WIDE = "PB 76.2 1; A1 32.4 1; TASC 55999.7 1; EPS1 2e-4 1; EPS2 -1e-4 1"
ELLIPSE = "PB 12.3 1; A1 9.2 1; T0 55999.7 1; ECC 0.1 1; OM 70 1"
CHANGING = "PBDOT 2e-12; XDOT 3e-14; OMDOT 0.01; EDOT 1e-15; GAMMA 1e-4"
TURNING = "M2 0.3; KIN 70 1; KOM 200 1"
CLOSE = "PB 0.32 1; A1 2.34 1; T0 55999.7 1; ECC 0.6 1; OM 70 1; MTOT 2.8; M2 1.4"

PAR_FORMS = {
    "unsaid defaults": Form(without="CLK POSEPOCH DMEPOCH", lines="PMRA 30; DM1 1e-3"),
    "unsaid defaults, with UNITS TCB alone": Form("UNITS TCB", "EPHVER"),
    "unsaid defaults, with BINARY T2 alone": Form(f"BINARY T2; {CIRCLE}", "EPHVER"),
    "UNITS TDB": Form("UNITS TDB"),
    "EPHVER 2": Form("EPHVER 2", "EPHVER"),
    "EPHVER 2, ecliptic": Form(f"EPHVER 2; {ECLIPTIC}", "EPHVER RAJ DECJ"),
    "EPHVER 2, with no CLK": Form("EPHVER 2", "EPHVER CLK"),
    "EPHVER 2, with other switches": Form(
        "EPHVER 2; NE_SW 0; PLANET_SHAPIRO Y; CORRECT_TROPOSPHERE Y; T2CMETHOD IAU2000B", "EPHVER"
    ),
    "TEMPO1 with EPHVER 5": Form("TEMPO1"),
    "TEMPO1, ecliptic": Form(f"TEMPO1; {ECLIPTIC}", "EPHVER RAJ DECJ CLK"),
    "CLK TT(BIPM)": Form("CLK TT(BIPM)", "CLK"),
    "TEMPO1": Form("TEMPO1", "EPHVER"),
    "TIMEEPH FB90": Form("UNITS TDB; TIMEEPH FB90"),
    "T2CMETHOD TEMPO": Form("UNITS TDB; T2CMETHOD TEMPO; CORRECT_TROPOSPHERE N"),
    "DILATEFREQ N": Form("DILATEFREQ N; DM 300", "DM"),
    "DILATEFREQ N, in TDB": Form("UNITS TDB; DILATEFREQ N; DM 300", "DM"),
    "DILATEFREQ Y": Form("DILATEFREQ Y; DM 300", "DM"),
    "DILATEFREQ Y, in TDB": Form("UNITS TDB; DILATEFREQ Y; DM 300", "DM"),
    "a key twice": Form("DM 20.001"),
    "a jump twice": Form("JUMP -f A 1e-5 0; JUMP -f A 2e-5 0", flags=AB),
    "switches off": Form("PLANET_SHAPIRO -1; CORRECT_TROPOSPHERE N"),
    "switches on": Form("PLANET_SHAPIRO 1; CORRECT_TROPOSPHERE Y"),
    "a B name": Form("PSRB B1755-70", "PSRJ"),
    "proper motion and parallax": Form("PMRA 130 1; PMDEC -70 1; PX 6 1"),
    "ecliptic coordinates": Form(ECLIPTIC, "RAJ DECJ"),
    "ECL IERS2010": Form(f"{ECLIPTIC}; ECL IERS2010", "RAJ DECJ"),
    "P0 and P1": Form("P0 0.005 1; P1 1e-5 1", "F0 F1"),
    "TOAs beyond the BIPM's file": Form("CLK TT(BIPM2010)", "CLK", differs="tempo2 changes to TT(TAI) there"),
    "CLK UNCORR": Form("CLK UNCORR", "CLK"),
    "CLK UNCORR, at AXIS": Form("CLK UNCORR; CORRECT_TROPOSPHERE N", "CLK", sites=("axis",)),
    "TOAs below the horizon": Form("DECJ 40:00:00", "DECJ"),
    "START and FINISH": Form("START 55500 1; FINISH 56600 1"),
    "JUMP by flag": Form("JUMP -f A 1e-4 1; JUMP -g C 2e-5; JUMP -g D", flags=("-f A", "-g C", "-g D", "")),
    "JUMP with no fit flag": Form("JUMP -f A 1e-5", flags=AB),
    "JUMP by MJD": Form("JUMP MJD 55500 56000 1e-5 0"),
    "JUMP by FREQ": Form("JUMP FREQ 700 1400 1e-5 0"),
    "JUMP by NAME": Form("JUMP NAME scan2 1e-5 0"),
    "JUMP by TEL": Form("JUMP TEL pks 1e-5 0", sites=("pks", "atca", "tid43")),
    "a large JUMP": Form("JUMP -f A 0.9 0", flags=AB),
    "a large JUMP, in an orbit": Form(f"JUMP -f A 0.9 0; BINARY T2; {CIRCLE}", flags=AB),
    "FDJUMP": Form("FDJUMP1 -f A 1e-5 0; FDJUMP2 -f B 1e-5 1", flags=AB),
    "FDJUMP_SCALE LINEAR": Form("FDJUMP_SCALE LINEAR; FDJUMP2 -f A 1e-6 0", flags=AB),
    "FDJUMPDM": Form("FDJUMPDM -f A 1e-3 0", flags=AB),
    "TRACK -2": Form("TRACK -2", flags=("-pn {pulse}", "-pn {pulse}", "-pn {late}")),
    "TRACK -2, with -pnadd": Form("TRACK -2", flags=(*["-pn {pulse}"] * 20, "-pn {pulse} -pnadd 1")),
    "-pn without TRACK": Form(flags=("-pn {pulse}", "-pn {late}")),
    "DM_SERIES POLY": Form("DM1 1e-3; DM2 1e-3; DM3 1e-4; DM_SERIES POLY"),
    "DM_SERIES TAYLOR": Form("DM1 1e-3; DM2 1e-3; DM3 1e-4; DM_SERIES TAYLOR"),
    "no DM_SERIES": Form("DM1 1e-3; DM2 1e-3"),
    "DMX": Form("DMX_0001 1e-3 1; DMXR1_0001 55500; DMXR2_0001 56000"),
    "DMX with no start": Form("DMX_0001 1e-3; DMXR2_0001 56000"),
    "DMX with no end": Form("DMX_0001 1e-3; DMXR1_0001 56000"),
    "gaps in series": Form("F3 1e-34; DM2 1e-3; FD2 1e-5; DM_SERIES TAYLOR"),
    "FD": Form(f"FD1 1e-3; FD2 1e-5 1; BINARY T2; {CIRCLE}"),
    "FDDC": Form("FDDC 2; FDDI 1.8"),
    "an annual DM": Form("DM_S1YR 1e-3; DM_C1YR 2e-3"),
    "a dip": Form("EXPEP_1 56100; EXPPH_1 1e-5; EXPTAU_1 90; EXPINDEX_1 -1.5"),
    "a glitch": Form("GLEP_1 56100; GLPH_1 0.1; GLF0_1 1e-7; GLF1_1 -1e-16; GLF0D_1 1e-7; GLTD_1 50"),
    "WAVE": Form("WAVEEPOCH 56000; WAVE_OM 0.003; WAVE1 1e-5 2e-5; WAVE2 -1e-5 3e-6"),
    "IFUNC": Form("SIFUNC 2 0; IFUNC1 54900 1e-5 0; IFUNC2 56000 -1e-5 0; IFUNC3 57100 2e-5 0"),
    "PHASE": Form("PHASE 1 56100"),
    "NE_SW": Form("NE_SW 40"),
    "IPM 0": Form("NE_SW 40; IPM 0"),
    "NO_SS_SHAPIRO": Form("NO_SS_SHAPIRO"),
}

ORBIT_FORMS = {
    "T2, circular": Form(f"BINARY T2; {CIRCLE}; PBDOT 2e-12; XDOT 3e-14; M2 0.3 1; SINI 0.9 1"),
    "T2, eccentric": Form(f"BINARY T2; {ELLIPSE}; {CHANGING}; M2 0.3 1; SINI 0.9 1"),
    "T2, circular and wide": Form(f"BINARY T2; {WIDE}"),
    "T2, circular with OMDOT": Form(f"BINARY T2; {CIRCLE}; OMDOT 1"),
    "T2 with SHAPMAX": Form(f"BINARY T2; {ELLIPSE}; M2 0.3; SHAPMAX 3"),
    "T2 with MTOT": Form(f"BINARY T2; {CLOSE}"),
    "BT": Form(f"BINARY BT; {ELLIPSE}; {CHANGING}"),
    "BTX": Form("BINARY BTX; FB0 9e-6 1; FB1 1e-20; A1 2.1 1; T0 55999.7 1; ECC 0.01; OM 70"),
    "DD": Form(f"BINARY DD; {ELLIPSE}; {CHANGING}; M2 0.3 1; SINI 0.9 1"),
    "DD with DR, DTH, A0 and B0": Form(f"BINARY DD; {ELLIPSE}; DR 1e-5; DTH 1e-5; A0 1e-6; B0 1e-6"),
    "T2 with DR, DTH, A0 and B0": Form(f"BINARY T2; {ELLIPSE}; DR 1e-5; DTH 1e-5; A0 1e-6; B0 1e-6"),
    "DD with DTH": Form(f"BINARY DD; {ELLIPSE}; ECC 0.6; DTH 1e-5"),
    "an orbit that is not fitted": Form("BINARY DD; PB 0.32; A1 2.34; T0 55999.7; ECC 0.6; OM 70"),
    "DDS": Form(f"BINARY DDS; {ELLIPSE}; M2 0.3 1; SHAPMAX 3 1"),
    "DDH": Form(f"BINARY DDH; {ELLIPSE}; {CHANGING}; H3 1e-6 1; STIG 0.7 1"),
    "DDK": Form(f"BINARY DDK; {ELLIPSE}; {MOVING}; {TURNING}"),
    "DDGR": Form(f"BINARY DDGR; {CLOSE}"),
    "ELL1": Form(f"BINARY ELL1; {WIDE}; M2 0.3 1; SINI 0.9 1"),
    "ELL1H with STIG": Form(f"BINARY ELL1H; {CIRCLE}; H3 1e-6 1; STIG 0.7 1"),
    "ELL1H with H4": Form(f"BINARY ELL1H; {CIRCLE}; H3 1e-6 1; H4 7e-7 1"),
    "ELL1H with H3 alone": Form(f"BINARY ELL1H; {CIRCLE}; H3 1e-6 1"),
    "ELL1H with NHARM": Form(f"BINARY ELL1H; {CIRCLE}; H3 1e-6; H4 7e-7; NHARM 7"),
    "ELL1k": Form(f"BINARY ELL1k; {CIRCLE}; OMDOT 3"),
    "EPS1DOT and EPS2DOT": Form(f"BINARY ELL1; {CIRCLE}; EPS1DOT 1e-14; EPS2DOT 0.02"),
    "ELL1 with H3 and STIG": Form(f"BINARY ELL1; {CIRCLE}; H3 1e-6; STIG 0.7"),
    "T2 with H3 and STIG": Form(f"BINARY T2; {CIRCLE}; H3 1e-6 1; STIG 0.7 1"),
    "T2 with H3 and H4": Form(f"BINARY T2; {CIRCLE}; H3 1e-6 1; H4 7e-7 1"),
    "T2 with NHARM": Form(f"BINARY T2; {CIRCLE}; H3 1e-6; H4 7e-7; NHARM 7"),
    "T2, eccentric with H3 and STIG": Form(f"BINARY T2; {ELLIPSE}; H3 1e-6; STIG 0.7"),
    "KIN and KOM, eccentric": Form(f"BINARY T2; {ELLIPSE}; {MOVING}; {TURNING}; SINI KIN"),
    "KIN and KOM, circular": Form(f"BINARY T2; {WIDE}; {MOVING}; {TURNING}; SINI KIN"),
    "KIN and KOM, ecliptic": Form(f"BINARY T2; {ELLIPSE}; {ECLIPTIC}; {TURNING}; SINI KIN", "RAJ DECJ"),
    "KIN and KOM, with no SINI": Form(f"BINARY T2; {ELLIPSE}; {MOVING}; {TURNING}"),
    "SINI KIN with no KOM": Form(f"BINARY T2; {ELLIPSE}; M2 0.3; KIN 70; SINI KIN"),
    "PB with FB1": Form(f"BINARY ELL1; {CIRCLE}; FB1 1e-20"),
    "T2 with FB1": Form(f"BINARY T2; {CIRCLE}; FB1 1e-20"),
    "FB2 without FB1": Form(f"BINARY ELL1; {CIRCLE}; FB2 1e-28"),
    "ELL1H with FB1": Form(f"BINARY ELL1H; {CIRCLE}; H3 1e-6; FB1 1e-20"),
    "ELL1k with FB1": Form(f"BINARY ELL1k; {CIRCLE}; FB1 1e-20"),
    "DD with FB1": Form(f"BINARY DD; {ELLIPSE}; FB1 1e-21"),
    "FB1 beside PBDOT": Form(f"BINARY ELL1; {CIRCLE}; FB1 1e-20; PBDOT 1e-11"),
    "a gap in FB": Form(f"BINARY ELL1; {CIRCLE}; FB1 1e-20; FB3 1e-36"),
    "XPBDOT": Form(f"BINARY T2; {ELLIPSE}; PBDOT 2; XPBDOT 5"),
    "negative M2 and SINI": Form(f"BINARY ELL1; {CIRCLE}; M2 -0.2; SINI -0.9"),
    "a negative STIG": Form(f"BINARY ELL1H; {CIRCLE}; H3 1e-6; STIG -0.4"),
    "a negative A1": Form(f"BINARY ELL1; {CIRCLE}; A1 -2.1 1"),
    "a negative PX": Form("PX -3"),
    "SINI above 1": Form(f"BINARY T2; {CIRCLE}; M2 0.2; SINI 1.01"),
    "ECC below 0": Form(
        "BINARY T2; PB 12.3; A1 9.2; T0 55999.7; ECC -1e-5; OM 70",
        differs="tempo2 sets it to 0 only after the first TOA",
    ),
    "ECC 0": Form("BINARY DD; PB 12.3; A1 9.2; T0 55999.7; ECC 0; OM 70"),
}

TIM_FORMS = {
    "Princeton format": Form(layout="Princeton", sites=("7",)),
    "Parkes format": Form(layout="Parkes", sites=("7",)),
    "comments": Form(commands={3: "C scan 1400 55100.1 1 pks", 5: "# scan 1400 55200.1 1 pks"}),
    "SKIP": Form(commands={3: "SKIP", 9: "NOSKIP"}),
    "END": Form(commands={50: "END"}),
    "TIME": Form(commands={3: "TIME 1.5", 9: "TIME -0.5"}),
    "EFAC and EQUAD": Form(commands={3: "EFAC 2", 9: "EQUAD 3"}),
    "SIGMA and EFLOOR": Form(commands={3: "EFLOOR 1.5", 19: "SIGMA 3"}),
    "EMIN and EMAX": Form(commands={3: "EMIN 1.1", 19: "EMAX 1.7"}),
    "FMIN and FMAX": Form(commands={3: "FMIN 800", 29: "FMAX 2000"}),
    "JUMP commands": Form(commands={3: "JUMP", 9: "JUMP"}),
    "PHASE commands": Form(commands={9: "PHASE 1"}),
    "flags that differ in case": Form("JUMP -B X 2e-5 0", flags=("-B X -b Y", "-B Y -b X")),
    "a flag twice": Form("JUMP -j A 2e-6 0; JUMP -j B 3e-6 0", flags=("-j A -j B", "-j B", "")),
    "-to and -addsat": Form(flags=("-to 1e-3", "-addsat 1", "")),
    "-padd and -radd": Form(flags=("-padd 0.1", "-radd 1e-5", "")),
    "-dm and -dmo": Form(flags=("-dm 20.01", "-dmo 0.02", "")),
}


def _clock(lines: str, header: str = "UTC(wsrt) UTC(GPS)", **others: str) -> Form:
    files = {"wsrt2gps": f"# {header}; {lines}"} | others
    named = {f"{name}.clk": text for name, text in files.items()}
    return Form("CORRECT_TROPOSPHERE N", sites=("wsrt",), clock_files=named)


CLOCK_FORMS = {
    "a clock file that starts late": _clock("55500 1e-5; 56000 2e-5; 58000 1e-5"),
    "a clock file that ends early": _clock("54000 1e-5; 56000 2e-5; 56500 1e-5"),
    "a placeholder as the last line": _clock("54000 1e-5; 56000 2e-5; 60000 0"),
    "a placeholder as the first line": _clock("0 0; 56000 2e-5; 58000 1e-5"),
    "a repeated date": _clock("54000 1e-5; 56000 2e-5; 56000 -1e-5; 58000 1e-5"),
    "dates out of order": _clock("54000 1e-5; 56000 2e-5; 55500 0; 56500 3e-5; 56200 1e-5; 58000 1e-5"),
    "comments in a clock file": _clock("54000 1e-5 9 x; #55000 1; the maser was reset; 58000 2e-5#x"),
    "a clock file in reverse": _clock("54000 1e-5; 58000 2e-5", "UTC(GPS) UTC(wsrt)"),
    "a second chain": _clock("55500 1e-5; 56500 2e-5", wsrt2utc="# UTC(wsrt) UTC 50; 54000 0; 56000 1e-5"),
    "a link that ends early": _clock(
        "54000 1e-5; 58000 2e-5", "UTC(wsrt) UTC(lab)", lab2utc="# UTC(lab) UTC; 54000 0; 56000 1e-6"
    ),
}

FORMS = PAR_FORMS | ORBIT_FORMS | TIM_FORMS | CLOCK_FORMS
RECORDED = (
    "TOAs below the horizon",
    "EPHVER 2, ecliptic",
    "EPHVER 2, with other switches",
    "DILATEFREQ N",
    "ECL IERS2010",
    "a large JUMP",
    "an orbit that is not fitted",
    "T2, eccentric",
    "BT",
    "DDGR",
    "DD with DR, DTH, A0 and B0",
    "ELL1 with H3 and STIG",
    "T2, eccentric with H3 and STIG",
    "T2 with FB1",
    "FB2 without FB1",
    "KIN and KOM, with no SINI",
)
