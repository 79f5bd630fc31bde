"""The head of a figure of several runs: what they share, and for each its mark, what sets it apart, and any doubt."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from abcmc.plots.style import ALERT, LEADING, LETTER, Heading, inches_of, wrapped
from abcmc.posterior.captions import caption, data_differences, exactness, findings
from abcmc.posterior.caveats import alerts
from abcmc.posterior.cuts import cut_alerts
from abcmc.posterior.run import Run

SIZE = 8.5
INDENT = 0.62  # inches, for the mark


class Compared(Protocol):
    """What a key says of runs that are measured against one of them."""

    @property
    def reference(self) -> str | None: ...

    @property
    def baseline(self) -> str: ...

    def model_differences(self, label: str) -> str: ...


@dataclass(frozen=True)
class Key(Heading):
    entries: Sequence[
        tuple[Any, str, list[str]]
    ] = ()  # a legend's handle, the run's description and its alerts

    @classmethod
    def of(
        cls,
        runs: Mapping[str, Run],
        handles: Mapping[str, Any],
        comparison: Compared | None = None,
        names: Sequence[str] = (),
    ) -> "Key":
        """`names` are the parameters that have axes. With none, each run's amplitude and index are stated here."""
        captions = {name: caption(run, names) for name, run in runs.items()}
        first = comparison.baseline if comparison else next(iter(runs))
        shared = [text for text in captions[first] if all(text in own for own in captions.values())]
        entries = []
        for name, run in runs.items():
            parts = [text for text in captions[name] if text not in shared] + ([] if names else findings(run))
            title = f"{name} (reference)" if comparison and name == comparison.reference else name
            if comparison:
                parts.append(exactness(run))
                if changes := comparison.model_differences(name):
                    parts.append(f"model or priors differ from {first}'s: {changes}")
            doubts = [f"Data differ from {first}'s: {text}" for text in data_differences(run, runs[first])]
            doubts = alerts(run.stored) + cut_alerts(run.stored, names) + doubts
            entries.append((handles[name], f"{title}: {'; '.join(parts)}".removesuffix(": "), doubts))
        lacking = comparison and comparison.reference is None
        return cls(
            shared, ["No run has converged, so there is no reference"] if lacking else [], entries=entries
        )

    def _rows(self, width: float) -> Iterator[tuple[Any, str, bool]]:
        """Each line, with its handle if it is a run's first, and whether it is an alert."""
        letters = (width - INDENT - 0.1) / (LETTER * SIZE)
        for handle, text, doubts in self.entries:
            for number, part in enumerate(wrapped([text], letters)):
                yield None if number else handle, part, False
            yield from ((None, part, True) for part in wrapped(doubts, letters / 1.15))

    def height(self, width: float) -> float:
        return super().height(width) + 0.12 + LEADING * SIZE * len(list(self._rows(width)))

    def draw(self, drawing: Any) -> None:
        width, height = inches_of(drawing)
        top = super().height(width) + 0.03
        super().draw(drawing)
        for number, (handle, text, alert) in enumerate(self._rows(width)):
            y = 1 - (top + LEADING * SIZE * (number + 0.5)) / height
            style = {"color": ALERT, "fontweight": "bold"} if alert else {}
            drawing.text(INDENT / width, y, text, fontsize=SIZE, va="center_baseline", **style)
            if handle:
                place = {"loc": "center right", "bbox_to_anchor": (INDENT / width, y), "borderaxespad": 0}
                drawing.legend([handle], [""], fontsize=SIZE, handlelength=3, handletextpad=0.3, **place)
