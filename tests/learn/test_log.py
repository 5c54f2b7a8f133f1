"""A log means the same however it is written, and a wrong one is refused at its line."""

import gzip
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from difuser import InputError, ResourceError
from difuser._learn.log import reading, sources
from difuser._learn.log.reading import read_log
from difuser._request.log import LogOptions

ROWS = [(7, "oak", 1), (7, "red fir", 3), (9, "oak", 2), (9, "007", 2)]
FRAME = pd.DataFrame(ROWS, columns=["cascade", "vertex", "time"])
TEXT = FRAME.to_csv(index=False)


def rows_of(source, **columns):
    log = read_log(source, LogOptions(**columns))
    return list(zip(log.cascades.tolist(), log.labels[log.users], log.times.tolist(), strict=True))


def check(source, **columns):
    assert sorted(rows_of(source, **columns)) == sorted((c // 9, v, t) for c, v, t in ROWS)


def times_of(*cells, mark=","):
    text = "\n".join(mark.join(["1", "a", f'"{cell}"']) for cell in cells)
    log = io.StringIO(mark.join(["cascade", "vertex", "time"]) + "\n" + text)
    return read_log(log, LogOptions()).times.tolist()


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(TEXT.encode()),
        "Purchases by user and time\n\n" + TEXT,
        "sep=;\n" + TEXT.replace(",", ";"),
        "# a comment\n# " + TEXT.replace(",", "\t"),
        TEXT.replace(",", " , "),
        TEXT.replace("\n", ",\n"),
        TEXT.replace("7,", "#a,").replace("9,", "#b,").replace("00#a", "007"),
        TEXT.replace("cascade,vertex,time", "what,who,at"),
        FRAME.to_csv(),
        FRAME.to_csv(index=False, header=False, sep=" "),
        FRAME.to_csv(sep=" ", index_label=False, quoting=2),
        pd.DataFrame(ROWS).to_csv(),
        pd.DataFrame(ROWS).to_csv(index=False),
        FRAME.assign(rating=5)[["vertex", "cascade", "rating", "time"]].to_csv(
            index=False, header=["userId", "movieId", "rating", "timestamp"]
        ),
        FRAME.to_json(),
        FRAME.to_json(orient="records", lines=True),
        FRAME.to_json(orient="values"),
    ],
    ids=range(19),
)
def test_text(content, save):
    check(save(content))


def test_other_files(tmp_path):
    FRAME.to_excel(tmp_path / "log.xlsx", index=False)
    FRAME.to_feather(tmp_path / "log.feather")
    FRAME.set_index("time").to_parquet(tmp_path / "log.parquet")
    FRAME.to_parquet(tmp_path / "parts", partition_cols=["cascade"])
    FRAME[:1].to_csv(tmp_path / "a.csv", index=False)
    FRAME[1:][["time", "vertex", "cascade"]].to_csv(tmp_path / "b.csv", index=False)
    for name in ("log.xlsx", "log.feather", "log.parquet", "parts", "*.csv"):
        check(tmp_path / name)


@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        FRAME.astype("category"),
        FRAME.astype(object),
        FRAME.convert_dtypes(),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.astype({"cascade": float, "time": str}),
        FRAME.set_index(["cascade", "time"]),
        pa.table(FRAME),
        pl.from_pandas(FRAME),
        pl.from_pandas(FRAME).lazy(),
        ROWS,
        FRAME.to_numpy(),
        FRAME.to_dict("records"),
        FRAME.to_dict("list"),
    ],
    ids=range(14),
)
def test_objects(source, monkeypatch):
    monkeypatch.setattr(sources, "BATCH_ROWS", 3)
    check(source)


def test_a_dask_frame():
    frames = pytest.importorskip("dask.dataframe")
    parts = frames.from_pandas(FRAME, npartitions=2)
    check(frames.concat([parts[parts["time"] < 0], parts]))
    check(parts.rename(columns={"cascade": "what", "vertex": "who", "time": "at"}))


def test_columns_are_named_or_numbered(save):
    path = save(FRAME.set_axis(["x", "y", "z"], axis=1).assign(user=0).iloc[:, ::-1].to_csv())
    check(path, cascade="x", vertex="Y", time=3)
    with pytest.raises(InputError, match=r"no column is 'w'\. The columns are: .*z, y, x"):
        rows_of(pd.read_csv(path), time="w")
    with pytest.raises(InputError, match=r"cannot tell(?s:.*)Pass --cascade and --time"):
        rows_of(path)
    with pytest.raises(InputError, match="two uses"):
        rows_of(FRAME, cascade=1, time="cascade")
    with pytest.raises(InputError, match="several columns could be the vertex"):
        rows_of(FRAME.assign(node=1))
    assert "in order" in read_log(ROWS, LogOptions()).notes[0]


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-02-01", "2024-02-13 18:30"),
        ("2024-02-01T01:00:00+01:00", "2024-02-13T18:30:00Z"),
        ("2024/2/1", "2024/02/13 18:30:00 UTC"),
        ("01/02/2024", "13/02/2024 18:30"),
        ("1.2.2024 00:00:00,000", "13.2.2024, 18:30"),
        ("2/1/2024 12:00 AM", "2/13/2024 6:30 PM"),
        ("2/1/24", "2/13/24 18:30"),
        ("1 Feb 2024", "February 13, 2024 6:30 pm"),
        ("Thu Feb 01 00:00:00 +0000 2024", "Tue Feb 13 19:30:00 +0100 2024"),
    ],
)
def test_dates(cells):
    expected = [pd.Timestamp(each).value for each in ("2024-02-01", "2024-02-13 18:30")]
    assert times_of(*cells) == expected


def test_typed_times():
    days = pd.Series(pd.to_datetime(["2024-02-01", "2024-02-01", "2024-02-03", "2024-02-04"]))
    zoned = days.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    for column in (days, zoned, days.dt.date, days.dt.to_period("D"), days.astype(object)):
        log = read_log(FRAME.assign(time=column), LogOptions())
        assert log.times.tolist() == [day.value for day in days]
    log = read_log(FRAME.assign(time=days - days[0]), LogOptions())
    assert (log.times / 86400).tolist() == [0, 0, 2, 3]


@pytest.mark.parametrize("kind", [pa.date32(), pa.timestamp("s"), pa.timestamp("us", "UTC")])
def test_a_typed_date_out_of_range_does_not_wrap_around(kind):
    days = pa.array(np.array(["2024-01-01"] * 3 + ["9999-12-31"], "M8[D]")).cast(kind)
    table = pa.table(FRAME).set_column(2, "time", days)
    for source in table, table.to_pandas(types_mapper=pd.ArrowDtype):
        with pytest.raises(InputError, match=r"row 4: the time '?9999-12-31"):
            rows_of(source)


def test_numbers():
    assert times_of("1700000000000000001", "-2") == [1700000000000000001, -2]
    assert times_of("1.234", "1e3") == [1.234, 1000]
    assert times_of("1,234", "0,5", mark=";") == [1.234, 0.5]
    assert times_of("1,234", "1,234,567") == [1234, 1234567]


def test_a_row_of_a_later_batch_settles_the_order(monkeypatch):
    monkeypatch.setattr(sources, "BATCH_ROWS", 1)
    dates = ["2024-01-01", "01/02/2024", "01/01/2024", "01/13/2024"]
    times = read_log(FRAME.assign(time=dates), LogOptions()).times
    assert pd.to_datetime(times).day.tolist() == [1, 2, 1, 13]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (
            ("01/01/2024", "01/02/2024", "03/04/2024"),
            "line 3: .* two ways.* day first or the month",
        ),
        (("13/02/24", "14/02/24"), "line 2: .* two ways.* day first or the year first"),
        (("5", "1,234"), "line 3: .* two ways"),
        (("13/01/2024", "01/02/2024", "01/13/2024"), "line 4: .* not written like those above"),
        (("1", "", "never"), "line 4: the time never is no number"),
        (("1", "inf"), "line 3: the time inf is no number"),
        (("1", "2024-01-01"), "line 3: "),
        (("2024-01-01", "2024"), "line 3: "),
        (("2024-01-01", "2024-02-30"), "line 3: "),
        (("2024-01-01", "9999-12-31"), "line 3: "),
        (("2024-01-01T00:00Z", "9999-12-31T00:00Z"), "line 3: "),
        (("2024-01-01", "0001-01-01"), "line 3: "),
        (("1 Feb 2024", "3 March"), "line 3: "),
        (("2024-01-01", "now"), "line 3: "),
    ],
)
def test_wrong_times(cells, message):
    with pytest.raises(InputError, match=message):
        times_of(*cells)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "holds no actions"),
        ("cascade,vertex,time\n", "holds no actions"),
        (FRAME[:0], "holds no actions"),
        ([], "holds no actions"),
        ("cascade,vertex\n1,2\n", "needs three columns"),
        (TEXT + "9,yew\n", "line 6: the row 9,yew has 2 of 3 columns"),
        (TEXT + "9,,4\n", "line 6: the vertex is empty"),
        (TEXT + "1.29403E+18,yew,4\n", "line 6: .* rounded"),
        (FRAME.assign(cascade=[1, 2, None, 4]), "The log, row 3: the cascade is empty"),
        (FRAME.assign(cascade=[1, 2.5, 3, 4]), "row 2: the cascade 2.5 is a float"),
        (FRAME.assign(vertex=[{}] * 4), "cannot name a vertex"),
        ("*Vertices 2\n*Arcs\n1 2\n", "not a log"),
        (5, "no table"),
        (np.zeros((2, 2, 2)), "no table"),
    ],
    ids=range(14),
)
def test_wrong_logs(source, message, save):
    with pytest.raises(InputError, match=message):
        rows_of(save(source) if isinstance(source, str) else source)


def test_memory_is_checked_as_rows_come(monkeypatch):
    monkeypatch.setattr(reading, "free_bytes", lambda: 100)
    with pytest.raises(ResourceError, match="fewer cascades"):
        rows_of(FRAME)
