"""Text files in the encodings that people save them in."""

import pytest

from abcmc.errors import InputError
from abcmc.text import read_text

ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be")


@pytest.mark.parametrize(
    "text", ["", "{}", "F0\xa0200", "files: données/*.par # ±1 µs\n", "1400 53000.5\n" * 50]
)
def test_every_encoding_gives_the_same_text(tmp_path, text):
    marked = [(mark + text).encode(encoding) for encoding in ENCODINGS for mark in ("", "\ufeff")]
    for raw in (
        *marked,
        (text or "\x1a").encode("utf-32"),
        text.encode("cp1252"),
        text.replace("\n", "\r").encode() + b"\x1a",
    ):
        (tmp_path / "x").write_bytes(raw)
        assert read_text(tmp_path / "x", "file", 10**4) == text, raw[:20]


@pytest.mark.parametrize("raw", [b"\0\0\1\2", b"F0 \x81\x8d", "F0 200".encode("utf-16")[:-1]])
def test_bytes_that_are_no_text_are_refused(tmp_path, raw):
    (tmp_path / "x").write_bytes(raw)
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "x", "file", 10**4)
