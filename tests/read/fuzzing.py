"""Load damaged graphs, and stop at the first hang or at an error that is not one of ours.

`python -m tests.read.fuzzing FIRST STOP` tries the inputs with those numbers. Each number always
gives the same input. It runs in a process of its own, because nothing but the end of its process
stops a regular expression in another thread.
"""

import faulthandler
import gzip
import io
import json
import random
import sys
import tempfile
import traceback
import zipfile
from pathlib import Path

import networkx
import openpyxl
import pandas as pd
import polars
import scipy.sparse

from difuser._errors import DifuserError
from difuser._read import limits
from difuser._read.options import FORMATS
from tests.read.support import EDGES, NAMED_EDGES, lines, load

SECONDS = 20  # for one input. A linear reader needs a second or so, and a quadratic one minutes.
STRETCHED_BYTES = 200_000
MEMORY_BYTES = 1 << 27  # A damaged size may declare as many vertices as fit.

TOKENS = [
    *(bytes([byte]) for byte in b"\"'\\,;|\t \n\r#%*[]{}()<>:=-+.0179aeE/\0\x1a\xff\xe9"),
    *('""', '",', ',"', '\\"', "\r\n", "': ", "\n#", '\n"', "/*", "[]", "{}", "\u0663", "\ufeff"),
    *("1e999", "-1", "nan", "inf", "null", "9" * 20, "0.5", "\xb2", "2020-01-01", "matrixmarket"),
    *("source", "target", "weight", "id", "data", "graph", "node", "edge", "Skip", "Vertex 1"),
    *(":START_ID(", "*Vertices", "*Matrix"),
]
OPTIONS = [
    *({"probability": each} for each in (0.1, "wc", "share:3", "column:weight")),
    *({"format": each} for each in FORMATS),
    *({"delimiter": each} for each in ",\t ^]\\"),
    *({"header": each} for each in (True, False)),
    {"source": 2, "target": 1},
    {"source": "author.name", "target": "to"},
    {"probability": 0.1, "counts": 3},
    {"undirected": True},
    {"comments": "none"},
    {"skip_rows": 1},
    {"labels": "name"},
    {"decimal": ","},
]


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def text_samples():
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from(NAMED_EDGES)
    frame = pd.DataFrame(NAMED_EDGES, columns=["source", "target", "weight"])
    wide = ",".join(f'"{at}"' for at in range(40))
    texts = [
        lines("{} {}"),
        "# Nodes: 5\n# FromNodeId\tToNodeId\n" + lines("{}\t{}"),
        "11 6\n" + lines("{} {} {}"),
        "sep=;\nA title\nFrom;To;Probability (%)\n" + lines("{};{};{:.1%}", NAMED_EDGES),
        '"V1" "V2"\n' + lines('"{0}{1}" {0} {1}'),
        "from,to,text,day\n" + lines('{},{},"one\n#two, ""three""",'),
        f"source,target,{wide},note\n" + lines("{},{}," + wide + ","),
        ",,Visual Properties\nVertex 1,Vertex 2,Visibility\n,,Skip\n" + lines("{},{},Show"),
        "Source,Target,Type,Weight\n" + lines("{},{},Undirected,{}"),
        ":START_ID(A),:END_ID(B),weight:float\n" + lines("{},{}0,{}"),
        "src_a,user_id,name,to_user_id\n" + lines("2020-01-0{0},{0},n{0},{1}"),
        lines("20 {} {} MED ADM"),
        lines("{} pp {}", NAMED_EDGES),
        lines("{0}\t{1},{0},3"),
        lines("{0},\"['{1}', 'oak']\"", NAMED_EDGES),
        lines("{} {} {{'weight': {}, 'name': 'a'}}"),
        ",a,b,c\na,0,1,0\nb,0,0,1\nc,1,0,0\n",
        "%%MatrixMarket matrix coordinate real general\n10 10 6\n" + lines("{} {} {}"),
        "% sym weighted\n% 6 10 10\n" + lines("{} {} {}"),
        "3 2 1\n2 0.5\n1 0.5 3 0.5\n2 0.5\n",
        '*Vertices 3 1\n1 "oak"\n*Matrix\n1 0\n*Edgeslist\n1 2 3\n',
        "DL n=3\nformat = edgelist1\ndata:\n1 2\n",
        "/* a */ digraph G {\na -> b\n}\n",
        "1 oak\n2 fir\n#\n1 2\n",
        "# oak\nfir 0.5\n# fir\nyew 1\n",
        "\n".join(networkx.generate_gml(graph)),
        "\n".join(networkx.generate_pajek(graph)),
        "\n".join(networkx.generate_graphml(graph)),
        '<gexf><graph><attributes class="edge"><attribute id="0" title="p"><default>1</default>'
        '</attribute></attributes><nodes><node id="a" label="oak"/></nodes><edges><edge source="a"'
        ' target="b"><attvalues><attvalue for="0" value="0.5"/></attvalues></edge></edges></graph>'
        "</gexf>",
        json.dumps(networkx.cytoscape_data(graph)),
        json.dumps({"nodes": [{"id": 1}, {"id": "a"}], "links": [{"source": 1, "target": "a"}]}),
        json.dumps(EDGES),
        lines('{{"author": {{"name": {}}}, "to": {}, "tags": ["a"]}}'),
        frame.to_csv(),
        frame.to_json(),
        frame.to_json(orient="records", lines=True),
    ]
    return [text.encode() for text in texts]


def binary_samples():
    frame = pd.DataFrame(NAMED_EDGES, columns=["source", "target", "weight"])
    book = openpyxl.Workbook()
    for row in ["Vertex 1", "Vertex 2", "Visibility"], *EDGES:
        book.active.append(row)
    matrix = scipy.sparse.csr_array([[0, 0.5], [0.25, 0]])
    return [
        written(frame.set_index("source").to_parquet),
        written(frame.to_feather),
        written(polars.DataFrame(frame.to_dict("list")).write_ipc_stream),
        gzip.compress(lines("{} {}").encode(), mtime=0),
        zipped(unzipped(written(book.save))),
        zipped(unzipped(written(lambda file: scipy.sparse.save_npz(file, matrix)))),
    ]


def unzipped(data):
    """The members of an archive, but for the one that holds the time of writing."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "core.xml" not in name}


def zipped(members):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            for name, data in members.items():
                archive.writestr(zipfile.ZipInfo(name), data)

    return written(write)


def token(draw):
    found = draw.choice(TOKENS)
    return found if isinstance(found, bytes) else found.encode()


def damaged(data, draw, others):
    for _ in range(draw.choice([1, 1, 2, 3, 6])):
        start = draw.randint(0, len(data))
        stop = start + draw.choice([0, 0, 1, 1, 2, 5, 30, len(data)])
        other = draw.choice(others)
        piece = draw.choice(
            [
                b"",
                token(draw),
                token(draw),
                data[start:stop] * 2,
                other[draw.randrange(len(other)) :][:40],
            ]
        )
        data = data[:start] + piece + data[stop:]
    return data


def stretched(data, draw):
    """Repeat a few bytes very often, which shows a pattern that is not linear."""
    at = draw.randint(0, len(data))
    unit = draw.choice([token(draw), token(draw) + token(draw), data[at:][: draw.randint(1, 8)]])
    return data[:at] + unit * (STRETCHED_BYTES // max(len(unit), 1)) + data[at:]


def flipped(data, draw):
    data = bytearray(data)
    for _ in range(draw.randint(1, 4)):
        data[draw.randrange(len(data))] = draw.choice([0, 1, 127, 255, draw.randrange(256)])
    return bytes(data)


def case(number, texts, binaries):
    """The content of an input, its suffix and its options."""
    draw = random.Random(number)
    if draw.random() < 0.1:
        data = draw.choice(binaries)
        if data.startswith(b"PK") and draw.random() < 0.7:
            members = unzipped(data)
            name = draw.choice(sorted(members))
            return zipped(members | {name: damaged(members[name], draw, texts)}), "", {}
        return flipped(data, draw), "", {}
    sample = draw.choice(texts)
    data = damaged(sample, draw, texts)
    if draw.random() < 0.02:
        data = stretched(draw.choice([data, sample]), draw)
    elif draw.random() < 0.02:
        data = data.decode("latin-1").encode("utf-16")
    options = draw.choice([{}, {"probability": 0.1}, draw.choice(OPTIONS)])
    return data, ".graph" if sample.startswith(b"3 2 1") else "", options


def main(first, stop):
    limits.free_bytes = lambda: MEMORY_BYTES
    texts, binaries, outcomes = text_samples(), binary_samples(), {"loaded": 0, "refused": 0}
    with tempfile.TemporaryDirectory() as folder:
        for number in range(first, stop):
            data, suffix, options = case(number, texts, binaries)
            path = Path(folder, f"edges{suffix}")
            path.write_bytes(data)
            print(number, flush=True)
            faulthandler.dump_traceback_later(SECONDS, exit=True)
            try:
                load(path, **options)
                outcomes["loaded"] += 1
            except DifuserError:
                outcomes["refused"] += 1
            except Exception:
                print(f"Input {number}, {options}: {data[:500]!r}", file=sys.stderr)
                traceback.print_exc(limit=-3)
    faulthandler.cancel_dump_traceback_later()
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
