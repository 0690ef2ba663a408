"""How a chain spends its tuning steps: scouting for modes, then mapping the posterior.

Each scouting leg starts afresh from scattered dates and leaves a landmark where it stayed. The
chain then jumps between those, and from time to time adds landmarks that follow the shape of its
own draws. Chains share nothing, so R-hat still shows when they have found different modes.
"""

import numpy as np

from bayes_demo.arrays import FloatArray
from bayes_demo.transition.sampler.kernel.layout import MOVED
from bayes_demo.transition.sampler.kernel.moves import CENTRE, SHARPNESS, WEIGHT

_LEGS = 8  # For each `TUNE` steps.
TUNE = 300
_SCOUTING_SHARE = 0.3
_SHORTEST_LEG = 6
# A scouting leg opens with the noise floor this high, so that the curve can reach the data
# before the data are written off as outliers.
_OPENING_FLOOR = 4.0
_OPENING_SHARE = 0.25
_TRAVEL_SHARE = 0.4  # Of a scouting leg, left out of its landmark.
_SCOUT_WIDTHS = np.array([1.5, 1.5, 0.15, 0.15, 0.2, 0.3, 0.3, 0.3])  # At least.
_SCOUT_WEIGHT = 0.12  # Of all scouts' landmarks together, once there are others.

_REMAPPED_AT = (0.15, 0.45, 1.0)  # Shares of the steps after scouting.
_LANDMARKS = 12
_NEIGHBOURS = 0.25  # The share of the draws that shape each landmark.
_NEARNESS = np.array([1.0, 1.0, 0.5, 0.3, 0.3, 0.1, 0.1, 0.1])  # Modes differ most in the dates.
_NARROWEST = np.array([0.3, 0.3, 0.03, 0.03, 0.03, 0.03, 0.03, 0.03])


class Tuning:
    def __init__(self, steps: int, series: int) -> None:
        self._done = 0
        legs = _LEGS * max(steps // TUNE, 1)
        self._leg_length = max(int(_SCOUTING_SHARE * steps) // legs, _SHORTEST_LEG)
        self._scouting = min(steps // (2 * self._leg_length), legs) * self._leg_length
        settling = steps - self._scouting
        self._remaps = {self._scouting + round(share * settling) for share in _REMAPPED_AT}
        self._steps = steps
        self._visited: list[FloatArray] = []
        self._scouts: list[FloatArray] = []
        # A scout must not be drawn to the modes already known, so it sees none.
        self.landmarks = np.empty((series, 0, 2, MOVED + 1))

    @property
    def _scouted(self) -> float:
        """The share done of a scouting leg; 1 once scouting is over."""
        return self._done % self._leg_length / self._leg_length if self.scouting else 1.0

    @property
    def scouting(self) -> bool:
        return self._done < self._scouting

    @property
    def restarts(self) -> bool:
        return self._scouted == 0

    @property
    def adaptation(self) -> float:
        """How fast the world's step sizes adapt. Scouting misleads them, so the clock restarts."""
        since = self._done if self.scouting else self._done - self._scouting
        return float(1.5 / np.sqrt(since + 4)) if self._done < self._steps else 0.0

    def floor(self, true_floor: float) -> float:
        heat = max(0.0, 1 - self._scouted / _OPENING_SHARE)
        return float(true_floor ** (1 - heat) * _OPENING_FLOOR**heat)

    def record(self, position: FloatArray) -> None:
        if self._done >= self._steps:
            return
        if self._scouted >= _TRAVEL_SHARE:
            self._visited.append(position.copy())
        self._done += 1
        if self._done <= self._scouting and self._done % self._leg_length == 0:
            visited = np.stack(self._visited, axis=1)
            self._scouts.append(_landmark(visited, _SCOUT_WIDTHS))
            self._visited.clear()
            if self._done == self._scouting:
                self.landmarks = _mixture((self._scouts, 1.0))
        elif self._done in self._remaps and len(self._visited) >= 2 * _LANDMARKS:
            del self._visited[: len(self._visited) // 8]  # Those on the way in.
            visited = np.stack(self._visited, axis=1)
            whole = [_landmark(visited, _NARROWEST, 1.4)]
            self.landmarks = _mixture(
                (_neighbourhoods(visited), 1.0), (whole, 0.15), (self._scouts, _SCOUT_WEIGHT)
            )


def _neighbourhoods(visited: FloatArray) -> list[FloatArray]:
    """Landmarks for evenly spaced draws, each from the draws nearest to it."""
    count = visited.shape[1]
    scaled = visited * (_NEARNESS / np.hypot(visited.std(axis=1, keepdims=True), _NARROWEST))
    # Ordered along the dates, so that even spacing gives every stretch its share.
    order = np.argsort(scaled[..., :2].sum(axis=2), axis=1)
    series, near = np.arange(len(visited))[:, None], max(int(_NEIGHBOURS * count), 12)
    found = []
    for place in (np.arange(_LANDMARKS) + 0.5) * count / _LANDMARKS:
        distance = np.square(scaled - scaled[series, order[:, [int(place)]]]).sum(axis=2)
        nearest = np.sort(np.argpartition(distance, near, axis=1)[:, :near], axis=1)
        found.append(_landmark(visited[series, nearest], _NARROWEST, 1.1))
    return found


def _landmark(points: FloatArray, narrowest: FloatArray, widening: float = 1.0) -> FloatArray:
    """`points` are by series, draw and coordinate."""
    landmark = np.zeros((len(points), 2, MOVED + 1))
    landmark[:, CENTRE, :MOVED] = points.mean(axis=1)
    landmark[:, SHARPNESS, :MOVED] = 1 / np.hypot(widening * points.std(axis=1), narrowest)
    return landmark


def _mixture(*groups: tuple[list[FloatArray], float]) -> FloatArray:
    """Each group's weight is shared among its landmarks."""
    weights = np.array([weight / len(group) for group, weight in groups for _ in group])
    landmarks = np.stack([landmark for group, _ in groups for landmark in group], axis=1)
    landmarks[:, :, CENTRE, WEIGHT] = weights / weights.sum()
    return landmarks
