"""The constant that gives ln L one normalisation for every model of the same data.

Marginalising the timing model leaves the term -½ ln det(Mᵀ N⁻¹ M), for the design matrix M and the white noise N. A
solver counts it from the model's own reference N. Counted from N₀, the bare TOA errors, it is the same for all.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.linalg import svdvals

from abcmc.compression.reduction import Columns
from abcmc.data.pulsar import Source
from abcmc.disk.cache import Arrays
from abcmc.model.model import Model
from abcmc.setup.definition import Setup
from abcmc.setup.reduction import reduced_pulsars


def normalisation(setup: Setup) -> float:
    """To be added to a solver's ln L."""
    pulsars = reduced_pulsars(setup.without_shared())
    ranks = [pulsar.toas - pulsar.residuals for pulsar in pulsars]

    def compute() -> Arrays:
        task = partial(_bare_log_determinant, setup.model, setup.sources, ranks)
        return {"bare": np.array(list(setup.each_pulsar("Normalising", task)))}

    bare = setup.reduction_memo.in_cache("bare determinants", compute)["bare"]
    return 0.5 * float(np.sum(bare - [pulsar.timing_log_determinant for pulsar in pulsars]))


def _bare_log_determinant(model: Model, sources: Sequence[Source], ranks: Sequence[int], a: int) -> float:
    """ln det(Mᵀ N₀⁻¹ M), with the columns of M scaled as the reduction scales them."""
    columns = Columns(model, a, sources[a].load())
    design = columns.design_matrix()
    norms = np.linalg.norm(design, axis=0)
    whitened = design / np.where(norms > 0, norms, 1.0) / columns.pulsar.errors[:, None]
    return 2 * float(np.log(svdvals(whitened, overwrite_a=True)[: ranks[a]]).sum())
