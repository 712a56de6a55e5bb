"""Solving for the plans of all bidders who look ahead."""

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim._util.progress import task
from auctionsim.plugins.registry import is_built_in
from auctionsim.scenario.setup import Setup, Traits
from auctionsim.simulation.batch import RoundBatch
from auctionsim.simulation.engine.engine import Engine
from auctionsim.strategies import Strategy

from .grid import StateGrid
from .induction import BestReply, Options
from .lie_search import RUNS_FOR_COMBINATION, RUNS_FOR_EACH_WAY, LieSearch
from .own_state import OwnState
from .plans import RULE, Exploring, Plan, truthful
from .sampling import Sampler, Visits, sample_of
from .trials import Gain, Trials

MAX_STATE_VARIABLES = 6
#: A solution has settled unless a bidder clearly gains more than this part of its utility.
SETTLED_WITHIN = 0.03

_BIDS, _VALUES = 41, 5
#: The run is cut into this many phases, whose auctions are estimated apart; and it is cut again
#: so many rounds before its end.
_PHASES = 8
_ENDGAME = np.array([8, 4, 2, 1])
_SAMPLED_ROUNDS = 240
#: The auctions sampled in a training run. They are fewer for a user's rule that learns, because it
#: is copied for each bid tried.
_SAMPLES, _SAMPLES_WITH_USERS_RULE = 200_000, 5000
_SAMPLES_PER_NODE = 100
#: Rounds of best replies: for one bidder alone, and for several. The first few lay out the grid.
_ITERATIONS_ALONE, _ITERATIONS_TOGETHER, _REGRIDDINGS = 3, 10, 2
#: Where several look ahead, rivals bid at random in this part of the sampled auctions. That rules
#: out a bid that is only as good as another because no rival ever bids between them.
_MISTAKES = 0.02
#: The samples that a phase borrows from the others. Rivals who look ahead bid very differently as
#: the end nears, so against them it is few.
_BORROWED, _BORROWED_AGAINST_LOOKAHEAD = 400, 10


class Role(NamedTuple):
    """Bidders who are alike and share one plan. The first slot is a founder's."""

    slots: tuple[int, ...]
    traits: Traits
    discount: float


class Solution(NamedTuple):
    """A role's plan, with what the run's summary says about it."""

    plan: Plan
    report: dict[str, Any]


def solve(
    setup: Setup,
    make_model: Callable[..., Any],
    roles: Sequence[Role],
    fixed: Mapping[int, Plan],
    strategies: Mapping[int, Strategy],
) -> list[Solution]:
    """Plans that are best replies to each other, as nearly as can be found.

    By slot, other bidders follow the `fixed` plans, the given `strategies`, or the scenario.
    """
    together = sum(len(role.slots) for role in roles) > 1
    iterations = _ITERATIONS_TOGETHER if together else _ITERATIONS_ALONE
    per_check = len(roles) * (RUNS_FOR_EACH_WAY + RUNS_FOR_COMBINATION + 1)
    runs = 1 + iterations + (2 * (1 + per_check) if together else per_check)
    with task("Solving lookahead", runs) as advance:
        done = count(1)
        trials = Trials(setup, make_model, strategies, lambda: advance(next(done)))
        solver = _Solver(trials, roles, fixed, together)
        solver.survey()
        for iteration in range(iterations):
            solver.plans = solver.best_replies(regrid=iteration < _REGRIDDINGS, keep=0.5)
        reports = _settle_together(solver) if together else _settle_alone(solver)
    return [
        Solution(plan, model.report(report))
        for plan, report, model in zip(solver.plans, reports, solver.models, strict=True)
    ]


class _Check(NamedTuple):
    """What a role's first bidder earns in a run, and the other plan that would gain it most."""

    total: float
    best_other: Plan
    gain: Gain

    @property
    def excess(self) -> float:
        """How far that gain clearly exceeds what a settled solution allows."""
        return self.gain.mean - 2 * self.gain.error - SETTLED_WITHIN * abs(self.total)

    def report(self) -> dict[str, Any]:
        total, (gain, error) = self.total, self.gain
        report = {"expected_total": total, "deviation_gain": gain, "deviation_gain_se": error}
        if self.excess <= 0:
            return report
        return report | {
            "warning": f"the solution has not settled: a bidder who earns {total:.3g} over the run "
            f"could gain {gain:.3g} by changing its plan, so the results are no equilibrium"
        }


def _settle_alone(solver: "_Solver") -> list[dict[str, Any]]:
    """Take the truth or the best simple lie instead of the plan, if that earns as much."""
    total, best_other, gain = solver.check(0, solver.plans[0])
    if solver.is_patient(0) and gain.mean >= 0:
        solver.plans, total = [best_other], total + gain.mean
    return [{"expected_total": total}]


def _settle_together(solver: "_Solver") -> list[dict[str, Any]]:
    """Measure what deviating gains. If it gains much, try the deviations as the plans instead."""
    plans, checks = solver.plans, solver.check_all()
    if (worst := max(check.excess for check in checks)) > 0:
        pairs = zip(plans, checks, strict=True)
        solver.plans = [check.best_other if check.excess > 0 else plan for plan, check in pairs]
        others = solver.check_all()
        if max(check.excess for check in others) < worst:
            plans, checks = solver.plans, others
    solver.plans = plans
    return [check.report() for check in checks]


class _Solver:
    """Improves all roles' plans in turn, starting from truthful bidding."""

    def __init__(
        self, trials: Trials, roles: Sequence[Role], fixed: Mapping[int, Plan], together: bool
    ) -> None:
        self._trials, self._roles, self._fixed, self._together = trials, roles, fixed, together
        self.plans: list[Plan] = [truthful] * len(roles)
        self.models = [_RoleModel(role, trials.setup) for role in roles]

    def survey(self) -> None:
        """Find out which state variables matter to each role, and how far they range."""
        rules = [period.mechanism_class for period in self._trials.setup.periods]
        copied = any(rule.learns and not is_built_in(rule) for rule in rules)
        samples = _SAMPLES_WITH_USERS_RULE if copied else _SAMPLES
        self._choose_explorers(samples)
        self._explore()
        for model in self.models:
            model.find_what_matters()
        # Finding many state variables again at each of several values would take minutes.
        if not copied and any(each.by_utility and len(each.names) > 2 for each in self.models):
            self._choose_explorers(_SAMPLES // _VALUES)

    def _choose_explorers(self, samples: int) -> None:
        """In each replication one bidder explores and is sampled. Roles and slots take turns."""
        roles, trials = self._roles, self._trials
        wanted = samples // min(trials.rounds, _SAMPLED_ROUNDS)
        replications = np.arange(trials.affordable(wanted, 4 * len(roles)))
        turns, self._role_of = np.divmod(replications, len(roles))
        slots = (roles[at].slots for at in self._role_of)
        self._slot_of = np.array(
            [own[turn % len(own)] for own, turn in zip(slots, turns, strict=True)]
        )

    def best_replies(self, regrid: bool, keep: float) -> list[Plan]:
        """Each role's best reply to the present plans. Earlier samples keep the weight `keep`."""
        for model in self.models:
            model.begin(regrid, keep)
        if not any(model.sampler for model in self.models):
            return [truthful] * len(self.models)
        self._explore()
        borrowed = _BORROWED_AGAINST_LOOKAHEAD if self._together or self._fixed else _BORROWED
        return [model.best_reply(borrowed) for model in self.models]

    def check_all(self) -> list[_Check]:
        """Check each role against a best reply that is estimated afresh."""
        return [self.check(*each) for each in enumerate(self.best_replies(regrid=False, keep=0.0))]

    def check(self, at: int, reply: Plan) -> _Check:
        """Set a role's plan against its best `reply`, the truth, and its best simple lie."""
        role, plans = self._roles[at], self._by_slot()
        others: list[Plan] = [truthful] + [reply] * (reply is not self.plans[at])
        if self.is_patient(at):
            top_value = self.models[at].visits.top_value
            search = LieSearch(self._trials, plans, role.slots[0], role.discount, top_value)
            others.append(search.best_combination(reply))
        total, gains = self._trials.compare(plans, role.slots[0], role.discount, others)
        best = int(np.argmax([gain.mean for gain in gains]))
        return _Check(total, others[best], gains[best])

    def is_patient(self, at: int) -> bool:
        """Whether the role's last rounds count enough for whole runs to judge a plan by."""
        return self._roles[at].discount ** self._trials.rounds > 0.1

    def _by_slot(self) -> dict[int, Plan]:
        pairs = zip(self._roles, self.plans, strict=True)
        return {**self._fixed, **{slot: plan for role, plan in pairs for slot in role.slots}}

    def _explore(self) -> None:
        trials, plans = self._trials, self._by_slot()
        for slot in np.unique(self._slot_of).tolist():
            plans[slot] = Exploring(plans[slot], self._slot_of == slot, trials.rounds, trials.rng)
        for model in self.models:
            model.visits = Visits()
        trials.observe(plans, len(self._slot_of), self._sample)

    def _sample(self, engine: Engine, batch: RoundBatch, rows: slice) -> None:
        rng, bids = self._trials.rng, None
        for at, model in enumerate(self.models):
            if not model.is_sampled[batch.first_round - 1]:
                continue
            sample = sample_of(engine, batch, self._slot_of[rows], self._role_of[rows] == at)
            if not len(sample.rows):
                continue
            model.visits.add(sample, batch)
            if model.sampler:
                bids = self._with_mistakes(batch) if bids is None else bids
                phase, seed = model.phase_of[batch.first_round - 1], int(rng.integers(2**62))
                model.sampler.add(engine, batch, bids, sample, phase, seed)

    def _with_mistakes(self, batch: RoundBatch) -> Floats:
        if not self._together:
            return batch.bids
        rng, shape = self._trials.rng, batch.bids.shape
        errs = (rng.random((shape[0], 1)) < _MISTAKES) & (batch.values >= 0)
        return np.where(errs, rng.random(shape) * batch.market.max_values, batch.bids)


class _RoleModel:
    """What is estimated for one role: its state variables, the run's phases, and the samples."""

    def __init__(self, role: Role, setup: Setup) -> None:
        self._role, self._rounds = role, setup.scenario.rounds
        self._own = OwnState(role.traits.histories, self._rounds)
        changes = [period.first_round for period in setup.periods]
        changes += [
            change.round for block in setup.scenario.bidders for change in block.changes or ()
        ]
        self._changes = np.unique([each for each in changes if each <= self._rounds])
        self._cut_into_phases(np.zeros(self._rounds, np.intp))
        self._rules_are_truthful = all(rule.truthful for rule in setup.mechanisms())
        self.names: list[str] = []
        self.untracked: list[str] = []
        #: Whether the next state depends on the utility of the round.
        self.by_utility = False
        self.visits = Visits()
        self.sampler: Sampler | None = None

    def find_what_matters(self) -> None:
        visited = self.visits.states()
        self.names = [name for name in visited if name.startswith(RULE)]
        if self._role.traits.histories and visited:
            firm = {name: each for name, each in visited.items() if name not in self.names}
            firm = {name: each[:: len(each) // 20_000 + 1] for name, each in firm.items()}
            rounds = np.unique(np.linspace(1, self._rounds, 4).astype(int))
            top_bid = self._role.traits.max_value * self.visits.top_scale
            own, self.by_utility = self._own.what_matters(firm, top_bid, rounds)
            self._cut_into_phases(self._own.kinds_of_round(firm, own))
            self.names = own + self.names
        self.names, self.untracked = (
            self.names[:MAX_STATE_VARIABLES],
            self.names[MAX_STATE_VARIABLES:],
        )

    def report(self, found: dict[str, Any]) -> dict[str, Any]:
        """What was `found` about the role's plan, with the state variables that it goes by."""
        warnings = [found["warning"]] if "warning" in found else []
        if self.untracked:
            warnings.append(
                f"a plan can go by {MAX_STATE_VARIABLES} state variables, so it ignores "
                f"{', '.join(self.untracked)}, and the best reply may gain more"
            )
        warning = {"warning": "; ".join(warnings)} if warnings else {}
        return found | {"state_variables": self.names} | warning

    def begin(self, regrid: bool, keep: float) -> None:
        """Get ready for more samples. None are needed if there is no state and no reason to lie."""
        if self._rules_are_truthful and not (self.names or self._role.traits.histories):
            return
        if self.sampler and not regrid:
            self.sampler.discount_earlier(keep)
            return
        visits, bound = self.visits, self._role.traits.max_value
        visited = visits.states()
        grid = StateGrid(
            {name: visited.get(name, np.zeros(1)) for name in self.names},
            visits.count // _SAMPLES_PER_NODE,
        )
        # No bid needs to be far above every value in the market.
        top = min(bound, 2 * visits.top_bid) or bound
        ends = min(visits.least_value, visits.top_value), visits.top_value
        values = np.unique(np.linspace(*ends, _VALUES if self.by_utility else 1))
        options = Options(np.linspace(0, top, _BIDS), values)
        self.sampler = Sampler(grid, options, self._own, len(self._policy_of))

    def best_reply(self, borrowed: int) -> Plan:
        if (sampler := self.sampler) is None:
            return truthful
        estimates = sampler.grid, sampler.options, sampler.tallies()
        return BestReply(*estimates, self._policy_of, self.phase_of, self._role.discount, borrowed)

    def _cut_into_phases(self, kinds: Ints) -> None:
        """Group the rounds by time, by policy and by `kinds`, and choose some of each to sample."""
        rounds = np.arange(1, self._rounds + 1)
        policies = np.searchsorted(self._changes, rounds, "right")
        # Rivals who look ahead change their bids fastest near the end, so phases get shorter there.
        times = (rounds - 1) * _PHASES // self._rounds + np.searchsorted(
            -_ENDGAME, rounds - self._rounds
        )
        phases, self.phase_of = np.unique([policies, kinds, times], axis=1, return_inverse=True)
        #: By phase, what it shares with the phases from which it may borrow samples.
        self._policy_of = [tuple(phase[:2]) for phase in phases.T.tolist()]
        self.is_sampled = np.zeros(self._rounds, bool)
        for phase in range(phases.shape[1]):
            own = np.flatnonzero(self.phase_of == phase)
            wanted = max(_SAMPLED_ROUNDS // phases.shape[1], 4)
            self.is_sampled[own[np.linspace(0, len(own) - 1, wanted).astype(int)]] = True
