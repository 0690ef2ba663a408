"""The one policy for sampling again after a failure to converge.

Only what failed is sampled again, each time with more effort, until it passes or the efforts run
out. What more effort means is the sampler's business: more sweeps, smaller steps, longer chains.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from bayes_demo.inference.diagnostics import MIN_ESS
from bayes_demo.inference.sampling import Sampling

# With fewer in all, even nearly independent draws would often fail, however much effort they got.
FEWEST_DRAWS = 2 * MIN_ESS


def can_converge(sampling: Sampling) -> bool:
    """A run that cannot is a quick look, and is never repeated."""
    return sampling.chains > 1 and sampling.chains * sampling.draws >= FEWEST_DRAWS


class Attempts:
    """Which parts of a fit, such as its series, are `waiting` to pass, and their attempts so far.

    A fit that passes or fails as a whole has one part.
    """

    def __init__(self, sampling: Sampling, waiting: ArrayLike = True) -> None:
        self.waiting = np.array(waiting, bool)
        self.counts = np.zeros(self.waiting.shape, np.int64)
        self._may_repeat = can_converge(sampling)

    def record(self, passed: ArrayLike) -> None:
        """Count an attempt for each part that was waiting. Those that `passed` wait no longer."""
        self.counts += self.waiting
        self.waiting = self.waiting & ~np.asarray(passed, bool)

    def allowed[Effort](self, efforts: Iterable[Effort]) -> Iterator[Effort]:
        """Each effort in turn, while another attempt is due. `record` the outcome of each."""
        for effort in efforts:
            if not self.waiting.any() or (self.counts.any() and not self._may_repeat):
                return
            yield effort
