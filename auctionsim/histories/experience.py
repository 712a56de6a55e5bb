"""Learning by doing."""

import numpy as np

from .base import HISTORIES, Fraction, History, NotNegative, Positive
from .firms import Firms


@HISTORIES.register("experience")
class Experience(History):
    """The work that a firm wins gives it experience, and experience gives it an edge.

    The edge is `gain * experience / (experience + half)`. In each round, the firm loses the
    fraction `forgetting` of its experience.
    """

    keeps = ("experience",)

    def __init__(self, gain: NotNegative, half: Positive = 5.0, forgetting: Fraction = 0.0) -> None:
        self.gain, self.half, self.forgetting = gain, half, forgetting

    def start(self, firms: Firms) -> None:
        firms.experience = 0.0

    def prepare(self, firms: Firms) -> None:
        edge = firms.experience + self.half
        np.divide(firms.experience, edge, out=edge)  # in place, to save allocating an array
        edge *= self.gain
        firms.edge += edge

    def settle(self, firms: Firms) -> None:
        firms.experience *= 1 - self.forgetting
        firms.experience += firms.allocation
