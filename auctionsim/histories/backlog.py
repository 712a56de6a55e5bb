"""Work that is won but not yet done."""

from .base import HISTORIES, Fraction, History, NotNegative, Positive
from .firms import Firms


@HISTORIES.register("backlog")
class Backlog(History):
    """Unfinished work weakens a firm, and a firm whose backlog reaches `capacity` stays out.

    Each unit of backlog lowers the firm's edge by `penalty`. In each round, the firm finishes the
    fraction `completion` of its backlog.
    """

    keeps = ("backlog",)

    def __init__(
        self,
        penalty: NotNegative = 0.0,
        completion: Fraction = 0.25,
        capacity: Positive | None = None,
    ) -> None:
        self.penalty, self.completion, self.capacity = penalty, completion, capacity

    def start(self, firms: Firms) -> None:
        firms.backlog = 0.0

    def prepare(self, firms: Firms) -> None:
        firms.edge -= self.penalty * firms.backlog
        if self.capacity is not None:
            firms.stays_out |= firms.backlog >= self.capacity

    def settle(self, firms: Firms) -> None:
        firms.backlog *= 1 - self.completion
        firms.backlog += firms.allocation
