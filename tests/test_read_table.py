import math
import pickle
import zipfile

import numpy as np
import openpyxl
import pytest
from figures import ODD_NAMES
from helpers import RPM, line

import machdyn as md
from machdyn import blocks as b
from machdyn.display.files._files import csv_title, write_csv

CLEAN = "time [s],speed [rpm],Torque (N·m)\n0,0,12.5\n0.5,1425.25,-3.125\n2,12850,1250.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
ROWS = [HEADER.split(","), [0, 0, 12.5], [0.5, 1425.25, -3.125], [2, 12850, 1250.5]]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return md.read_table(tmp_path / "log.csv", **options)

    return read


def workbook(path, formats=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
        for place, form in formats:
            page[place].number_format = form
    book.save(path / "log.xlsx")
    return path / "log.xlsx"


def check(table):
    assert table["time"].tolist() == [0, 0.5, 2] and table["torque"].tolist() == [12.5, -3.125, 1250.5]
    assert table["speed"] == pytest.approx(np.array([0, 1425.25, 12850]) * RPM, rel=1e-14)


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r").rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   "),
    "semicolons": GERMAN,
    "tabs and commas": GERMAN.replace(";", "\t"),
    "declared": "sep=;\n" + GERMAN,
    "thousands": GERMAN.replace("12850", "12.850").replace("1250,5", "1 250,5"),
    "quoted thousands": CLEAN.replace("12850", '"12,850"'),
    "quoted commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "titles": 'Bench 4, run 2\nOperator,"Smith, J"\nRate,1000\n,,\n\n' + CLEAN,
    "title with commas": "Prüfstand 4, Lauf 2;;\n" + GERMAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "spaces": CLEAN.replace(",", " ,\t").replace("\n", "\xa0\n "),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower().replace("n·m", "nm"),
    "units row": "time,speed,torque\ns,1/min,[Nm]\n" + BODY,
    "units first": "s,rpm,Nm\ntime,speed,torque\n" + BODY,
    "units twice": HEADER + "\ns,rpm,-\n" + BODY,
    "no brackets": "time_s,speed in rpm,torque / Nm\n" + BODY,
    "wide brackets": CLEAN.replace("(", "（").replace(")", "）"),
    "broken header": CLEAN.replace("speed [rpm]", '"speed\n[rpm]"'),
    "comments": "# made by hand\n# " + CLEAN.replace("\n2,", "\n# faster\n2,") + "End of data\n",
    "index and text": "," + HEADER + ",phase\n0,0,0,12.5,start\n1,0.5,1425.25,−3.125,\n2,2,1.285E+4,1250.5,stop\n",
    "units in cells": "time,speed [rpm],torque\n0 s,0 rpm,12.5\n0.5 s,1425.25 rpm,-3.125\n2 s,12850 rpm,1250.5\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(read, form):
    check(read(FORMS[form]))


@pytest.mark.parametrize(
    ("header", "value", "unit"),
    [
        ("n [1/min]", 2 * RPM, "rad/s"),
        ("motor [min^-1]", 2 * RPM, "rad/s"),
        ("Drehzahl [min⁻¹]", 2 * RPM, "rad/s"),
        ("speed (1/min)", 2 * RPM, "rad/s"),
        ("RPM", 2 * RPM, "rad/s"),
        ("speed [Hz]", 4 * math.pi, "rad/s"),
        ("frequency [kHz]", 2000, "Hz"),
        ("stroke rate [1/min]", 1 / 30, "Hz"),
        ("efficiency [%]", 0.02, ""),
        ("ratio [-]", 2, ""),
        ("ratio", 2, ""),
        ("oil [°C]", 275.15, "K"),
        ("temperature rise [°C]", 2, "K"),
        ("oil (°F)", (2 + 459.67) / 1.8, "K"),
        ("angle [°]", math.pi / 90, "rad"),
        ("TIME [MS]", 0.002, "s"),
        ("time [µs]", 2e-6, "s"),
        ("speed [°/s]", math.pi / 90, "rad/s"),
        ("time (min)", 120, "s"),
        ("torque (motor) [mNm]", 0.002, "N·m"),
        ("torque [lb-ft]", 2 * 0.45359237 * 9.80665 * 0.3048, "N·m"),
        ("Force (lbs)", 2 * 4.4482216152605, "N"),
        ("thrust [kg]", 2 * 9.80665, "N"),
        ("payload [kg]", 2, "kg"),
        ("displacement [nm]", 2e-9, "m"),
        ("acceleration [g]", 2 * 9.80665, "m/s²"),
        ("a [ms^-2]", 2, "m/s²"),
        ("v [km/h]", 2 / 3.6, "m/s"),
        ("feed [m/min]", 2 / 60, "m/s"),
        ("J [kg·cm²]", 2e-4, "kg·m²"),
        ("P [PS]", 2 * 735.49875, "W"),
        ("work [kWh]", 7.2e6, "J"),
    ],
)
def test_units(read, header, value, unit):
    table = read(f"{header}\n2\n")
    assert [(column[0], table.units[name]) for name, column in table.items()] == [(pytest.approx(value), unit)]


@pytest.mark.parametrize(
    "header",
    [
        *("motor [Hz]", "speed [1/s]", "torque (min)", "torque (link)", "raw [counts]", "gain [dB]", "x [g]"),
        *("Load (lbs)", "Torque (ft/lbs)", "Time [m]"),
        *("POWER [MW]", "load [nm]", "rpm_motor", "drag [Nm/(1/min)]", "ramp [Hz/s]", "x [1000 rpm]", "p [mPa]"),
    ],
)
def test_a_doubtful_unit_is_refused_until_it_is_stated(read, header):
    with pytest.raises(md.MachineError, match="on line 2.*units="):
        read(f"title\n{header}\n2\n")
    assert [column[0] for column in read(f"{header}\n2\n", units={header: "rpm"}).values()] == [pytest.approx(2 * RPM)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1;2\n3;1,500\n", "line 3 has '1,500'.*decimal="),
        ("a\tb\n1\t1.500\n", "line 2 has '1.500'.*decimal="),
        ('a,b\n1,"1,500"\n', "line 2 has '1,500'.*decimal="),
        ("a;b\n1,5;2\n3;4.25\n", "line 2 has '1,5'.*line 3 has '4.25'"),
        ("a,b\n1,2\n1,5,2,5\n", "line 3 has 4 cells"),
        ("a,b\n1,2\n3\n", "line 3 has nothing under 'b'"),
        ("a,b\n1,2\n\n3,4x\n5,6\n", "line 4 has '4x'"),
        ("a,b\n1,2\n#N/A,4\n", "line 3 has '#N/A'"),
        ("a,b\n1,2\n3,1e999\n", "line 3 .* too large"),
        ("a,b [Nm]\n1,2 kNm\n", "line 2 has '2 kNm'"),
        ("a,b [Nm]\n1,2%\n", "line 2 has '2%'"),
        ("a,b [Nm]\ns,kNm\n1,2\n", "'b \\[Nm or kNm"),
        ("a,b\n1,2\na,b\n3,4\n", "line 3 has 'a'"),
        ("a,b\n1,2\nsecond run\n3,4\n", "line 3 is text"),
        ("a,b\n1,2\n\na,b,c\n3,4,5\n", "line 2 holds numbers"),
        ("phase,b\nstart,2\nTotal,2\n", "line 3 is a summary"),
        ('a,b,note\n1,2,"open\n3,4,x\n', "line 2 has a quote"),
        ("a,a\n1,2\n", "line 1 has two columns"),
        ("1,2\n3,4\n", "no row of column names"),
        ("", "no row of column names"),
        (b"a,b\n1,2\n\x81\x8d", "line 3 has bytes"),
        (b"PK\x03\x04 cut short", "not a sound xlsx"),
        (b"\xd0\xcf\x11\xe0", "xls workbook"),
    ],
)
def test_what_is_in_doubt_names_its_line(read, content, message):
    with pytest.raises(md.MachineError, match=message):
        read(content)


def test_options_settle_doubts(read):
    assert read("a;b\n1;1,500\n", decimal=",")["b"] == 1.5
    assert read("a;b\n1;1,500\n", decimal=".")["b"] == 1500
    with pytest.warns(md.MachineWarning, match="decimals or thousands"):
        assert read("a,b\n1,1.500\n")["b"] == 1.5
    assert read("a,b\n1,\n2,3\n", allow_gaps=True)["b"] == pytest.approx([math.nan, 3], nan_ok=True)
    assert list(read("a,b [counts]\n1,\n2,3\n", columns=["A"])) == ["a"]
    assert read("a,b\n1,2\n\na,b,c\n3,4,5\n", header_line=4)["c"] == 5
    assert read("čas [s]\n1\n".encode("cp1250"), encoding="cp1250")["čas"] == 1
    assert read("motor [Hz]\n50\n", units={"motor": "Hz"})["motor"] == 50


def test_the_result(read):
    table = read("t [s],T [Nm],n [rpm],n [rad/s],on,phase\n0,5,30,1,TRUE,idle\n1,6,60,2,false,cut\n")
    assert (table["t"][1], table["T"][1], table["n [rpm]"][1]) == pytest.approx((1, 6, 2 * math.pi))
    assert table.to_dataframe()["on"].tolist() == [1, 0]
    assert pickle.loads(pickle.dumps(table)) == table and "T [N·m]" in repr(table)
    with pytest.raises(md.MachineError, match="line 2 has 'idle'"):
        table["phase"]
    assert "torque" not in table


def test_a_duty_profile_drives_a_machine(read):
    duty = read("time [ms];torque [kNm]\n0;0\n2000;0,01\n")
    machine = line(b.Motor("motor", inertia=2, torque=md.table(duty["time"], duty["torque"])))
    assert md.simulate(machine, 2)["motor.speed"][-1] == pytest.approx(5)


def test_workbooks(tmp_path):
    shifted = [["Bench 4"], [], *([None, *row] for row in ROWS[:3]), [None, "2", "12850", " 1250,5"]]
    check(md.read_table(workbook(tmp_path, cover=[["Report"]], log=shifted)))
    path = workbook(tmp_path, first=[["a"], [1]], second=ROWS)
    check(md.read_table(path, sheet="Second"))
    with pytest.raises(md.MachineError, match="'first', 'second'.*sheet="):
        md.read_table(path)
    formats = [("A2", "0%"), ("B2", "0.0%"), ("C2", '0"%"')]
    table = md.read_table(workbook(tmp_path, formats, log=[["a [%]", "b", "c [%]", "d [%]"], [0.85, 0.85, 85, 85]]))
    assert [column[0] for column in table.values()] == pytest.approx([0.85] * 4)


def test_formulas_give_their_stored_values_or_are_refused(tmp_path):
    path = workbook(tmp_path, log=[["a", "b"], [1, 2], ["=A2+1", "=B2+1"]])
    with pytest.raises(md.MachineError, match="line 3 .* formula without a value"):
        md.read_table(path)
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(tmp_path / "computed.xlsx", "w") as computed:
        for name in source.namelist():
            computed.writestr(name, source.read(name).replace(b"<v />", b"<v>7</v>").replace(b"<v></v>", b"<v>7</v>"))
    assert md.read_table(tmp_path / "computed.xlsx")["b"].tolist() == [2, 7]


def test_a_long_log_and_the_limit(read, tmp_path):
    text = "a,b\n" + "".join(f"{k},{k / 8}\n" for k in range(60_000))
    assert np.array_equal(read(text)["b"], np.arange(60_000) / 8)
    with pytest.raises(md.MachineError, match="line 60002 has 'x'"):
        read(text + "1,x\n")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(251_000_000)
    with pytest.raises(md.MachineError, match="limit is 250 MB"):
        md.read_table(tmp_path / "huge.csv")
    with pytest.raises(md.MachineError, match="Did you mean 'log.csv'"):
        md.read_table(tmp_path / "lag.csv")


SIGNALS = {
    **{"twist": "rad", "speed": "rad/s", "acceleration": "rad/s²", "torque": "N·m", "position": "m", "force": "N"},
    **{"a.speed": "m/s", "a.acceleration": "m/s²", "compression": "m", "power": "W", "supplied_energy": "J"},
    **{"current": "A", "voltage": "V", "inertia": "kg·m²", "slip": "", "delay": "s", "mass": "kg", "frequency": "Hz"},
    **{"stiffness": "N·m/rad", "viscous": "N·s/m", "inductance": "H", "constant": "N·m/A", "diameters[1]": "m"},
}
BLOCKS = [*ODD_NAMES, "rpm", "time", "load", "frequency", "speed", "tension", "TORQUE", "t", "-x", "+5", "@a", "Mass"]
BLOCKS += ["a, b", "a;b", "a|b", 'a "b"', "fan (left)", "fan [2]", "fan [rpm]", "in mm", "50 %", "'x", "temp rise"]


@pytest.mark.parametrize("block", BLOCKS)
def test_what_we_write_reads_back_unchanged(tmp_path, block):
    units = {"time": "s"} | {f"{block}.{key}": unit for key, unit in SIGNALS.items()}
    rows = [[value] * len(units) for value in (1.125, -2e-7)]
    write_csv(tmp_path / "a.csv", [csv_title(name, unit) for name, unit in units.items()], rows, "It")
    table = md.read_table(tmp_path / "a.csv")
    assert table.units == units
    assert [column.tolist() for column in table.values()] == [pytest.approx([1.125, -2e-7], rel=1e-15)] * len(units)


@pytest.mark.parametrize(
    "header",
    [
        "speed,torque\nmotor,shaft\nrpm,Nm",
        "speed,torque\nrpm,Nm\nmotor,shaft",
        "speed [rpm],torque (Nm)\nmotor,shaft",
        "speed\ttorque\nmotor\tshaft\n[1/min]\t(Nm)",
    ],
)
def test_names_on_two_rows_are_joined_on_request(read, header):
    content = header + ("\n30\t5\n60\t6\n" if "\t" in header else "\n30,5\n60,6\n")
    with pytest.raises(md.MachineError, match="header_line=1 to join"):
        read(content)
    table = read(content, header_line=1)
    assert table.units == {"speed motor": "rad/s", "torque shaft": "N·m"}
    assert table["speed motor"] == pytest.approx([math.pi, 2 * math.pi])


def test_a_second_row_of_names_may_have_blanks_and_a_first_may_be_a_title(read):
    content = "time,speed,speed\n,motor,fan\ns,rpm,rpm\n1,30,60\n"
    with pytest.raises(md.MachineError, match="header_line=1"):
        read(content)
    assert list(read(content, header_line=1)) == ["time", "speed motor", "speed fan"]
    assert read("Bench 4, run B\nspeed,torque\nrpm,Nm\n30,5\n", header_line=2)["speed"] == pytest.approx([math.pi])
    assert read("Bench 4\nspeed,torque\nrpm,Nm\n30,5\n")["speed"] == pytest.approx([math.pi])
