"""A table in any style gives exactly the numbers that were written, or is refused, or warns of its guess."""

import csv
import io
import math
import random
import warnings
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pytest
from helpers import RPM, examples
from hypothesis import given
from hypothesis import strategies as st

import machdyn as md

COLUMNS = {
    "time": {"s": 1, "ms": 1e-3, "min": 60},
    "speed": {"rpm": RPM, "rad/s": 1, "1/min": RPM, "min⁻¹": RPM},
    "Torque": {"Nm": 1, "N·m": 1, "kNm": 1e3, "N m": 1},
    "power": {"kW": 1e3, "W": 1},
    "Winkel φ": {"°": math.pi / 180, "deg": math.pi / 180, "rad": 1},
    "Länge": {"mm": 1e-3, "µm": 1e-6, "m": 1},
    "efficiency": {"%": 0.01, "-": 1},
    "inertia": {"kg m²": 1, "kg·cm^2": 1e-4},
    "channel 2": {None: 1},
}
HEADERS = ["{} [{}]", "{} [{}]", "{} ({})", "{}[{}]", "{} / {}", "{} in {}", "{}, {}", "own row", "own row in brackets"]
TITLES = ["Test bench 7", "# logged at 1 kHz", "Date: 2024-03-01", "Run 12, warm; second try", "// rig B", ""]
ENCODINGS = ["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def read(path, data, **options):
    """None for a refusal, and for a guess that is warned of."""
    path.write_bytes(data)
    try:
        with warnings.catch_warnings(action="error", category=md.MachineWarning):
            return md.read_table(path, **options)
    except (md.MachineError, md.MachineWarning):
        return None


def columns_of(rng):
    """Each column's unit and exact numbers."""
    count, columns = rng.choice([1, 2, 3, 5, 20]), {}
    for name in rng.sample(list(COLUMNS), rng.randint(1, 4)):
        top, places, sign = 10 ** rng.randint(1, 7), rng.randint(0, 4), rng.choice([0, 0, 1])
        numbers = [Decimal(rng.randint(-sign * top, top)).scaleb(-places) for _ in range(count)]
        columns[name] = rng.choice(list(COLUMNS[name])), numbers
    return columns


def header_rows(rng, columns):
    style, units = rng.choice(HEADERS), [unit for unit, _ in columns.values()]
    if style.startswith("own row"):
        return [list(columns), [(unit or "-").join("[]" if "brackets" in style else ("", "")) for unit in units]]
    return [[name if unit is None else style.format(name, unit) for name, unit in zip(columns, units, strict=True)]]


def spelling(rng, mark, group):
    form = rng.choice(["f", "f", "f", "+f", "e", "E", ",f", "short"])

    def spell(number):
        text = f"{number.normalize():f}" if form == "short" else format(number, form)
        return text.translate({ord("."): mark, ord(","): group})

    return spell


def as_text(rng, columns):
    """The bytes, and the decimal mark."""
    delimiter, mark = rng.choice(",,;;\t| "), rng.choice("..,")
    group = rng.choice(["", " ", "'", "\xa0", "," if mark == "." else "."])
    spell = [spelling(rng, mark, group) for _ in columns]
    rows = [
        [how(x) for how, x in zip(spell, row, strict=True)]
        for row in zip(*(c[1] for c in columns.values()), strict=True)
    ]
    head = header_rows(rng, columns)
    if rng.random() < 0.2:
        at = rng.randint(0, len(columns))
        for k, row in enumerate(head + rows):
            row.insert(at, "remark" if k == 0 else "" if k < len(head) else rng.choice(["ok", "too hot", "a, b; c"]))
    file, quoting = io.StringIO(), rng.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
    writer, tail = (
        csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator="\n"),
        [""] * rng.choice([0, 0, 1]),
    )
    file.writelines(title + "\n" for title in rng.sample(TITLES, rng.choice([0, 0, 1, 3])))
    writer.writerows(row + tail for row in head)
    for row in rows:
        file.write(rng.choice([""] * 12 + ["\n", "# paused\n", "# 1,2;3 4\n", "# stop, go; on\n"]))
        writer.writerow(row + tail)
    text = file.getvalue()[: rng.choice([None, -1])].replace("\n", rng.choice(["\n", "\r\n", "\r"]))
    try:
        return text.encode(rng.choice(ENCODINGS)), mark
    except UnicodeEncodeError:
        return text.encode(), mark


def as_workbook(rng, columns):
    book, file = openpyxl.Workbook(), io.BytesIO()
    indent, typed = [None] * rng.choice([0, 0, 2]), spelling(rng, mark := rng.choice(".,"), "")
    for row in [[title] for title in rng.sample(TITLES, rng.choice([0, 2]))] + header_rows(rng, columns):
        book.active.append(indent + row)
    for row in zip(*(numbers for _, numbers in columns.values()), strict=True):
        book.active.append(indent + [typed(x) if rng.random() < 0.1 else float(x) for x in row])
    book.save(file)
    return file.getvalue(), mark


def assert_as_written(table, columns, data):
    """A name may keep its unit, where the header does not show that it is one."""
    assert len(table) == len(columns), data
    for found, (name, (unit, numbers)) in zip(table, columns.items(), strict=True):
        assert found.startswith(name), data
        np.testing.assert_allclose(
            table[found], COLUMNS[name][unit] * np.array(numbers, float), 1e-14, err_msg=repr(data)
        )


@pytest.mark.parametrize(("write", "quick", "long"), [(as_text, 200, 30_000), (as_workbook, 25, 3000)])
def test_a_table_is_read_as_written_or_refused(folder, write, quick, long):
    tables = []

    @examples(quick, long)
    @given(st.integers(0).map(random.Random))
    def check(rng):
        columns = columns_of(rng)
        data, mark = write(rng, columns)
        tables.append(table := read(folder / "table", data, **rng.choice([{}, {}, {"decimal": mark}])))
        if table is not None:
            assert_as_written(table, columns, data)

    check()
    assert sum(table is None for table in tables) < 0.3 * len(tables)


def damaged(rng):
    """A sound table with a few bytes changed: of its text, of its zip file or of the XML in that."""

    def spoil(data):
        data = bytearray(data)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 9])] = rng.choice(
                [rng.randbytes(2), b"", b'"', b"e999", b"\n", b"9" * 9, b"["]
            )
        return bytes(data)

    kind = rng.choice(["text"] * 10 + ["zip", "xml"])
    data, _ = (as_text if kind == "text" else as_workbook)(rng, columns_of(rng))
    if kind != "xml":
        return spoil(data)
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            copy.writestr(name, spoil(source.read(name)) if "sheet1" in name else source.read(name))
    return file.getvalue()


PIECES = [*'0123456789.,;\t|\n\n\n "#%[]()-+e/', "a", "time", "rpm", "min", "Hz", "^", "²", "°C", "nan", "TRUE", "sep="]
TEXT = st.lists(st.sampled_from(PIECES), max_size=40).map(lambda pieces: "".join(pieces).encode())


@examples(200, 20_000)
@given(st.binary() | TEXT | TEXT.map(b"time,x\n".__add__) | st.integers(0).map(random.Random).map(damaged))
def test_any_bytes_end_in_a_table_or_a_refusal(folder, data):
    table = read(folder / "table", data)
    if table is not None:
        assert len({len(column) for column in table.values()}) == 1
        assert all(np.isfinite(column).all() for column in table.values())
        assert str(table)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        pytest.param('\ufeff"length (mm)";"b"\n5;1\n', {}, {"length": [5e-3], "b": [1]}, id="quote after a mark"),
        pytest.param("a b\n[%] [mm]\n4 8\n", {}, {"a": [0.04], "b": [8e-3]}, id="units between spaces"),
        pytest.param("remark time\n[min]\nok 3\n", {}, None, id="too few units between spaces"),
        pytest.param("power, kW\n9\n5\n", {}, {"power": [9e3, 5e3]}, id="a comma before the unit"),
        pytest.param("power, kW\n9,5\n", {}, None, id="one column or two"),
        pytest.param("power, kW\n9,5\n", {"decimal": ","}, {"power": [9500]}, id="one column"),
        pytest.param("time, rpm\n9, 30\n", {}, {"time": [9], "rpm": [math.pi]}, id="two columns"),
        pytest.param("power, kW;\n9,5;\n", {}, {"power": [9500]}, id="a delimiter only at the end"),
        pytest.param("a\n1,5\n# stop, go\n2,5\n", {}, {"a": [1.5, 2.5]}, id="a comment amid the rows"),
        pytest.param("a\n1 416,028\n", {}, {"a": [1416.028]}, id="two kinds of separator"),
        pytest.param("a b\n33\xa0242\n", {}, {"a b": [33242]}, id="a no-break space within a number"),
        pytest.param("note\ta b\nok\t58 331\n", {}, {"a b": [58331]}, id="thousands between tabs"),
        pytest.param("time in s|b\n7 808 361|ok\n", {}, {"time": [7808361]}, id="thousands between bars"),
        pytest.param("power, kW\n2 284.68\n", {}, None, id="thousands or two columns, by a space"),
        pytest.param("Torque\nN m\n1 565,403\n", {"decimal": ","}, None, id="thousands below a unit with a space"),
        pytest.param("a [s] b [m]\n1 565\n", {}, {"a": [1], "b": [565]}, id="two columns, each with its unit"),
        pytest.param("a, mm\n19,956.74\n", {"decimal": "."}, None, id="thousands or two columns, by a comma"),
        pytest.param("a b c\nm rpm\nok 6,0 910\nok 7,3 326\n", {"decimal": ","}, None, id="a header among the data"),
    ],
)
def test_layouts_that_invite_a_wrong_number(folder, text, options, expected):
    table = read(folder / "table", text.encode(), **options)
    assert (table and {name: pytest.approx(list(column)) for name, column in table.items()}) == expected


def test_a_space_within_a_unit_does_not_split_one_column_in_two(folder):
    table = read(folder / "one.csv", "inertia[kg m²]\n8 364,8\n9 001,7\n".encode())
    assert table["inertia"] == pytest.approx([8364.8, 9001.7])


@pytest.mark.parametrize("text", ['"a","b"\n"1","-5.771"\n', "a,b\n1,-5.771\n", "a b\n1 -5.771\n"])
def test_a_point_that_may_group_thousands_is_warned_of(folder, text):
    (path := folder / "point.csv").write_text(text)
    with pytest.warns(md.MachineWarning, match="line 2 has '-5.771' under 'b'.*decimal="):
        assert md.read_table(path)["b"] == -5.771
    assert [read(path, text.encode(), decimal=mark)["b"] for mark in ".,"] == [-5.771, -5771]


def test_two_kinds_of_space_do_not_group_one_number(tmp_path):
    (path := tmp_path / "table.txt").write_text('power "Winkel φ"\n[kW] [rad]\n34\xa0670 780.915', "utf-8")
    table = md.read_table(path, decimal=".")
    assert (*table["power"], *table["Winkel φ"]) == (34_670_000, 780.915)
