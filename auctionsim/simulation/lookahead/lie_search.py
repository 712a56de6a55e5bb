"""The simple lies that earn one bidder most over whole runs."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from .plans import Plan, SimpleLie, truthful
from .trials import Trials

_FACTORS = (0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1, 1.1, 1.3, 1.7, 2.5, 5)
#: Caps and thresholds are first tried at these fractions of the largest value.
_FRACTIONS = np.linspace(0, 1, 11)
#: The ways of lying. Each is a field of `SimpleLie`.
WAYS = ("factor", "cap", "threshold")
#: The training runs that `best_of_each_way` and `best_combination` play.
RUNS_FOR_EACH_WAY, RUNS_FOR_COMBINATION = 2, 2


class LieSearch:
    """Tries many lies in each training run, all on the same draws."""

    def __init__(
        self,
        trials: Trials,
        plans: Mapping[int, Plan],
        slot: int,
        discount: float,
        top_value: float,
    ) -> None:
        """The founder in `slot` lies, and other bidders who look ahead keep to their `plans`."""
        self._trials, self._plans, self._slot, self._discount = trials, plans, slot, discount
        self._top_value = top_value

    def best_of_each_way(self) -> dict[str, SimpleLie]:
        """The best lie of each kind: from a coarse list, and then from between its neighbours.

        The factor is never 1, which would be no lie.
        """
        amounts = _FRACTIONS * self._top_value
        settings = {"factor": np.array(_FACTORS, float), "cap": amounts, "threshold": amounts}
        for _ in range(RUNS_FOR_EACH_WAY):
            lies = [_lying_by(way, each) for way in WAYS for each in settings[way].tolist()]
            ends = np.cumsum([len(settings[way]) for way in WAYS])
            best = {}
            for way, totals in zip(WAYS, np.split(self._totals(lies), ends[:-1]), strict=True):
                tried, at = settings[way], int(totals.argmax())
                lying = np.where(np.isclose(tried, 1) & (way == "factor"), -np.inf, totals)
                best[way] = _lying_by(way, float(tried[lying.argmax()]))
                settings[way] = np.linspace(
                    tried[max(at - 1, 0)], tried[min(at + 1, len(tried) - 1)], 11
                )
        return best

    def best_combination(self, afterwards: Plan) -> SimpleLie:
        """The best mixture of the three ways, which gives way to `afterwards` near the end."""
        best, top, rounds = self.best_of_each_way(), self._top_value, self._trials.rounds
        factor, cap, threshold = (getattr(best[way], way) for way in WAYS)
        mixtures = product(
            (factor, (1 + factor) / 2, 1.0),
            (cap, (cap + top) / 2, np.inf),
            (threshold, threshold / 2, 0.0),
        )
        lie = self._best([SimpleLie(*each) for each in mixtures])
        nearby = [
            lie._replace(**{way: max(getattr(lie, way) + step * unit, 0.0)})
            for way, unit in zip(WAYS, (1.0, top, top), strict=True)
            for step in (0.0, -0.015, 0.015)
        ]
        ends = {rounds - max(int(part * rounds), 1) for part in (0, 0.02, 0.05, 0.1, 0.25)}
        lies = [each._replace(until=end) for each in dict.fromkeys(nearby) for end in sorted(ends)]
        return self._best(lies, afterwards)._replace(afterwards=afterwards)

    def _best(self, lies: Sequence[SimpleLie], afterwards: Plan = truthful) -> SimpleLie:
        return lies[int(self._totals(lies, afterwards).argmax())]

    def _totals(self, lies: Sequence[SimpleLie], afterwards: Plan = truthful) -> np.ndarray:
        trials, copies = self._trials, len(lies)
        paths = max(
            trials.affordable(min(250, 30_000 // trials.rounds + 10) * copies, 2 * copies)
            // copies,
            1,
        )
        factors, caps, thresholds, ends = np.tile(np.array([lie[:4] for lie in lies]).T, paths)
        plans = {**self._plans, self._slot: SimpleLie(factors, caps, thresholds, ends, afterwards)}
        return trials.score(plans, self._slot, self._discount, paths, copies).mean(axis=0)


def _lying_by(way: str, amount: Any) -> SimpleLie:
    return SimpleLie(**{way: amount})
