"""Delimited text gives the clean file's graph, or a message with its place."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import pyarrow as pa
import pytest

from difuser._errors import InputError, ResourceError
from difuser._read import limits
from difuser._read.sources import open_source
from difuser._read.text import delimited
from difuser._request.reading import GraphOptions
from tests.read.support import EDGES, NAMED_EDGES, assert_same, lines, load, probabilities

CSV = lines("{},{},{}")
NAMED = "source,target,p\n" + lines("{},{},{}", NAMED_EDGES)
PATH = lines("{} {}", [(n, n + 1) for n in range(1000)])


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped(edges=data, README="About"),
}
FORMS = {
    "tabs": lines("{}\t{}\t{}"),
    "pipes": lines("{}|{}|{}"),
    "runs of spaces": lines("  {}   {} \t {}  "),
    "a tab among spaces": lines("{} {}\t{}"),
    "tabs that line up": lines("{}\t\t{}\t{}"),
    "padding": lines(" {} , {},\t{} "),
    "a space after each comma": lines("{}, {}, {}"),
    "an indented comment": lines("{} {} {}", end="\n\t# a b\n"),
    "quotes": lines('"{}","{}","{}"'),
    "padded quotes": lines('"{}", "{}" , {}'),
    "quotes and spaces": lines('"{}"  "{}" {}'),
    "semicolons": lines("{};{};{}").replace(".", ","),
    "decimal commas and spaces": lines("{} {} {}").replace(".", ","),
    "quoted decimal commas": lines('{},{},"{}"').replace(".", ","),
    "percentages": lines("{},{},{:.1%}"),
    "spaced percentages": lines("{};{};{:.1%}").replace(".", ",").replace("%", "\xa0%"),
    "percent in the header": "from,to,Probability (%)\n" + lines("{},{},{:.1%}").replace("%", ""),
    "exponents": lines("{},{},{:.3E}"),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "no last line feed": CSV.rstrip(),
    "Ctrl-Z": CSV + "\x1a",
    "comments": '# a "b, c\n%\n' + lines("{},{},{}", end="\n  # 1,2,3\n#4,5,6\n"),
    "blank rows": "\n" + lines("{},{},{}", end="\n\n,,\n \t\n"),
    "trailing delimiters": lines("{},{},{},,"),
    "some trailing delimiters": CSV.replace("0.5\n", "0.5,\n"),
    "an empty first column": lines(",{},{},{}"),
    "a header": " SOURCE , Target,Weight\n" + CSV,
    "another order": "prob\tdst\tsrc\n" + lines("{2}\t{1}\t{0}"),
    "a header in a comment": "# Edges\n# ToNodeId FromNodeId p\n" + lines("{1}\t{0}\t{2}"),
    "unknown names": "caller,callee,strength\n" + CSV,
    "an index": ",from,to,p\n" + lines("9,{},{},{}"),
    "notes of several lines": "from,to,p,notes\n" + lines('{},{},{},"one\ntwo, ""three"""'),
    "a title": "Who tells whom, by month\n\nExported,today,\nfrom,to,p\n" + CSV,
    "a title like a header": "Mail from staff to staff\nfrom to p\n" + lines("{} {} {}"),
    "a title and no header": "Survey of 2020\n" + lines("{};{};{}"),
    "Excel's hint": "sep=;\n" + lines("{};{};{}"),
    "Gephi": "Source,Target,Type,Id,Label,Weight\n" + lines("{},{},Directed,0,,{}"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("block_bytes", [delimited.BLOCK_BYTES, 40])
def test_each_form_gives_the_clean_graph(form, block_bytes, save, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block_bytes)
    assert_same(load(save(FORMS[form])), load(EDGES))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding, save):
    graph = load(save(NAMED.encode(encoding)))
    assert_same(graph, load(NAMED_EDGES))
    assert ("Windows-1252" in graph.summary.describe()) == (encoding == "cp1252")


def test_another_script_needs_its_encoding_named(save):
    path = save("from,to\nпилят,липы\n".encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2: the text is not valid UTF-8.*\n.*--encoding"):
        load(path)
    assert load(path, encoding="cp1251").labels.tolist() == ["липы", "пилят"]


@pytest.mark.parametrize("packing", PACKERS)
def test_archives_are_known_by_content_and_may_not_be_cut(packing, save):
    packed = PACKERS[packing](PATH.encode())
    assert_same(load(save(packed)), load(save(PATH, "plain")))
    for length in (len(packed) // 2, len(packed) - 2):
        with pytest.raises(InputError, match=f"edges.txt: this {packing} archive is truncated"):
            load(save(packed[:length]))


def test_standard_input_and_open_files(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV.encode()))))
    assert_same(load("-"), load(EDGES))
    assert_same(load(io.StringIO(CSV)), load(EDGES))


def test_folders_and_globs(save, tmp_path):
    for at, edges in enumerate([EDGES[:2], [], EDGES[2:]]):
        save("src,dst,p\n" + lines("{},{},{}", edges), f"parts/part-{at}.csv")
    save("", "parts/_SUCCESS")
    save("About this folder", "parts/README.md")
    assert_same(load(tmp_path / "parts"), load(EDGES))
    assert_same(load(f"{tmp_path}/parts/*.csv"), load(EDGES))
    save("id,name\n1,oak\n2,fir\n", "parts/vertices.csv")
    with pytest.raises(InputError, match="not parts of one table"):
        load(tmp_path / "parts")


@pytest.mark.parametrize(
    "labels",
    [
        [9001, 9002, 9003],
        [-(2**63), -1, 2**63 - 1],
        ["7", "+7", "007"],
        ["0", "-0", "0x0"],
        ["NA", "a#1", "nan", "null"],
        ["1", "2", str(2**63)],
        ["1", "1.0", "1e0"],
        ["=1+1", '5"disk', "[bold]", "\x1b[31m_x"],
    ],
)
@pytest.mark.parametrize("delimiter", ", \t")
def test_labels_come_back_unchanged(labels, delimiter, save):
    cycle = list(zip(labels, labels[1:] + labels[:1], strict=True))
    graph = load(save(lines(f"{{}}{delimiter}{{}}", cycle)))
    assert probabilities(graph) == dict.fromkeys(cycle, 1)
    assert graph.labels[graph.find([str(label) for label in labels])].tolist() == labels


def test_labels_may_hold_delimiters(save):
    assert load(save('"fir, red",oak\noak,"5"" pot"\n')).labels.tolist() == [
        "oak",
        '5" pot',
        "fir, red",
    ]
    assert load(save("red fir\told oak\nold oak\tyew\n")).labels.tolist() == [
        "yew",
        "old oak",
        "red fir",
    ]


def test_a_text_label_after_a_million_numeric_rows(save):
    graph = load(save("7 10\n10 9\n" * 500_000 + "007 7\n"), "wc")
    assert probabilities(graph) == {("7", "10"): 1, ("10", "9"): 1, ("007", "7"): 1}
    assert graph.labels.tolist() == ["7", "9", "10", "007"]
    assert graph.find([7, "007", "07"]).tolist() == [0, 3, -1]


def test_gephi_types_apply_row_by_row(save):
    graph = load(save("Source,Target,Type\na,b,Undirected\nb,c,Directed\n"), 0.1)
    assert set(probabilities(graph)) == {("a", "b"), ("b", "a"), ("b", "c")}
    assert graph.summary.direction == "mixed"


@pytest.mark.parametrize(
    ("text", "labels", "edges"),
    [
        ("5 2\n0 1\n1 2\n", range(5), 2),
        ("3 5\n1 2\n2 3\n3 1\n1 3\n2 1\n", range(1, 4), 5),
        ("4 2\n1 2 0.5\n2 4 0.5\n", range(1, 5), 2),
        ("3 3 2\n1 2\n2 3\n", range(1, 4), 2),
        ("3 2\na b\nb c\n", "abc", 2),
        ("1002 1000\n" + PATH, range(1002), 1000),
        ("1002 999\n" + PATH, [*range(1001), 1002], 1001),
        ("3 1\n0 1\n1 2\n", range(4), 3),
    ],
)
def test_a_first_line_of_sizes_is_told_from_an_edge(text, labels, edges, save):
    graph = load(save(text))
    assert (graph.labels.tolist(), graph.summary.edges) == (list(labels), edges)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("3 2\n1 2\n2 3\n", {"header": True}, {(1, 2), (2, 3)}),
        ("3 2\n1 2\n2 3\n", {"header": False}, {(3, 2), (1, 2), (2, 3)}),
        ("0,1\n1,2\n2,3\n3,4\n", {"header": True}, {(1, 2), (2, 3), (3, 4)}),
        ("from,to\nto,x\n", {"header": False}, {("from", "to"), ("to", "x")}),
        ("one,two\na,b\n", {"header": True}, {("a", "b")}),
        ("1 2 3 4\nx\n5 6\n", {"skip_rows": 2}, {(5, 6)}),
        ("a b:c,d\n", {"delimiter": ":"}, {("a b", "c,d")}),
        ("a,b\tc\n", {"delimiter": "tab"}, {("a,b", "c")}),
        ("day,fan,star\n1,a,b\n", {"source": "Star", "target": "fan"}, {("b", "a")}),
        ("9 1 2\n", {"source": 3, "target": "2"}, {(2, 1)}),
        ("#a,#b\n%c,d\n", {"comments": "none"}, {("#a", "#b"), ("%c", "d")}),
        ("#a,b\nc,d\n", {"comments": "#"}, {("c", "d")}),
    ],
)
def test_options_overrule_each_guess(text, options, expected, save):
    assert set(probabilities(load(save(text), 0.1, **options))) == expected


def test_thousands_need_the_decimal_mark_named(save):
    path = save("from;to;n\n1;3;1.000\n2;3;3000,0\n")
    with pytest.raises(InputError, match=r"line 2: the mark in '1\.000'.*\n.*--decimal"):
        load(path, "share:n")
    assert probabilities(load(path, "share:n", decimal=",")) == {(1, 3): 0.25, (2, 3): 0.75}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no edges"),
        ("# nothing\n\n", "holds no edges"),
        ("source,target\n", "holds no edges"),
        ("1\n2\n", "line 1: found one column"),
        ("1 2\n3\n4 5\n", "line 2: the row 3 has 1 of 2 columns"),
        ("3\n1 2\n4 5\n", "line 1: the row 3 has 1 of 2 columns"),
        ("a\nb,c\nc,d\n", "line 1: the row a has 1 of 2 columns"),
        ("1,2\n3,4\n5,6,7\n", "line 3: the row 5,6,7 has 3 of 2 columns"),
        ("1 2 0.5\n2 3 0.5\n3 4", "line 3: the row '3 4' has 2 of 3 columns"),
        ("# c\n\n" + PATH + "\n# c\n7 \n", "line 1005: the row 7 has 1 of 2"),
        ("1,2\r\n,3\r\n", "line 2: the source is empty"),
        ('a,b\r\r"c",""\r', "line 3: the target is empty"),
        ("1\t2\t0.5\n1\t\t0.5\n2\t3\t0.5\n", "line 2: the target is empty"),
        ('a,b\n"c,d\ne,f\n', "line 2: a quotation mark is not closed"),
        ('a,b\nc,"d\ne,f"\n', "line 2: the target 'd\\ne,f' holds a line break"),
        ('from,to,p,note\n1,2,0.5,"x\n2,3,0.5,y\n', "line 2: a quotation mark is not closed"),
        ("1 2 1082040961\n", "line 1: column 3 holds 1082040961, which is not a probability"),
        ("1,2,0.5\n2,3,NaN\n", "line 2: column 3 holds NaN, which is not a probability"),
        ("1,2,0.5\n2,3,1.5\n", "line 2: column 3 holds 1.5"),
        ("1,2,0.5\n2,3,-0.1\n", "line 2: column 3 holds -0.1"),
        ("a,b,NA\nc,d,0.5\n", "line 1: column 3 holds NA"),
        ("from,to,p\n1,2,0.5\n2,3,\n", "line 3: column p is empty"),
        ("from,to,rating\n1,2,0.5\n", "column rating does not hold probabilities"),
        ("1 2 1\n2 3 1.0\n", "column 3 holds nothing but 1s"),
        ("1,2,0,5\n2,3,0,25\n", "column 3 holds nothing but 0s"),
        ("3 2\n1 2\n2 3\n", "line 1: '3 2' could be an edge"),
        ("3 2\n2 1\n1 0\n", "line 1: '3 2' could be an edge"),
        ("(0, 1) (0, 2)\n(0, 2) (1, 2)\n", "line 1: cannot tell where the first label ends"),
        ('a\tb\n"big" oak\tb\n', "line 2: a quotation mark is not closed, or text follows it"),
        ("1001 5000\n" + PATH, "1,000 rows follow it"),
        ("4 5\n1 2 0.5\n2 3 0.5\n", "line 1: declares 5 edges, but 2 follow"),
        ("3 2\n1 2 0.5\n2 9 0.5\n", "but an edge names 9"),
        ("99999999999 2\n0 1\n1 2\n", "the limit is 2,147,483,647"),
        ("oak fir\n1 2\n", "line 1: 'oak fir' could be a header or an edge"),
        ("1,2\nsource,target\n2,3\n", "line 2: this looks like a header"),
        ("from,to\n1,2\n" + "2,3\n" * 30 + "from,to\n", "line 33: the header is repeated"),
        ("id,caller,callee,mast\n1,2,3,4\n", "Name them with --source and --target"),
        ("from,src,to\n1,2,3\n", "several columns could be the source"),
        ("from,to\n#tag,b\nb,c\n", "line 2: #tag could start a comment"),
        ("Target,Weight\na,0.5\n", "cannot tell which columns are the source and the target"),
        ("a,b\nc\0,d\n", "line 2: the source 'c\\x00' holds a line break or a NUL"),
        ("1,2\n#N/A,3\n", "line 2: #N/A is a spreadsheet's error"),
        ("a" * 30_000 + "\t[" + "'b'," * 30_000 + "]\n", "line 1: the row is too long to repeat"),
        ("1 " * 20_000, "found 20,000 columns"),
        ("a,b\n#tag,b\n", "line 2: #tag could start a comment or be a label"),
        ("Source,Target,Type\na,b,Undirected\nb,c,Undirectd\n", "line 3: the type undirectd"),
        ("0,1,0,1\n1,0,0,0\n0,0,0,1\n1,0,1,0\n", "looks like an adjacency matrix"),
        (",a,b\na,0,1\nb,1,0\n", "looks like an adjacency matrix"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", "is not text"),
        ('{"nodes": [1, 2]}', "neither a table of edges nor a node-link graph"),
        ("c roads\np sp 2 1\na 1 2 5\n", "looks like a DIMACS file"),
        (zipped(one=CSV, two=CSV), "holds 2 files"),
        ("1 2\n" + "x" * (limits.MAX_LINE_BYTES + 1) + " 3\n", "line 2: the line is longer"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_files_get_a_place_and_a_remedy(content, message, save):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load(save(content))
    cause, remedy = str(caught.value).split("\n")
    assert "edges.txt" in cause
    assert remedy


def test_a_setting_overrules_a_column_that_is_refused(save):
    assert probabilities(load(save("1 2 1082040961\n"), 0.1)) == {(1, 2): 0.1}
    assert probabilities(load(save("1 2 1\n"), "column:3")) == {(1, 2): 1}


def test_an_error_in_a_later_piece_names_its_line(save):
    plan = open_source(save("from to\n" + PATH + "7\n"), GraphOptions(), piece_bytes=500)
    with pytest.raises(InputError, match="line 1002:"):
        list(plan.pieces[-1].read(False))


def test_a_first_row_that_may_be_a_header_is_pointed_out(save):
    assert "--header" in load(save("grower,buyer\noak,fir\nfir,yew\n")).summary.describe()


@pytest.mark.parametrize("text", ["Oak,fir\nfir,oak\n", "1,2.0\n2,oak\n", "\xe9,a\na,e\u0301\n"])
def test_labels_that_look_alike_are_pointed_out(text, save):
    assert "look alike" in load(save(text)).summary.describe()


def test_an_accent_is_found_however_it_is_stored(save):
    assert load(save("\xe9,a\u0301\n")).find(["e\u0301", "\xe1", "e"]).tolist() == [0, 1, -1]


def test_grouped_numbers_that_can_mean_only_one_thing(save):
    path = save("from;to;n\n1;9;1\xa0000\n2;9;2.000,0\n3;9;3,000.0\n4;9;4000\n")
    assert list(probabilities(load(path, "share:n")).values()) == [0.1, 0.2, 0.3, 0.4]


def test_labels_that_read_like_column_names(save):
    assert load(save("user1,user2\nuser3,user4\n")).summary.edges == 2
    assert load(save("user1,user2\noak,fir\n")).summary.edges == 1


def test_commas_within_brackets_are_no_delimiter(save):
    assert load(save("(0,1) (0,2)\n")).labels.tolist() == ["(0,1)", "(0,2)"]
    assert load(save("1 2 {'weight': 3, 'year': 2020}\n"), 0.1).labels.tolist() == [1, 2]


def test_escape_codes_stay_text(save):
    assert "\x1b" not in load(save("from,to,\x1b[31m\n1,2,0.5\n")).summary.describe()
    with pytest.raises(InputError) as caught:
        load(save("1,2,0.5\n1,2,\x1b[31m\n"))
    assert "\x1b" not in str(caught.value)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_too_large_for_memory_is_refused(pack, save, monkeypatch):
    monkeypatch.setattr(limits, "free_bytes", lambda: 1 << 20)
    monkeypatch.setattr("difuser._read.building.free_bytes", lambda: 1 << 20)
    with pytest.raises(ResourceError, match=r"edges\.txt needs about"):
        load(save(pack(b"1 2\n" * 100_000)))


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        load(tmp_path / "nothing.csv")
