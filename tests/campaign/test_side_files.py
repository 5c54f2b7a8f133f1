"""Lists of vertices in every form, and our own outputs written safely and read back."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import polars
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import difuser
from difuser._campaign.side_files import read_labels, read_numbers
from difuser._errors import InputError
from difuser._report.files import atomic, check_output, write_table


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("7\n007\n", ["7", "007"]),
        ("# chosen\r\n\r\n 7 \r\n8", ["7", "8"]),
        ("7\r8\r".encode("utf-16"), ["7", "8"]),
        ("7 8  9\n", ["7", "8", "9"]),
        ("oak, fir\n", ["oak", "fir"]),
        ("7,\n8,\n,\n", ["7", "8"]),
        ("red fir\nfir, red\nNA\n#1\n", ["red fir", "fir, red", "NA", "#1"]),
        ("red fir\n", ["red fir"]),
        ("plot 7\nplot 8\n", ["plot 7", "plot 8"]),
        ('"fir, red"\n', ["fir, red"]),
        ("épicéa\n".encode("cp1252"), ["épicéa"]),
        ("Vertex\n7\n", ["7"]),
        ("Our picks\n\nUser ID\n7\n", ["7"]),
        ("Spring, 2020\nrank;seed;gain\n1;7;0,5\n", ["7"]),
        ("rank seed\n1 7\n2 8\n", ["7", "8"]),
        (",node\n0,7\n", ["7"]),
        ('{"seeds": [7, "007"], "spread": 2}', [7, "007"]),
        ("[7, 8]", [7, 8]),
        ("[bold]\noak\n", ["[bold]", "oak"]),
        ("", []),
    ],
)
def test_lists_of_labels(content, labels, save):
    assert read_labels(save(content), "seeds") == labels


@pytest.mark.parametrize(
    "content",
    [
        "7,0.5\n8,1200\n",
        "7  0.5 \n8\t1200\n",
        "# prices\nVertex;Cost\n7;0,5\n\n;\n8;1.200\n",
        'Prices in spring\ncost,region,id\n50%,north,7\n"$1,200.00",south,8\n',
        "member,euros\n7,0.5\n8,1.2e3\n",
        "vertex,value,cost\n7,9,0.5\n8,9,1200\n",
        "sep=;\n7;0,5\n8;1200\n",
        '{"7": 0.5, "8": 1200}',
        '[{"vertex": "7", "cost": 0.5}, {"vertex": "8", "cost": 1200}]',
    ],
)
def test_labels_with_numbers(content, save):
    labels, numbers = read_numbers(save(content), "costs")
    assert (labels, numbers.tolist()) == (["7", "8"], [0.5, 1200])


def test_python_objects():
    for source in (
        [7, 8],
        (7, 8),
        range(7, 9),
        np.array([7, 8]),
        pd.Series([7, 8]),
        polars.Series([7, 8]),
        pd.DataFrame({"gain": 0.5, "seed": [7, 8]}),
    ):
        assert read_labels(source, "seeds") == [7, 8]
    series = pd.Series({7: 0.5, 8: 2})
    frame = pd.DataFrame({"value": [0.5, 2], "vertex": [7, 8]})
    for source in (
        dict(series),
        series,
        series.to_frame(),
        list(series.items()),
        frame,
        polars.from_pandas(frame),
    ):
        labels, numbers = read_numbers(source, "values")
        assert (labels, numbers.tolist()) == ([7, 8], [0.5, 2])


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Prices"], ["Vertex", "Cost"], ["007", 0.5], [8, 2]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    labels, numbers = read_numbers(tmp_path / "a.xlsx", "costs")
    assert (labels, numbers.tolist()) == (["007", "8"], [0.5, 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("7,1\n8\n9,1\n", "line 2: the cost is missing"),
        ("7,1\n,2\n", "line 2: the label is missing"),
        ("oak,cheap\nfir,1\n", "line 1: cheap is not a number"),
        ("7,cheap\n8,1\n", "line 1: cheap is not a number"),
        ("7,1\n8,nan\n", "line 2: nan is not a number"),
        ("7;1.200\n", "line 1: the mark in '1.200'"),
        ("7,0,5\n8,1,5\n", "cannot tell which columns"),
        ("vertex,cost\n7,0,5\n8,1,5\n", "line 2: the row has more cells than the header"),
        ('7,1\n"8,2\n', "line 2: a quotation mark is not closed"),
        ('{"7": 1, "7": 2}', "'7' is listed more than once"),
        ('{"7": 1', "not valid JSON"),
    ],
)
def test_bad_files(content, message, save):
    with pytest.raises(InputError, match=re.escape(message)):
        read_numbers(save(content), "costs")


@pytest.mark.parametrize("source", [7, [True, False], [7, None]])
def test_bad_objects(source):
    with pytest.raises(InputError, match="seeds"):
        read_labels(source, "seeds")


awkward = st.text("ab7 \t\r\n,;\"'=+-@#%é\x1b[", min_size=1, max_size=5)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.lists(awkward | st.sampled_from(["NA", "007", "seed", "sep=;"]), min_size=1, max_size=4))
def test_our_outputs_read_back(tmp_path_factory, labels):
    folder = tmp_path_factory.mktemp("outputs")
    for suffix in (".csv", ".parquet", ".json"):
        write_table(pd.DataFrame({"vertex": labels, "probability": 0.5}), folder / f"out{suffix}")
        assert read_labels(folder / f"out{suffix}", "seeds") == labels


def test_a_formula_stays_text_and_a_number_stays_a_number(tmp_path):
    write_table(
        pd.DataFrame({"a": ["=1+1", " @x", "'y"], "b": [-1, 0, 2**63 - 1]}), tmp_path / "a.csv"
    )
    assert (tmp_path / "a.csv").read_text().splitlines() == [
        "a,b",
        '"\'=1+1",-1',
        '"\' @x",0',
        f'"\'y",{2**63 - 1}',
    ]


def test_labels_that_parquet_cannot_hold_become_text(tmp_path):
    write_table(pd.DataFrame({"seed": pd.Series([1, "a", (0, 1), 2**70])}), tmp_path / "a.parquet")
    assert read_labels(tmp_path / "a.parquet", "seeds") == ["1", "a", "(0, 1)", str(2**70)]


def test_a_failed_write_leaves_the_old_file(save, tmp_path):
    path = save(json.dumps([1]), "a.json")

    def interrupted():
        with atomic(path) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "[1]")]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("", "is a folder"),
        ("a.doc", "End it with .csv"),
        ("no/a.csv", "does not exist"),
        ("x" * 300 + ".csv", "cannot be written"),
    ],
    ids=["folder", "suffix", "no folder", "long name"],
)
def test_bad_output_paths(name, message, tmp_path):
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name, (".csv",))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("labels", [["oak", "red fir"], ["7", "9"]])
@pytest.mark.parametrize(
    "template",
    [
        ",0\n0,{}\n1,{}\n",
        '"","x"\n"1","{}"\n"2","{}"\n',
        '"x"\n"1" "{}"\n"2" "{}"\n',
        '"","V1"\n"3","{}"\n"8","{}"\n',
    ],
)
def test_lists_as_pandas_and_r_save_them(template, labels, save, caplog):
    assert read_labels(save(template.format(*labels)), "seeds") == labels
    assert not caplog.text


@pytest.mark.parametrize(
    "content",
    [
        pd.DataFrame([(7, 0.5), (8, 2)]).to_csv(),
        pd.Series({7: 0.5, 8: 2}).to_csv(),
        '"","V1","V2"\n"1",7,0.5\n"2",8,2\n',
        '"V1" "V2"\n"1" 7 0.5\n"2" 8 2\n',
    ],
)
def test_numbers_as_pandas_and_r_save_them(content, save):
    labels, numbers = read_numbers(save(content), "costs")
    assert (labels, numbers.tolist()) == (["7", "8"], [0.5, 2])


def test_an_index_is_never_taken_for_costs(save):
    with pytest.raises(InputError, match="cannot tell which columns"):
        read_numbers(save(",vertex\n0,7\n1,8\n"), "costs")


def test_a_first_line_of_0_is_a_header_unless_it_is_a_vertex(save, caplog):
    seeds = save(pd.Series([2]).to_csv(index=False))
    assert difuser.evaluate([(1, 2), (2, 3)], seeds, 1).seeds == [2]
    assert "0, was skipped as a header" in caplog.text
    assert difuser.evaluate([(0, 2), (2, 3)], seeds, 1).seeds == [0, 2]
    assert "0, was read as a label" in caplog.text
    values = save(pd.DataFrame([(3, 5)]).to_csv(index=False))
    assert difuser.evaluate([(1, 2), (2, 3)], [1], 1, values=values).spread == 5


def test_a_series_of_counts_stands_for_its_index(caplog):
    edges = pd.DataFrame({"source": [7, 7, 7, 8, 8, 2], "target": [1, 2, 3, 1, 2, 3]})
    for top in (edges.source.value_counts().head(2), edges.groupby("source").size().nlargest(2)):
        assert difuser.maximize(edges, 2, 1, candidates=top).seeds == [7, 8]
    assert read_labels(edges.target[edges.source == 8], "seeds") == [1, 2]
    assert not caplog.text
    assert difuser.evaluate(edges, pd.Series({8: 2, 7: 3})).seeds == [2, 3]
    assert "not from its index" in caplog.text


FANS = pd.DataFrame({"source": [7, 7, 7, 8, 8, 2], "target": [1, 2, 3, 1, 2, 3], "likes": 1})


@pytest.mark.parametrize(
    "series",
    [
        FANS.groupby("source").size().rename("out_degree").nlargest(2),
        FANS.groupby("source").likes.sum().nlargest(2),
        pd.Series({7: 3, 8: 2}, name="degree"),
        pd.Series({8: 0.2, 7: 0.3}, name="mine").iloc[[0, 1]].sort_values(),
        pd.Series([7, 8], name="value"),
        pd.Series([7, 8], index=[3, 1], name="source"),
        pd.Series([7, 8], index=[0, 0], name="mine"),
        pd.Series([7, 8], index=pd.Index([1, 2], name="rank"), name="seed"),
        pd.Series([7, 8], index=pd.Index(["oak", "fir"], name="name"), name="id"),
    ],
    ids=range(9),
)
def test_a_named_series_gives_its_vertices(series):
    assert sorted(difuser.evaluate(FANS, series, 1).seeds) == [7, 8]


def test_a_series_with_vertices_on_both_sides_is_refused():
    with pytest.raises(InputError, match=r"Pass series\.index or series\.values"):
        difuser.evaluate(FANS, FANS.groupby("source").target.count().nlargest(2), 1)


def test_dask_collections():
    frame = pytest.importorskip("dask.dataframe").from_pandas(FANS, npartitions=2)
    top = frame.source.value_counts().nlargest(2)
    for source in top, top.index, frame.source[frame.target == 1]:
        assert difuser.evaluate(FANS, source, 1).seeds == [7, 8]
    for source in top, top.to_frame(), top.reset_index():
        labels, numbers = read_numbers(source, "values")
        assert (labels, numbers.tolist()) == ([7, 8], [3, 2])


def test_a_folder_of_parts(tmp_path):
    table = pd.DataFrame({"who": [7, 8, 2], "euros": [0.5, 2, 3]})
    frame = pytest.importorskip("dask.dataframe").from_pandas(table, npartitions=3)
    frame, folder = frame[frame.who > 2], tmp_path / "year=2024"
    frame.to_parquet(folder / "plain")
    frame.set_index("who").to_parquet(folder / "indexed")
    frame.to_csv(folder / "text")
    table[:2].rename(columns={"who": "id"}).to_parquet(folder / "keyed", partition_cols=["id"])
    for source in *folder.iterdir(), polars.from_pandas(table[:2]).lazy():
        labels, numbers = read_numbers(source, "costs")
        assert (list(map(int, labels)), numbers.tolist()) == ([7, 8], [0.5, 2])


def test_parts_must_agree_and_an_error_names_its_part(save, tmp_path):
    save("vertex,cost\n7,1\n", "a.csv"), save("vertex,cost\n8,2\n9,x\n", "b.csv")
    with pytest.raises(InputError, match=r"b\.csv, line 3: x is not a number"):
        read_numbers(tmp_path, "costs")
    save("cost,vertex\n2,8\n", "b.csv")
    with pytest.raises(InputError, match="their columns differ"):
        read_numbers(tmp_path, "costs")


def test_a_lone_label_needs_a_list():
    with pytest.raises(InputError, match=re.escape("needs a list around it: ['oak']")):
        difuser.evaluate([("oak", "fir")], "oak")
