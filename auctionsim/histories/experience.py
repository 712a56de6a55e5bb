"""Learning by doing."""

import numpy as np

from .base import HISTORIES, Fraction, History, NotNegative, Positive
from .firms import Firms


@HISTORIES.register("experience")
class Experience(History):
    """Work won gives an edge of up to `gain`, and half of that at an experience of `half`."""

    keeps = ("experience",)

    def __init__(self, gain: NotNegative, half: Positive = 5.0, forgetting: Fraction = 0.0) -> None:
        self.gain, self.half, self.forgetting = gain, half, forgetting

    def start(self, firms: Firms) -> None:
        firms.experience = 0.0

    def prepare(self, firms: Firms) -> None:
        edge = firms.experience + self.half
        np.divide(firms.experience, edge, out=edge)  # in place, as this is the hottest line of all
        edge *= self.gain
        firms.edge += edge

    def settle(self, firms: Firms) -> None:
        firms.experience *= 1 - self.forgetting
        firms.experience += firms.allocation
