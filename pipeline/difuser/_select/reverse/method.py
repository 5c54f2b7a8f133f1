"""Draw sets, run greedy on them, and draw more until `rule` is content."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from difuser._campaign.campaign import Campaign
from difuser._engine.protocol import SetShards
from difuser._select.greedy import Standing
from difuser._select.reverse.choice import Choice, choose, likely_cut
from difuser._select.reverse.giant import find_giant, limit_after_settling
from difuser._select.reverse.leads import Leads
from difuser._select.reverse.luck import pays
from difuser._select.reverse.rule import SETTLING_SHARE, Verdict
from difuser._select.reverse.sets import Sets


@dataclass(frozen=True)
class Forecast:
    """What the first sets say about the problem."""

    work: float  # the least that meeting the tolerance will take, in visits
    reach: float  # the share of the graph's value that the first pick reaches
    picks: int


class Declined(Exception):
    """The caller has seen a forecast, and prefers another method."""


class Reverse:
    """Plans all the picks at its first call, and hands them to the greedy loop."""

    def __init__(
        self,
        shards: SetShards,
        campaign: Campaign,
        key: int,
        tolerance: float,
        watch: Callable[[Forecast, float], None],
    ) -> None:
        """`watch` hears a forecast and the share of the work done, and may raise `Declined`."""
        self._shards, self._campaign, self._key = shards, campaign, key
        self._tolerance, self._watch = tolerance, watch
        self._planned = False
        self.sets = self.rounds = 0
        self.cap: str | None = None

    def best(self, standing: Standing) -> Sequence[int]:
        if self._planned:
            return []
        self._planned, end = True, self._plan(standing)
        return standing.filled(end.seeds[len(standing.seeds) :], self._campaign).tolist()

    def _plan(self, start: Standing) -> Standing:
        blank = Sets(self._shards, self._campaign, self._campaign.first_batch(self._key))
        if giant := find_giant(blank.like(key=self._key ^ 1), start, self._tolerance):
            sets = blank.like(most_members=giant.limit)
            end = self._search(giant.standing, sets, giant.spread)
            if giant.wastes_little(sets, end, self._tolerance):
                return end
        return self._search(start, blank.like(), 0.0)

    def _search(self, standing: Standing, sets: Sets, settled: float) -> Standing:
        """`settled` is the spread of the picks in `standing`, which grow as the search goes on."""
        earlier, least, growth, verdict = standing.seeds[:0], None, 1, None
        weighs = False
        sets.stop_at(standing.seeds)
        sets.start()
        while True:
            pick = partial(choose, sets, standing, least, earlier, weighs)
            greedy = pick()
            margin = self._tolerance * (settled * sets.rate + greedy.covered) / SETTLING_SHARE
            leads = Leads(sets, standing, greedy, margin)
            choice = leads.best(pick)
            allowed = self._tolerance * (settled * sets.rate + choice.covered)
            verdict = Verdict.of(choice, sets.tally, allowed, growth, verdict)
            self.sets, self.rounds, self.cap = sets.tally.sets, len(sets.batches), None
            # Where nothing adds a set, it is enough that each root has had its chances.
            is_barren = (
                not allowed and self._tolerance * self.sets >= self._campaign.counted_vertices
            )
            if verdict.is_enough or is_barren:
                return standing.after(choice.picks, self._campaign)
            self._watch(_forecast(sets, choice, verdict), min(allowed / verdict.loss, 0.9))
            rate, self.cap = sets.affordable(sets.rate * verdict.next_growth)
            if rate == sets.rate:
                return standing.after(choice.picks, self._campaign)

            is_urgent = sets.are_heavy(choice.gains)
            if count := verdict.settling(choice, is_urgent, is_first=not settled):
                leads = leads if choice is greedy else Leads(sets, standing, choice, margin)
                count = min(count, leads.undisputed())
            standing = standing.after(choice.picks[:count], self._campaign)
            settled += choice.gains[:count].sum() / sets.rate
            earlier, growth = choice.picks[count:], round(rate / sets.rate)
            least, weighs = likely_cut(sets, greedy, growth), pays(sets, greedy.gains, growth)
            sets.stop_at(standing.seeds, sets.are_heavy(choice.gains[:count]))
            limit_after_settling(sets, standing, self._tolerance)
            sets.grow(rate)


def _forecast(sets: Sets, choice: Choice, verdict: Verdict) -> Forecast:
    growth, picks = verdict.least_growth, len(choice.picks)
    if picks > 1 and 0 < verdict.allowed < SETTLING_SHARE:
        growth = SETTLING_SHARE / verdict.allowed  # From there on, sets may stop at the first pick.
    work = sets.work(sets.expected(sets.rate * max(growth, 2)))
    return Forecast(work, choice.gains[:1].sum() / max(sets.tally.sets, 1), picks)
