"""Where another pair of columns is likelier the endpoints, the first two are not taken for them."""

import numpy as np
import pandas as pd
import pytest

from difuser._errors import InputError
from tests.read.support import load, notes, pairs

TRIANGLE = {(11, 12), (12, 13), (11, 13)}
CONTACTS = "20 101 102\n20 102 103\n40 101 103\n60 103 104\n"
MET = {(101, 102), (102, 103), (101, 103), (103, 104)}


def refusal(source, probability=1):
    with pytest.raises(InputError) as caught:
        load(source, probability)
    return str(caught.value)


@pytest.mark.parametrize("probability", [None, 0.1])
@pytest.mark.parametrize(
    ("text", "source", "target", "expected"),
    [
        (CONTACTS, 2, 3, MET),
        (CONTACTS.replace("\n", " MED ADM\n"), 2, 3, MET),
        ("when who whom\n" + CONTACTS, "who", "whom", MET),
        ("0.5 11 12\n0.75 12 13\n1.25 11 13\n", 2, 3, TRIANGLE),
        ("2020-01-01,11,12\n2020-01-02,13,14\n", 2, 3, {(11, 12), (13, 14)}),
        ("2020-01-01 9:00 11 12\n2020-01-01 9:05 12 13\n2020-01-02 9:00 11 13\n", 3, 4, TRIANGLE),
        ("net,who,whom\nwork,11,12\nwork,12,13\nkin,11,13\n", "who", "whom", TRIANGLE),
        ("1 11 12 1\n1 12 13 1\n2 11 13 1\n", 2, 3, TRIANGLE),
        ("work oak fir\nkin fir yew\n", 2, 3, {("oak", "fir"), ("fir", "yew")}),
        ("t,i,j\n20,1,2\n40,3,4\n", "i", "j", {(1, 2), (3, 4)}),
        (
            "tweet_id,user_id,retweeted_user_id\n9001,11,12\n9107,12,13\n9320,11,13\n",
            "user_id",
            "retweeted_user_id",
            TRIANGLE,
        ),
        ("9320,11,12\n9001,12,13\n9107,11,13\n", 2, 3, TRIANGLE),
        (
            "user_id,screen_name,retweet_user_id,retweet_screen_name\n"
            "11,oak,12,fir\n12,fir,13,yew\n11,oak,13,yew\n",
            "user_id",
            "retweet_user_id",
            TRIANGLE,
        ),
        ("11,oak,12,fir\n12,fir,13,yew\n11,oak,13,yew\n", 1, 3, TRIANGLE),
        ("src_a,src_b,dst_a,dst_b\n1,2,2,1\n2,1,3,3\n", "src_a", "dst_a", {(1, 2), (2, 3)}),
        ("FromIp,FromPort,ToIp,ToPort\n1,80,2,80\n", "FromIp", "ToIp", {(1, 2)}),
        ("10,red,20\n20,blue,30\n30,green,20\n", 1, 3, {(10, 20), (20, 30), (30, 20)}),
    ],
    ids=lambda value: str(sorted(value) if isinstance(value, set) else value)[:20],
)
def test_the_refusal_names_the_flags_that_work(text, source, target, expected, probability, save):
    path = save(text)
    assert f"If so, pass --source {source} --target {target}." in refusal(path, probability)
    assert pairs(path, source=source, target=target) == expected


def test_a_relation_that_could_be_a_film_before_its_minutes_gets_a_note(save):
    assert "pass --source 1 --target 3" in notes(save("10,red,20\n10,red,30\n10,blue,40\n"))


def test_ids_in_two_columns_are_to_be_joined(save):
    assert "join them into one" in refusal(save("src_a,src_b,dst_a,dst_b\n0,0,0,1\n0,1,1,1\n"))


@pytest.mark.parametrize("header", ["time,i,j", "layer,who,whom"])
def test_a_known_name_needs_no_flags(header, save):
    assert pairs(save(f"{header}\n{CONTACTS.replace(' ', ',')}")) == MET


def drawn(vertices, is_sorted, rows=400):
    random = np.random.default_rng(vertices)
    ends = random.integers(1, vertices + 1, (2 * rows, 2))
    ends = ends[ends[:, 0] != ends[:, 1]][:rows]
    return random, *(np.unique(ends, axis=0) if is_sorted else ends).T


def worded(prefix, numbers):
    return [f"{prefix}{number}" for number in numbers]


def frame(*columns):
    return pd.DataFrame(dict(enumerate(columns)))


@pytest.mark.parametrize("vertices", [20, 75, 400, 100_000])
def test_graphs_of_any_size_behind_or_around_another_column(vertices):
    random, i, j = drawn(vertices, is_sorted=False)
    steps = np.cumsum(random.random(len(i)) < 0.4)
    tweets, layers = random.integers(10**18, 2 * 10**18, len(i)), np.arange(len(i)) // 150 + 1
    for first in 1_400_000_000 + 20 * steps, steps / 8, tweets, layers, worded("net", layers):
        assert "--source 2 --target 3" in refusal(frame(first, i, j))
    assert "--source 1 --target 3" in refusal(frame(i, worded("name", i), j, worded("name", j)))
    assert "--source 1 --target 3" in refusal(frame(i, worded("kind", steps % 3), j))


@pytest.mark.parametrize("vertices", [20, 75, 5_000])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_bipartite_and_ordinary_graphs_load_whatever_else_they_hold(vertices, is_sorted):
    random, i, j = drawn(vertices, is_sorted)
    ratings, counts = random.integers(1, 6, len(i)), random.geometric(0.3, len(i))
    times, countries = (
        random.integers(10**9, 2 * 10**9, len(i)),
        [worded("c", i % 7), worded("c", j % 7)],
    )
    sides = (i, j), (i, j + 10**6), (i + 10**6, j), (worded("user", i), worded("film", j))
    for ends in (*sides, (i, worded("film", j))):
        for others in [ratings, times], [counts, ratings], countries:
            table = frame(*ends, *others)
            assert pairs(table) == set(zip(*ends, strict=True))
            assert "though" not in notes(table)


@pytest.mark.parametrize(
    "text",
    [
        "user,film,stars\n1,101,2\n2,101,3\n3,102,1\n",
        "u1,f1,US,DE\nu2,f2,DE,FR\nu1,f2,US,FR\n",
        "10.0.0.1,10.0.0.2,10.0.0.9\n10.0.0.2,10.0.0.3,10.0.0.9\n",
        "src_ip,dst_ip,src_port,dst_port\n1,2,80,81\n3,4,81,80\n5,6,81,82\n",
        "user,film,from_year,to_year\n1,101,1990,1991\n",
    ],
)
def test_small_tables_whose_other_columns_only_describe_the_edges(text, save):
    assert pairs(save(text)) == pairs(save(text), source=1, target=2)
