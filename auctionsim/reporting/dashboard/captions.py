"""The page's sentences: the rule of each period, and caveats without command-line advice."""

import re

from auctionsim.agents.base import engine_of
from auctionsim.market.goals import Goals
from auctionsim.reporting.content import percent
from auctionsim.reporting.wording import listed
from auctionsim.scenario.periods import Period
from auctionsim.simulation.model import AuctionModel

_STRATEGY_FOR_ALL = re.compile(r"(pass |with )--set 'bidders\.\*\.strategy=(\w+)'")
_COMMAND = re.compile(r"`auctionsim \w+|(?<!\S)--[a-z]")


def rules_by_period(model: AuctionModel) -> list[str]:
    """One line for each period of the scenario, which marks the one in force."""
    engine = engine_of(model)
    periods = engine.setup.periods
    if engine.state.rule_changed:  # by the user's own agents
        return [
            f"Rule, as changed in play: {model.mechanism.name}, with {_goals(model.market.goals)}."
        ]
    if len(periods) == 1:
        return [f"Rule: {_policy(periods[0])}."]
    in_force = [each for each in periods if each.first_round <= max(model.round, 1)][-1]
    return [
        f"From round {each.first_round:,}{' (in force)' * (each is in_force)}: {_policy(each)}."
        for each in periods
    ]


def without_commands(text: str) -> str:
    """A caveat or an error without its advice for the command line."""
    text = _STRATEGY_FOR_ALL.sub(_in_the_panel, text)
    text = re.sub(r", which `auctionsim \w+` \w+", "", text)
    first, *others = re.split(r"(?<=\.) ", text)
    return " ".join([first, *(each for each in others if not _COMMAND.search(each))])


def _in_the_panel(advice: re.Match[str]) -> str:
    verb, strategy = advice.groups()
    if strategy == "NAME":
        return "in the side panel"
    return f"{'choose ' if verb == 'pass ' else verb}{strategy} for every group"


def _policy(period: Period) -> str:
    parameters = ", ".join(f"{key} = {value}" for key, value in period.choice.parameters.items())
    rule = f"{period.choice.name} ({parameters})" if parameters else period.choice.name
    return f"{rule}, with {_goals(period.goals)}"


def _goals(goals: Goals) -> str:
    if goals.is_usual:
        return f"an equity target of {percent(goals.shares[0])}"
    shares = [f"{percent(group.share)} for {group.name}" for group in goals.groups if group.share]
    return (
        f"{'a goal' if len(shares) == 1 else 'goals'} of {listed(shares)}" if shares else "no goal"
    )
