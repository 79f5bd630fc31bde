"""What each key of a par file is to abcmc. Any that is not here goes to PINT, which warns if it doesn't know it.

The patterns match whole keys, in upper case. They follow tempo2's readParfile.C.
"""

ALIASES = {
    "F": "F0",
    "P": "P0",
    "PDOT": "P1",
    "RA": "RAJ",
    "DEC": "DECJ",
    "LAMBDA": "ELONG",
    "BETA": "ELAT",
    "PMLAMBDA": "PMELONG",
    "PMBETA": "PMELAT",
    "CLOCK": "CLK",
    "NE1AU": "NE_SW",
    "SOLARN0": "NE_SW",
    "WEIGHT": "MODE",
    "E": "ECC",
    "ECCDOT": "EDOT",
    "XDOT": "A1DOT",
    "X2DOT": "A1DOT2",
    "DTHETA": "DTH",
    "FB": "FB0",
    "STIGMA": "STIG",
    "VARSIGMA": "STIG",
    "NHARMS": "NHARM",
}

# Lines that may come many times, each with its own selection of TOAs.
SELECTING = r"JUMP[0-9]*|FDJUMPDM|FDJUMP[0-9]{1,2}|FD[0-9]{1,2}JUMP"

# No effect on residuals once their mean is removed, or one of a few nanoseconds.
HARMLESS = "|".join(
    [
        r"EPHVER|TEMPO1|MODE|NITS|NPRNT|IBOOT|ROBUST|CONSTRAINT_EFACTOR",  # running a fit
        r"INFO|RM|NSPAN|TSPAN|AVERAGERES",  # for plots and predictions
        r"NTOA|TRES|DMRES|CHI2R?|START|FINISH",  # its outcome
        r"TZR(MJD|FRQ|FREQ|SITE)|REFPHS|PHOFF",  # the zero of phase
        r"TIMEEPH|EOP_FILE|PLANET_SHAPIRO2",
        r"EPH(EM)?_FILE",  # the ephemeris in use is reported
        r"DMX|DMX(EP|F1|F2)_[0-9]+",  # how the ranges were made
        r"DMDATA|DMJUMP[0-9]*",  # these act on wideband DMs alone
    ]
)

OTHER_NOISE = r"SWGP(AMP|GAM|C)|ESCORR|ADDTNGLOBALEQ"

# tempo2 gives these an effect that neither PINT nor abcmc has, by what they do.
REFUSED = {
    "a DM model by interpolation": r"DMMODEL|DMOFF|_DM|_CM|WAVDM.*",
    "scattering or chromatic delays by range": r"SX(R1|R2|ER)?_[0-9]+|CHROMX(R1|R2)?_[0-9]+",
    "a varying solar wind": r"NE_SW_SIN|NE_SW_IFUNC|_NE_SW",
    "an event": r"GAUS(EP|AMP|SIG|INDEX)_[0-9]+|TNSHAPELETEVENT",
    "a term of the spin-down": r"GL(F0D|TD)[23]_[0-9]+|NUDOT_.*|BRAKE|DSHK|IPERHARM|WAVE_(SCALE|FREQ|SIN|COS).*",
    "a term of the pulsar's motion": r"PMRV|PM(RA|DEC|LAMBDA|BETA|ELONG|ELAT)2",
    "a term of the orbit": r"D_AOP|OM2DOT|PB2DOT|A2DOT|ORBPX|S?ORBIFUNC.*|BPP?|AFAC",
    "a jump in the orbit": r"BPJ(EP|PH|A1|EC|OM|PB)_[0-9]+",
    "an offset of the arrival times": r"TOFFSET|SATJUMP|FJUMP|CLK_CORR_CHAIN",
    "a change to the solar system or the telescope": r"D(MASS|PHASE)PLANET.*|TEL[XYZ][0-9]*|S?TEL_(D[XYZ]|CLK).*",
    "a gravitational wave": r"(C?GW|GWECC|GWM|GWCS|GWB)_.*|QUAD(_.*|[0-9]+)|S?QIFUNC.*",
    "white noise from another file": r"WHITE_NOISE_MODEL",
    "a constraint on the fit": r"CONSTRAIN",
}
# PINT knows these, but means something else by them.
REFUSED_FROM_TEMPO2 = {
    "a solar wind from magnetograms": r"SWM",
    "a chromatic delay": r"CM[0-9]*",
    "a second companion": r"(PB|PBDOT|A1|XDOT|X2DOT|E|ECC|T0|OM)_[0-9]+",
}
