"""The yardstick: a second-price auction written the way Mesa's tutorial would write it."""

import mesa


class PlainBidder(mesa.Agent):
    value = 0.0

    def step(self) -> None:
        self.value = self.random.random()


class PlainAuction(mesa.Model):
    """Bidder agents with uniform values, a second-price seller in Python, four model reporters."""

    def __init__(self, bidders: int) -> None:
        super().__init__(rng=1)
        self.bidders = PlainBidder.create_agents(self, bidders)
        self.revenue = self.welfare = self.regret = self.winner = 0.0
        self.datacollector = mesa.DataCollector(
            model_reporters={name: name for name in ("revenue", "welfare", "regret", "winner")}
        )

    def step(self) -> None:
        self.bidders.do("step")
        best, second, *_ = sorted(self.bidders, key=lambda bidder: bidder.value, reverse=True)
        self.winner = best.unique_id
        self.revenue = second.value
        self.welfare = best.value
        self.regret = best.value - second.value
        self.datacollector.collect(self)
