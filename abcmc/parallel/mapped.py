"""Handing an object to other processes through a file that they all map, so that they share its arrays' memory."""

import mmap
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from abcmc.errors import RunError

CACHE_LINE = 64
Span = tuple[int, int]  # of bytes: the first, and the one after the last


@contextmanager
def stored(thing: Any) -> Iterator[tuple[int, list[Span]]]:
    """The file's descriptor, and where the pickle and each array lie. It has no name, so no kill leaves it behind."""
    import cloudpickle  # the workers cannot import what a script or a notebook defines

    arrays: list[pickle.PickleBuffer] = []
    parts = [cloudpickle.dumps(thing, 5, arrays.append), *(array.raw() for array in arrays)]
    spans = []
    with ExitStack() as stack:
        try:
            file = stack.enter_context(tempfile.TemporaryFile())
            with open(file.fileno(), "wb", closefd=False) as stream:
                for part in parts:
                    stream.write(bytes(-stream.tell() % CACHE_LINE))
                    spans.append((stream.tell(), stream.tell() + stream.write(part)))
        except OSError as error:
            raise RunError(
                f"Could not write the workers' task to a temporary file ({error}). Set TMPDIR to a folder with room."
            ) from None
        yield file.fileno(), spans


def mapped_copy(descriptor: int, spans: list[Span]) -> Any:
    """Its arrays can be written to: as after a fork, a page that is changed becomes the process's own."""
    whole = memoryview(mmap.mmap(descriptor, 0, access=mmap.ACCESS_COPY))
    pickled, *arrays = (whole[start:stop] for start, stop in spans)
    return pickle.loads(pickled, buffers=arrays)
