"""A run as users get it, which can draw itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from abcmc.posterior import run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run(run.Run):
    """A run as it was when opened. `path`, `summary`, `samples` and `corner` are public."""

    def corner(self, params: str | Sequence[str] | None = None, **options: Any) -> Figure:
        """The corner plot of `abcmc plot`, as a pyplot figure. No file is written.

        `params` are names or globs; by default, the background's. `options` are those of `corner.corner`,
        and win over abcmc's. With `fig`, an earlier corner plot of as many parameters, it is drawn over that.
        """
        from abcmc.plots.run import corner_figure

        return corner_figure(
            self, [params] if isinstance(params, str) else list(() if params is None else params), options
        )
