"""What a tim file holds that could be read in two ways, and what the user is told of it."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

Remark = tuple[str, bool]  # and whether it is a warning
FEW_MISSING = 0.01  # of NTOA; releases often comment out a TOA or two after their last fit


@dataclass
class Oddities:
    names: set[str] = field(default_factory=set)  # of the TOAs that are kept
    initials: list[str] = field(default_factory=list)  # names with a C or an I in the first column
    strays: list[str] = field(default_factory=list)  # lines that are passed over, with their places
    carried: set[str] = field(default_factory=set)  # commands that reach another file's TOAs in PINT
    # Numbers of TOAs, by flag.
    marked: Counter[str] = field(default_factory=Counter)  # the flag marks them as unfit
    swallowed: Counter[str] = field(
        default_factory=Counter
    )  # tempo2 misses the flag, and so it is not applied
    unseen: Counter[str] = field(default_factory=Counter)  # tempo2 misses the flag, but it is applied

    def remarks(self, tempo2: bool, cuts: Collection[str], confirmed: bool) -> list[Remark]:
        """Of a reading that leaves out the `cuts`. It is `confirmed` if it gives the par file's NTOA."""
        remarks = [self._initials(tempo2, confirmed)] if self.initials else []
        for flag, count in sorted(self.marked.items()):
            fate = (
                "left out. To keep them, remove the flag"
                if flag in cuts
                else "kept. To drop them, put 'C ' first"
            )
            agrees = " (the par file's NTOA agrees)" * confirmed
            remarks.append((f"{count} TOAs have the flag -{flag}, and are {fate}{agrees}", True))
        warnings = [
            f"-{flag} is not applied to {count} TOAs, where tempo2 takes it for the value of a flag that has none"
            for flag, count in self.swallowed.items()
        ]
        warnings += [
            f"-{flag} is applied to {count} TOAs where tempo2 misses it, for a tab, a carriage return or a flag with "
            "no value beside it. The par file may have been fitted without it"
            for flag, count in self.unseen.items()
        ]
        if self.strays:
            warnings.append(
                f"{len(self.strays)} lines are neither TOAs nor commands, and are passed over as in tempo2, such as "
                f"{self.strays[0]}. A flag counts only on its TOA's own line"
            )
        if self.carried and not tempo2:
            warnings.append(
                f"{' and '.join(sorted(self.carried))} in one tim file also holds for another's TOAs, as in PINT. In "
                "tempo2 it does not; if the files are tempo2's, add EPHVER 5 to the par file"
            )
        return remarks + [(warning, True) for warning in warnings]

    def _initials(self, tempo2: bool, confirmed: bool) -> Remark:
        start = f"{len(self.initials)} TOAs, such as {self.initials[0]}, start with a C or an I and"
        if tempo2:
            return (
                f"{start} so are comments, as in tempo2. To keep them, put a space before them",
                not confirmed,
            )
        # People who use tempo2 comment a TOA out by putting the C right before its name.
        usual = set(map(_form, self.names))
        suspect = any(name[0] == "C" and _form(name[1:]) in usual for name in self.initials)
        text = f"{start} are kept, as in PINT. To tempo2 they are comments; to drop them, put 'C ' first"
        return text, suspect and not confirmed


def _form(name: str) -> str:
    return re.sub(r"\d", "0", name[:4])


def count_remark(count: int, fitted: float) -> Remark:
    text = f"the par file was fitted to {fitted:g} TOAs (NTOA), and the tim file gives {count}"
    return text, not (1 - FEW_MISSING) * fitted <= count <= fitted
