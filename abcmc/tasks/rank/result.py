"""What rank.json holds, and how it reads."""

from pathlib import Path

from abcmc.store.arrays_file import ArraysFolder
from abcmc.tasks.evidence.result import Compared, closing_lines, model_table

FOLDER = ArraysFolder("rank", Compared, "a ranking", drawn=True)


def report(record: Compared, folder: Path) -> str:
    title = f"{len(record.models)} models against {next(iter(record.models))}"
    lines = [
        title + ("" if record.converged else f". NOT CONVERGED ({record.status})"),
        "",
        *model_table(record),
    ]
    wrote = f"Wrote {FOLDER.result}, and {FOLDER.command} as PNG and PDF, in {folder}."
    return "\n".join(lines + closing_lines(record, record.warnings, wrote))
