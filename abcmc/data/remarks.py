"""Logging what was assumed, and what is doubtful, about each pulsar's data."""

import logging
from collections import defaultdict
from collections.abc import Sequence

from abcmc.data.pulsar import Source

log = logging.getLogger(__name__)


def log_remarks(sources: Sequence[Source]) -> None:
    """A remark that several pulsars share is made once."""
    remarks = defaultdict(list)
    for source in sources:
        for level, mine in ((logging.INFO, source.assumptions), (logging.WARNING, source.notes)):
            for remark in mine:
                remarks[level, remark].append(source.name)
    for (level, remark), names in sorted(remarks.items(), key=lambda item: (item[0][0], -len(item[1]))):
        who = f"All {len(names)} pulsars" if len(names) == len(sources) > 1 else ", ".join(names)
        log.log(level, "%s: %s.", who, remark)
