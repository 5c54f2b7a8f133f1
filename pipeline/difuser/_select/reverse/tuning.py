"""Every constant of reverse sampling that was chosen and not derived, with the reason for it."""

FIRST_SETS = 32
"""The first batch. Nothing says yet what a set costs, and each may hold the whole graph."""

ROUND_WORK = 1 << 15
"""The edges that take as long to read as a round's fixed costs, so no round does less."""

GIANT_WIDTH = ROUND_WORK // FIRST_SETS
"""Derived: sets this wide make even the first batch cost a round, so a hub is worth a try."""

SCANNED_A_READ = 8
"""A pass takes this many edges or vertices in order, in the time of a walk's one random read."""

MOST_GROWTH = 8
"""The most that the sets grow in a round, as few sets say little about how many are needed."""

LUCKY_COUNT = 5
"""Among many candidates, some get this many sets by luck alone. Its square is a count that is
known to a fifth."""

CLEAR_LEAD = 2.0
"""Between the square roots of two counts, each of which has the standard error 1/2."""

SHORTCUT_SHARE = 1 / 2
"""The part of the tolerance that fixing a prefix, or passing over a forced first seed, may cost."""

FLOOR_VERTICES = 16
"""Beside existing seeds, new ones count as adding at least so many typical vertices. Without a
floor, the less there is to gain, the longer the search would take."""

MOST_CORRECTION = 2.0
"""The standard errors by which the control variate may raise a count. Few need more, and a bound
keeps the short list short."""

FORCED_SEEDS = 8
"""The vertices that are screened as a forced first seed. Each costs a pass over the picks' sets."""

MOST_WORK = 1 << 31
"""The cap on edges read: about half a minute of one core."""

MOST_MEMBERS = 1 << 28
"""The cap on stored members: 3 GiB with their index."""
