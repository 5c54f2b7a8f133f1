"""Damaged logs and side files are read or refused: none hangs, and none raises another error.

DIFUSER_FUZZ_CASES=100000 makes a long run of it, and DIFUSER_FUZZ_FIRST=N starts at case N.
"""

import faulthandler
import io
import os
import random
import sys
import time
from contextlib import contextmanager, suppress

import pandas as pd
import pytest

from difuser import DifuserError
from difuser._campaign.constraints import read_listings
from difuser._learn.log.reading import read_log
from difuser._request.log import LogOptions
from difuser._request.request import Constraints
from tests.learn.test_shapes import LINES, LONG, TABLES, VERTICES, WIDE

CASES = int(os.environ.get("DIFUSER_FUZZ_CASES", "200"))
FIRST = int(os.environ.get("DIFUSER_FUZZ_FIRST", "0"))
SECONDS = 5  # of CPU time for one input

PRICES = pd.DataFrame({"vertex": ["oak", "red fir", "7"], "cost": [0.5, 1200, 3]})
DATES = ["2024-02-01 18:30", "13/2/2024 6:30 PM", "1 Feb 2024", "2024-02-01T01:00:00+01:00"]
LOGS = [
    *(text.replace(VERTICES, "1,a\n2,b\n3,c\n4,d\n\n") for text in LINES.values()),
    *TABLES.values(),
    "1\t5\t1464700000\t3\t5:0 5/6/7:90 5/6:40\n2\t6\t1464700009\t1\t6/5:7\n",
    *(LONG.assign(time=date).to_csv(index=False) for date in DATES),
    LONG.to_csv(sep=" ", header=False, index=False),
    LONG.to_csv(sep=";", quoting=1),
    *(LONG.to_json(orient=orient) for orient in ("records", "columns", "values")),
    WIDE.to_json(),
    LONG.to_parquet(),
]
SIDE_FILES = [
    "# chosen\n7\n8\noak\n",
    "oak, fir, yew\n",
    '"x"\n"1" "oak"\n"2" "fir"\n',
    "sep=;\nPrices\nVertex;Cost\n7;0,5\n8;1.200,00 €\n",
    '{"seeds": [7, "oak", [1, 2]], "model": "ic"}',
    '{"7": 0.5, "oak": 2}',
    PRICES.to_csv(),
    PRICES.cost.to_csv(),
    PRICES.to_csv(sep=" ", header=False, index=False),
    PRICES.to_json(orient="records"),
    PRICES.to_parquet(),
]
PIECES = [
    *(bytes([mark]) for mark in b"\"',;:|/\\#% \t\r\n\0[]{}.-+e07\xe9\xff"),
    *map(str.encode, ["NA", "null", "true", "1e999", "9" * 30, "²", "٣", "\ufeff", "\u2028"]),
    *map(str.encode, ["9999-12-31", "2262-04-11 11:59 PM", "time", "vertex", "[]", "{}", '""']),
]


@contextmanager
def time_limit():
    """No signal stops a pattern that backtracks, so a hang ends the process with a traceback."""
    faulthandler.dump_traceback_later(20 * SECONDS, exit=True, file=sys.__stderr__)
    start = time.process_time()
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
    assert time.process_time() - start < SECONDS


def damaged(sample, rng):
    data = sample.encode() if isinstance(sample, str) else sample
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        start = rng.randrange(len(data) + 1)
        stop = start + rng.choice([0, 0, 1, 1, 2, 5, 20, 1000])
        piece = rng.choice([b"", data[max(start - 8, 0) : start], *rng.choices(PIECES, k=4)])
        data = data[:start] + piece * rng.choice([1, 1, 1, 1, 2, 40]) + data[stop:]
    return data


def as_log(data):
    log = read_log(io.BytesIO(data), LogOptions())
    assert len(log.cascades) == len(log.users) == len(log.times) > 0


def as_list(data):
    assert read_listings(Constraints(candidates=io.BytesIO(data)))["candidates"].labels


def as_costs(data):
    listing = read_listings(Constraints(costs=io.BytesIO(data)))["costs"]
    assert len(listing.labels) == (listing.numbers >= 0).sum()


@pytest.mark.timeout(0)
def test_damaged_files():
    failures = []
    for case in range(FIRST, FIRST + CASES):
        rng = random.Random(case)
        read = rng.choice([as_log, as_log, as_list, as_costs])
        data = damaged(rng.choice(LOGS if read is as_log else SIDE_FILES), rng)
        try:
            with time_limit(), suppress(DifuserError):
                read(data)
        except Exception as error:
            failures.append(f"case {case}, {read.__name__}({data[:200]!r}): {error!r}")
    assert not failures, "\n".join(failures)


@pytest.mark.slow
@pytest.mark.parametrize(
    "run", ["1", "1,", "1.", "1 ", "1/", "1:1 ", " ", '"', '"a",', '""x,', "#", "]", "ed", "jan "]
)
def test_a_long_run_takes_linear_time(run):
    """At this length, a pattern that takes quadratic time needs minutes."""
    text = run * (200_000 // len(run))
    for read, template in [
        (as_costs, "vertex;cost\n7;{}x\n"),
        (as_costs, "{}x\n7,1\n"),
        (as_list, "[{}x\n"),
        (as_list, ",0\n{}1,7\n2,8\n"),
        (as_log, "1,10 2,14\n2,3 1,4\n{}x\n"),
        (as_log, "1\t5\t9\t3\t{}x\n"),
        (as_log, "cascade;vertex;time\n1;2;1 Feb 2024 {}x\n"),
        (as_log, "vertex;a;b\n1;x{};NA\n2;NA;3\n"),
    ]:
        with time_limit(), suppress(DifuserError):
            read(template.format(text).encode())
