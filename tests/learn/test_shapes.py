"""The shapes in which cascades are published give the same actions as a row for each."""

import io

import numpy as np
import pandas as pd
import pytest

import difuser
from difuser import InputError
from difuser._learn.log import cascade_lines
from difuser._learn.log.reading import read_log
from difuser._request.log import LogOptions

CASCADES = [[(1, 10), (2, 11), (3, 19)], [(4, 30), (2, 31)], [(3, 5), (4, 6), (1, 8), (5, 9)]]
LONG = pd.DataFrame(
    [(f"c{at}", *action) for at, cascade in enumerate(CASCADES) for action in cascade],
    columns=["cascade", "vertex", "time"],
)
WIDE = LONG.pivot(index="vertex", columns="cascade", values="time").rename_axis(columns=None)
VERTICES = "".join(f"{vertex},site {vertex}.org\n" for vertex in range(500)) + "\n"


def cascades_of(source, **columns):
    log = read_log(
        io.StringIO(source) if isinstance(source, str) else source, LogOptions(**columns)
    )
    rows = pd.DataFrame({"vertex": log.labels[log.users], "time": log.times}).sort_values("time")
    groups = rows.groupby(log.cascades[rows.index])
    return [list(group.itertuples(index=False, name=None)) for _, group in groups]


def lines(pair, between, line="{pairs}\n", skip=0):
    return "".join(
        line.format(
            pairs=between.join(pair.format(*action) for action in cascade[skip:]),
            at=at + 70,
            first=cascade[0][0],
        )
        for at, cascade in enumerate(CASCADES)
    )


LINES = {
    "pairs": lines("{},{}", " "),
    "padded": "My cascades\n# note 1\n\n" + lines("{},{}", "\t", '"{pairs}" ,,\r\n'),
    "named": lines("{},{}", " ", "#tag{at} {pairs}\n"),
    "semicolons": lines("{},{}", ";"),
    "colons": lines("{}:{}", " "),
    "commas between": lines("{} {}", ",", "{first} {pairs},\n", skip=1),
    "blanks": lines("{} {}", " "),
    "Topo-LSTM": lines("{} {}", " ", "{first} {pairs} \n", skip=1),
    "NetInf": VERTICES + lines("{},{}.000", ","),
    "NetInf with semicolons": VERTICES + lines("{},{}", ";"),
    "InfoPath": VERTICES + lines("{},{}", ",", "{at};{pairs}\n"),
    "NA": lines("{},{}", " ", "{pairs} 9,NA\n"),
}
TABLES = {
    "wide": WIDE.to_csv(),
    "R": WIDE.rename_axis(None).to_csv(na_rep="NA", quoting=2),
    "write.table": WIDE.to_csv(sep=" ", na_rep="NA", index_label=False),
    "numbered": WIDE.set_axis([7, 8, 9], axis=1).to_csv(sep=";", decimal=","),
    "title": "Adoptions\n\n" + WIDE.reset_index().to_csv(sep="\t"),
    "turned": WIDE.T.rename_axis("cascade").to_csv(),
    "long with NA": WIDE.reset_index()
    .melt("vertex", var_name="cascade", value_name="time")
    .to_csv(na_rep="NA", index=False),
}


@pytest.mark.parametrize("name", LINES | TABLES)
def test_text(name, monkeypatch):
    monkeypatch.setattr(cascade_lines, "_BATCH_ROWS", 4)
    assert cascades_of((LINES | TABLES)[name]) == CASCADES


def test_lines_of_one_length_are_no_table():
    assert cascades_of("1,10 2,14 3,19\n") == [[(1, 10), (2, 14), (3, 19)]]
    assert cascades_of("1,10 2,14\n2,3 1,4\n") == [[(1, 10), (2, 14)], [(2, 3), (1, 4)]]
    assert cascades_of("1,a\n2,b\n\n2,1.5,1,0\n") == [[(1, 0), (2, 1.5)]]
    assert cascades_of("1,10\n\n2,3 4,5\n") == [[(1, 10)], [(2, 3), (4, 5)]]


def test_a_starter_whom_nobody_followed():
    assert cascades_of(LINES["Topo-LSTM"] + "7\n") == [*CASCADES, [(7, 0)]]


def test_deephawkes():
    text = (
        "1\t5\t1464700000\t3\t5:0 5/6/7:90 5/6:40\n2\t6\t2016-06-01 08:00\t1\t6/5:7\n3\t7\t9\t0\t"
    )
    assert cascades_of(text) == [[(5, 0), (6, 40), (7, 90)], [(6, 0), (5, 7)], [(7, 0)]]


def test_quoted_cells():
    assert cascades_of('"1"\t"5"\t"9"\t"2"\t"5:0 5/6:40"\n') == [[(5, 0), (6, 40)]]


def test_the_lines_of_two_files_are_different_cascades(save, tmp_path):
    save(LINES["pairs"], "test.txt"), save(LINES["pairs"], "train.txt")
    assert cascades_of(tmp_path) == CASCADES * 2


def test_times_before_vertices_are_not_guessed():
    text = lines("{1},{0}", " ", "tag{at} {pairs}\n")
    with pytest.raises(InputError, match="Pass --time 2 --vertex 3"):
        cascades_of(text)
    assert cascades_of(text, time=2, vertex=3) == CASCADES


def test_wide_frames_and_files(tmp_path):
    WIDE.to_parquet(tmp_path / "log.parquet")
    WIDE.to_excel(tmp_path / "log.xlsx")
    for source in WIDE, WIDE.reset_index(), WIDE.rename_axis(None), *tmp_path.iterdir():
        assert cascades_of(source) == CASCADES
    assert cascades_of(WIDE.rename_axis("state").to_csv(), vertex="state") == CASCADES


def test_a_wide_table_of_names_and_dates():
    text = "state,tax,ban\noak,2001-01-02,NA\nfir,2001-01-01,2001-01-05\nyew,,2001-01-06\n"
    days = [[(who, pd.Timestamp(when).day) for who, when in each] for each in cascades_of(text)]
    assert days == [[("fir", 5), ("yew", 6)], [("fir", 1), ("oak", 2)]]


@pytest.mark.parametrize("missing", ["NA", "", "NaN", "NULL", "#N/A", r"\N", None, np.nan])
def test_a_row_without_a_time_is_no_action(missing):
    rows = [(1, "oak", 3), (1, "fir", missing), (1, "NA", 4)]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows)
    for source in rows, text:
        assert cascades_of(source) == [[("oak", 3), ("NA", 4)]]
    assert "1 row without a time" in read_log(rows, LogOptions()).notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LINES["pairs"] + "1,10 2,\n", "line 4: .* is no cascade like the others"),
        (LINES["Topo-LSTM"] + "1 2 3 x 5 y\n", "line 4: .* is no cascade"),
        ("7 1,10 2,14\n7 3,19\n", "line 2: 7 was taken for the name of a cascade"),
        ("1 2 3\n" * 5 + "1 2 3 4 5\n", "line 6: .* has 5 of 3 columns"),
        ("1 2 3 4 5\n" * 5, "cannot tell which column"),
        ("1 9 3\n4 8 2 7 9 3 5\n2 6 8 1 3 5 9 7 4\n", "cannot tell which column"),
        (WIDE.fillna(-1).to_csv(), "write NA where a vertex never acted"),
        (WIDE.to_csv().replace("31.0", "soon"), "line 3, column c1: the time soon is no number"),
        (WIDE.to_csv().replace("c1", "c0"), "two columns have one name"),
        ("cascade,vertex,time\n1,2,NA\n1,,3\n", "line 3: the vertex is empty"),
        (WIDE.assign(town="Oakham").to_csv(), "column town holds no times"),
        ("cascade,vertex,time\n1,2,NA\n", "holds no actions"),
    ],
    ids=range(12),
)
def test_wrong_logs(text, message):
    with pytest.raises(InputError, match=message):
        cascades_of(text)


def test_every_shape_teaches_the_same_probabilities():
    edges = [(1, 2), (2, 3), (4, 2), (3, 4), (4, 1), (1, 5), (5, 3)]
    expected = difuser.learn(edges, LONG).to_frame()
    for log, note in (io.StringIO(LINES["Topo-LSTM"]), "its starter"), (WIDE, "a wide table"):
        graph = difuser.learn(edges, log)
        pd.testing.assert_frame_equal(graph.to_frame(), expected)
        assert note in graph.report["notes"][0]
