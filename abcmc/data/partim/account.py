"""What a conversion has to say for itself."""

from dataclasses import dataclass, field

NEGLIGIBLE = 5e-9  # seconds rms: about as far as PINT and tempo2 differ anyway


@dataclass
class Account:
    assumptions: list[str] = field(default_factory=list)  # for the log
    notes: list[str] = field(default_factory=list)  # warnings
    # Readings that give other residuals or noise than PINT's own. They are part of the data's identity, so
    # that a run made without one cannot be resumed with it. Rewording one changes that identity.
    corrections: set[str] = field(default_factory=set)

    def assume(self, text: str) -> None:
        self.assumptions.append(text)

    def warn(self, text: str, serious: bool = True) -> None:
        """What is not `serious` only goes to the log."""
        (self.notes if serious else self.assumptions).append(text)

    def correct(self, reading: str, applies: object = True) -> None:
        if applies:
            self.corrections.add(reading)
