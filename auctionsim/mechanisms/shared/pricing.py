"""The choice between first and second pricing, for the rules that offer both."""

from typing import Literal

#: Winners pay their own bid, or the least bid that would still have won.
Pricing = Literal["first", "second"]


class Priced:
    """A mixin that keeps `truthful` in step with `pricing`. On a class, it is the default's."""

    @property
    def pricing(self) -> Pricing:
        return "second" if self.truthful else "first"

    @pricing.setter
    def pricing(self, pricing: Pricing) -> None:
        self.truthful = pricing == "second"
