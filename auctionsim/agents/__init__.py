"""The Mesa agents, which users subclass. Their state is kept in the model's engine."""

from auctionsim.plugins.registry import Registry

from .bidder import Bidder
from .seller import Seller

BIDDERS = Registry("bidder", Bidder, "auctionsim.agents")
SELLERS = Registry("seller", Seller, "auctionsim.agents")

__all__ = ["BIDDERS", "SELLERS", "Bidder", "Seller"]
