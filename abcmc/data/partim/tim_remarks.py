"""What a tim file holds that could be read in two ways, and what the user is told of it."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from abcmc.data.partim.account import Account


@dataclass
class Oddities:
    names: set[str] = field(default_factory=set)  # of the TOAs that are kept
    initials: list[str] = field(default_factory=list)  # names with a C or an I in the first column
    strays: list[str] = field(default_factory=list)  # lines that are passed over, with their places
    carried: set[str] = field(default_factory=set)  # commands that reach another file's TOAs in PINT
    # Numbers of TOAs, by flag.
    marked: Counter[str] = field(default_factory=Counter)  # the flag marks them as unfit
    swallowed: Counter[str] = field(default_factory=Counter)  # tempo2 misses the flag, so it is not applied
    unseen: Counter[str] = field(default_factory=Counter)  # tempo2 misses the flag, but it is applied

    def tell(self, account: Account, tempo2: bool, cuts: Collection[str], confirmed: bool) -> None:
        """Of a reading that leaves out the `cuts`. It is `confirmed` if it gives the par file's NTOA."""
        if self.initials:
            start = f"{len(self.initials)} TOAs, such as {self.initials[0]}, start with a C or an I and"
            if tempo2:
                text = f"{start} so are comments, as in tempo2. To keep them, put a space before them"
            else:
                text = (
                    f"{start} are kept, as in PINT. To tempo2 they are comments; to drop them, put 'C ' first"
                )
            account.warn(text, serious=not confirmed and (tempo2 or self._look_commented()))
        agrees = " (the par file's NTOA agrees)" * confirmed
        fates = {True: "left out. To keep them, remove the flag", False: "kept. To drop them, put 'C ' first"}
        for flag, count in sorted(self.marked.items()):
            account.warn(f"{count} TOAs have the flag -{flag}, and are {fates[flag in cuts]}{agrees}")
        for flag, count in self.swallowed.items():
            account.warn(
                f"-{flag} is not applied to {count} TOAs, where tempo2 takes it for the value of a flag that has none"
            )
        for flag, count in self.unseen.items():
            account.warn(
                f"-{flag} is applied to {count} TOAs where tempo2 misses it, for a tab, a carriage return or a flag "
                "with no value beside it. The par file may have been fitted without it"
            )
        if self.strays:
            account.warn(
                f"{len(self.strays)} lines are neither TOAs nor commands, and are passed over as in tempo2, such as "
                f"{self.strays[0]}. A flag counts only on its TOA's own line"
            )
        if self.carried and not tempo2:
            account.warn(
                f"{' and '.join(sorted(self.carried))} in one tim file also holds for another's TOAs, as in PINT. In "
                "tempo2 it does not; if the files are tempo2's, add EPHVER 5 to the par file"
            )

    def _look_commented(self) -> bool:
        """People who use tempo2 comment a TOA out by putting the C right before its name."""
        usual = set(map(_form, self.names))
        return any(name[0] == "C" and _form(name[1:]) in usual for name in self.initials)


def _form(name: str) -> str:
    return re.sub(r"\d", "0", name[:4])
