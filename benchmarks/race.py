"""The fair race: each peer's effort doubles until its spread is within 0.5% of ours."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.entrants import Answer, ask_peer
from benchmarks.process import Limits
from benchmarks.scoring import Score
from benchmarks.standings import Entry, Standings

EFFORT = "{effort}"
"""In a peer's command, this stands for 1, 2, 4 and so on."""

_MOST_EFFORT = 1 << 20
_SHORT_SECONDS = 1


@dataclass(frozen=True)
class Track:
    """What every peer runs on."""

    path: Path
    k: int
    limits: Limits
    repeats: int
    score: Callable[[tuple[int, ...]], Score]


def race(standings: Standings, peers: dict[str, list[str]], track: Track) -> None:
    """Enter each peer's last run. The one that has been quickest so far always doubles next.

    So once a peer is good enough, no other needs to run for longer than it did.
    """
    efforts = dict.fromkeys(peers, 1)
    seconds = dict.fromkeys(peers, 0.0)
    latest: dict[str, Entry] = {}
    while seconds:
        name = min(seconds, key=lambda name: seconds[name])
        command = [word.replace(EFFORT, str(efforts[name])) for word in peers[name]]
        doubles = command != peers[name]
        rival = replace(standings, entries=[*standings.entries, *latest.values()]).rival()
        to_beat = rival.answer.seconds or math.inf if rival and doubles else math.inf
        if seconds[name] >= to_beat:
            del seconds[name]
            continue
        limits = replace(track.limits, seconds_when_ready=min(track.limits.seconds, to_beat + 1))
        entry = _run(name, command, replace(track, limits=limits), standings)
        if doubles and entry.answer.state != "declined":
            note = ", ".join(filter(None, [f"effort {efforts[name]}", entry.answer.note]))
            entry = replace(entry, answer=replace(entry.answer, note=note))
        latest[name], efforts[name] = entry, 2 * efforts[name]
        seconds[name] = entry.answer.seconds or 0
        if not (
            doubles
            and entry.score
            and entry.spread < standings.bar
            and efforts[name] <= _MOST_EFFORT
        ):
            del seconds[name]
    standings.entries += [latest[name] for name in peers]


def _run(name: str, command: list[str], track: Track, standings: Standings) -> Entry:
    """Short runs are noisy, so one that counts is repeated, and the fastest time stands."""

    def ask() -> Answer:
        return ask_peer(command, track.path, standings.vertices, track.k, track.limits)

    answer = ask()
    if not answer.seeds:
        return Entry(name, "peer", answer, None)
    score, times = track.score(answer.seeds), [answer.seconds or 0]
    if score.spread >= standings.bar and times[0] < _SHORT_SECONDS:
        times += [
            again.seconds or 0 for again in (ask() for _ in range(track.repeats - 1)) if again.seeds
        ]
    return Entry(name, "peer", replace(answer, seconds=min(times)), score)
