"""A quoted cell may hold anything, and a row may have any number of them."""

import csv
import io
import re

import openpyxl
import pytest

from difuser._errors import InputError
from difuser._read.text import delimited
from tests.read.support import pairs

EDGES = {("oak", "fir"), ("fir", "yew"), ("yew", "oak")}
TWEETS = {
    "a hashtag": "Planted today\n#trees, #oaks\n% of them grew",
    "a hashtag that ends the cell": "Planted\n#trees",
    "a line like a row": 'one\nash,elm,"two",,\n\nash\telm\t\t',
    "many lines": "word\n" * 500,
    "a line break first": "\n# why",
}


@pytest.mark.parametrize("tweet", TWEETS)
@pytest.mark.parametrize("delimiter", ",\t; ")
@pytest.mark.parametrize("header", [[], ["from", "to", "the\ntext", "day"]], ids=["bare", "headed"])
@pytest.mark.parametrize("block_bytes", [delimited.BLOCK_BYTES, 40])
def test_lines_within_a_cell(tweet, delimiter, header, block_bytes, save, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block_bytes)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(header)
    for edge in sorted(EDGES):
        writer.writerow([*edge, TWEETS[tweet], "mon"])
        text.write("# a true comment\n")
    assert pairs(save(text.getvalue())) == EDGES


def test_an_error_below_such_a_cell_names_its_line(save):
    with pytest.raises(InputError, match=re.escape("line 6: the target is empty")):
        pairs(save('from,to,text\noak,fir,"one\n#two\nthree"\n# comment\nfir,,four\n'))


def test_surplus_cells_are_dropped_only_at_the_end_of_a_row(save):
    assert pairs(save('from,to,text,n,m\n1,2,"a\nb,c,d,e,f",,\n2,3,x,,,,\n')) == {(1, 2), (2, 3)}


@pytest.mark.parametrize("surplus", ["", ",,"])
def test_a_wide_row_of_quoted_cells_with_an_empty_last_one(surplus, save):
    header = ",".join(["source", "target", *(f"c{at}" for at in range(28)), "note"])
    row = ",".join(f'"{at}"' for at in range(30)) + ","
    assert pairs(save(f"{header}\n{row}\n{row}{surplus}\n")) == {(0, 1)}


def test_a_wide_workbook_whose_text_starts_as_a_comment_does(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["source", "target", *(f"c{at}" for at in range(40)), "note"])
    for edge in EDGES:
        book.active.append([*edge, *["# one, two"] * 40])
    book.save(tmp_path / "wide.xlsx")
    assert pairs(tmp_path / "wide.xlsx") == EDGES
