"""An agent-based simulator of equitable auctions.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__

# Names load on first use, so that `auctionsim --help` does not wait for Mesa and SciPy.
_HOMES = {
    "AllocationRule": "mechanisms",
    "AuctionError": "errors",
    "AuctionModel": "simulation.model",
    "Bidder": "agents",
    "Feedback": "strategies",
    "History": "histories",
    "Market": "market.market",
    "Mechanism": "mechanisms",
    "Outcome": "mechanisms",
    "Result": "simulation.result",
    "Scenario": "scenario",
    "Seller": "agents",
    "Strategy": "strategies",
    "audit": "studies.incentives.audit",
    "clear": "empirical.clearing.clear",
    "compare": "studies.compare.compare",
    "fit": "empirical.fitting.fit",
    "gym_env": "environments",
    "load_result": "results.loading",
    "load_scenario": "scenario",
    "make_mechanism": "mechanisms",
    "make_strategy": "strategies",
    "misreport": "studies.incentives.misreport",
    "parallel_env": "environments",
    "plot": "reporting.plot",
    "register_mechanism": "mechanisms",
    "register_strategy": "strategies",
    "regret_bounds": "mechanisms.regret_bounds",
    "simulate": "simulation.run",
    "stress": "studies.stress",
    "sweep": "studies.sweep.sweep",
    "worst_case_regret": "studies.bounds",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from .agents import Bidder as Bidder
    from .agents import Seller as Seller
    from .empirical.clearing.clear import clear as clear
    from .empirical.fitting.fit import fit as fit
    from .environments import gym_env as gym_env
    from .environments import parallel_env as parallel_env
    from .errors import AuctionError as AuctionError
    from .histories import History as History
    from .market.market import Market as Market
    from .mechanisms import AllocationRule as AllocationRule
    from .mechanisms import Mechanism as Mechanism
    from .mechanisms import Outcome as Outcome
    from .mechanisms import make_mechanism as make_mechanism
    from .mechanisms import register_mechanism as register_mechanism
    from .mechanisms.regret_bounds import regret_bounds as regret_bounds
    from .reporting.plot import plot as plot
    from .results.loading import load_result as load_result
    from .scenario import Scenario as Scenario
    from .scenario import load_scenario as load_scenario
    from .simulation.model import AuctionModel as AuctionModel
    from .simulation.result import Result as Result
    from .simulation.run import simulate as simulate
    from .strategies import Feedback as Feedback
    from .strategies import Strategy as Strategy
    from .strategies import make_strategy as make_strategy
    from .strategies import register_strategy as register_strategy
    from .studies.bounds import worst_case_regret as worst_case_regret
    from .studies.compare.compare import compare as compare
    from .studies.incentives.audit import audit as audit
    from .studies.incentives.misreport import misreport as misreport
    from .studies.stress import stress as stress
    from .studies.sweep.sweep import sweep as sweep


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'auctionsim' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
