"""The folder of a job whose checkpoint is one archive of arrays, with its result in JSON beside it."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from abcmc.disk.cache import Arrays
from abcmc.disk.ledger import Standing, standing
from abcmc.disk.outputs import replacing, with_figures
from abcmc.errors import Conflict, InputError
from abcmc.store.adoption import adopt, adopt_log, is_ours
from abcmc.store.stored import FORMAT, Stored
from abcmc.store.writer import ELSEWHERE, Layout, Writer, writing_to

Record = TypeVar("Record", bound=Stored)


@dataclass(frozen=True)
class ArraysFolder(Generic[Record]):
    """Every file is named after the command, and is replaced whole."""

    command: str
    kind: type[Record]
    holds: str = ""  # as `Layout` has it
    drawn: bool = False  # whether the result has a figure

    @property
    def checkpoint(self) -> str:
        return f"{self.command}.npz"

    @property
    def result(self) -> str:
        return f"{self.command}.json"

    @property
    def figures(self) -> tuple[str, ...]:
        return with_figures(self.command) if self.drawn else ()

    @property
    def layout(self) -> Layout:
        records = self.checkpoint, self.result
        files = self.figures + records
        checks = self._refuse_foreign, self._adopt
        return Layout(f"{self.command}.log", records, files, files, *checks, self.holds, has_config=False)

    def save(self, writer: Writer, record: Record, arrays: Arrays) -> None:
        """`arrays` has all that resuming needs."""
        text = np.frombuffer(record.as_text().encode(), np.uint8)
        with (
            writing_to(writer.path),
            replacing(writer.path / self.checkpoint) as partial,
            partial.open("wb") as stream,
        ):
            np.savez(stream, format=FORMAT, record=text, **arrays)  # type: ignore[arg-type]
        writer.write(self.result, record)

    def read(self, folder: Path) -> tuple[Record | None, Arrays]:
        """The checkpoint's record and all of its arrays, if there is one."""
        if not (path := folder / self.checkpoint).exists():
            return None, {}
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
                arrays = dict(archive)  # checks each member's CRC
            if (number := int(arrays.pop("format"))) <= FORMAT:
                return self.kind.model_validate_json(arrays.pop("record").tobytes()), arrays
        except Exception as error:  # damage shows as any of a dozen zip, NumPy and OS errors
            advice = f"Start again, with abcmc {self.command} --force."
            raise Conflict(f"{path} is damaged ({error}).", advice) from None
        raise InputError(f"{path} has format {number}, from a newer abcmc. Upgrade to go on with it.")

    def saved_record(self, folder: Path) -> Record | None:
        """That of the checkpoint. None where there is none, or a kill has left the result behind it."""
        record = self.read(folder)[0]
        with suppress(OSError, ValueError):
            if record and json.loads((folder / self.result).read_bytes()) == record.as_json():
                return record
        return None

    def _adopt(self, folder: Path) -> None:
        if standing(folder / self.checkpoint) is Standing.FOREIGN:
            adopt_log(folder / f"{self.command}.log")
            with suppress(InputError):
                adopt([folder / self.result], checked=self.saved_record(folder) is not None)
            adopt([folder / self.checkpoint], checked=True)

    def _refuse_foreign(self, folder: Path, force: bool) -> None:
        path, read = folder / self.result, None  # the result vouches for a damaged checkpoint
        if not path.exists():
            path, read = folder / self.checkpoint, lambda _: self.read(folder)
        if path.exists() and not is_ours(path, read):
            raise Conflict(f"{path} was not written by abcmc, and would be replaced.", ELSEWHERE)
