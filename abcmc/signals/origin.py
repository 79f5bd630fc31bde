"""Where a user's own shape, delay or correlation comes from, and how one version of it is told from another."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePath

COPIES = "code"  # the folder, beside a stored config, with copies of the user's files


@dataclass(frozen=True)
class Origin:
    key: str  # under which a stored config names it: "file", "function", or the quantity in a table
    place: str  # the file's path, or the function's name
    # Two hashes, as "1a2b3c4d5e6f-7a8b9c0d": of its text, and of its values at fixed points. The second changes with
    # whatever else the values depend on, such as a file of data.
    version: str
    files: Mapping[str, bytes] = field(default_factory=dict, compare=False, repr=False)  # by name, as read

    @property
    def name(self) -> str:
        return f"{self.place}()" if self.key == "function" else PurePath(self.place).name

    @property
    def identity(self) -> str:
        """It stays the same when the file moves."""
        return f"{self.name} (version {self.version})"

    @property
    def copies(self) -> str:
        """The folder for the copies of its files, relative to a stored config."""
        return f"{COPIES}/{self.version.partition('-')[0]}"

    def as_config(self) -> dict[str, str]:
        return {self.key: self.place, "version": self.version}
