"""Quantities in any spelling are read right or refused, and no text is evaluated."""

import math
import sys
from fractions import Fraction

import numpy as np
import pint
import pytest
from helpers import RPM, examples
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import machdyn as md
from machdyn import blocks as b

TURN, POUND, FOOT, G = 2 * math.pi, 0.45359237, 0.3048, 9.80665
# From the SI brochure and NIST SP 811.
NAMES = {
    "length": {"m": 1, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "µm": 1e-6, "μm": 1e-6, "um": 1e-6, "in": 0.0254,
               "inches": 0.0254, "ft": FOOT, "metre": 1, "millimeters": 1e-3},
    "mass": {"kg": 1, "Kg": 1, "g": 1e-3, "t": 1e3, "tonne": 1e3, "lb": POUND, "oz": POUND / 16,
             "slug": POUND * G / FOOT},
    "time": {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "min": 60, "h": 3600, "hr": 3600},
    "angle": {"rad": 1, "mrad": 1e-3, "deg": TURN / 360, "°": TURN / 360, "degrees": TURN / 360, "rev": TURN,
              "turn": TURN, "arcmin": TURN / 21600},
    "force": {"N": 1, "kN": 1e3, "mN": 1e-3, "MN": 1e6, "daN": 10, "kgf": G, "kp": G, "lbf": POUND * G,
              "ozf": POUND * G / 16},
    "torque": {"Nm": 1, "kNm": 1e3, "mNm": 1e-3, "Nmm": 1e-3, "Ncm": 1e-2, "daNm": 10, "kgfm": G, "kpm": G},
    "power": {"W": 1, "kW": 1e3, "kw": 1e3, "MW": 1e6, "mW": 1e-3, "hp": 550 * FOOT * POUND * G, "PS": 75 * G,
              "CV": 75 * G},
    "speed": {"rpm": RPM, "RPM": RPM, "krpm": 1e3 * RPM, "rps": TURN, "Hz": TURN, "kHz": 1e3 * TURN},
    "voltage": {"V": 1, "mV": 1e-3},
    "current": {"A": 1, "mA": 1e-3},
    "pressure": {"Pa": 1, "MPa": 1e6, "GPa": 1e9, "bar": 1e5, "psi": POUND * G / 0.0254**2},
    "minute": {"min": 1 / RPM},
}  # fmt: skip
KINDS = {
    "m": [{"length": 1}],
    "s": [{"time": 1}],
    "rad": [{"angle": 1}],
    "kg": [{"mass": 1}],
    "m/s": [{"length": 1, "time": -1}],
    "m/s^2": [{"length": 1, "time": -2}],
    "rad/s": [{"angle": 1, "time": -1}, {"speed": 1}, {"minute": -1}],
    "N": [{"force": 1}, {"mass": 1, "length": 1, "time": -2}],
    "N m": [{"torque": 1}, {"force": 1, "length": 1}, {"length": 1, "force": 1}],
    "W": [{"power": 1}, {"torque": 1, "time": -1}, {"voltage": 1, "current": 1}],
    "kg m^2": [{"mass": 1, "length": 2}, {"force": 1, "length": 1, "time": 2}],
    "N/m": [{"force": 1, "length": -1}],
    "N s/m": [{"force": 1, "time": 1, "length": -1}],
    "N m/rad": [{"torque": 1, "angle": -1}, {"force": 1, "length": 1, "angle": -1}],
    "N m s/rad": [{"torque": 1, "time": 1, "angle": -1}, {"torque": 1, "speed": -1}, {"torque": 1, "minute": 1}],
    "N m/A": [{"torque": 1, "current": -1}, {"voltage": 1, "speed": -1}, {"voltage": 1, "minute": 1}],
    "Pa": [{"pressure": 1}, {"force": 1, "length": -2}],
    "kg/m^3": [{"mass": 1, "length": -3}],
}
RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
POWERS = [
    "^{}".format, "**{}".format, "{}".format, "^({})".format, " ^ {}".format, " {}".format,
    lambda n: str(n).translate(RAISED), lambda n: f"^{n}".replace("-", "−"),
]  # fmt: skip
METERS = {unit: type("Meter", (b.Block,), {"value": b.Parameter(unit)}) for unit in [*KINDS, "", "Hz", None]}
UNITS = pint.UnitRegistry()
one_of = st.sampled_from


def read(value, unit):
    """None if it is refused."""
    try:
        return METERS[unit]("meter", value=value).value
    except md.MachineError:
        return None


@st.composite
def numbers(draw):
    """A spelling, and its exact value."""
    whole, decimals = draw(st.integers(0, 10**7)), draw(st.text("0123456789", max_size=4))
    mark, group = draw(one_of([".", ".", ","])), draw(one_of(["", "", "", ",", " ", "'"]))
    text = f"{whole:,}".replace(",", "." if group == mark == "," else group)
    if text.count(".") == 1 and not decimals:  # A lone point is a decimal point.
        decimals = "0"
    text += mark * bool(decimals) + decimals
    value, n = Fraction(f"{whole}.{decimals}0"), draw(st.integers(-9, 9))
    forms = [(text, value)] * 6 + [(f"{text}{e}", value * Fraction(10) ** n) for e in (f"e{n}", f"E{n:+03}")] * 2
    forms += [(f"{text}{times}10{power(n)}", value * Fraction(10) ** n) for times, power in
              [("·", POWERS[6]), (" × ", POWERS[0]), ("*", POWERS[1])]]  # fmt: skip
    forms += [(f"10{POWERS[k](n)}", Fraction(10) ** n) for k in (0, 6)]
    forms += [(f"{whole}/8", Fraction(whole, 8)), (f"{whole} 1/8", whole + Fraction(1, 8))]
    forms += [(f"{whole}½", whole + Fraction(1, 2))]
    text, value = draw(one_of(forms))
    sign = draw(one_of(["", "", "+", "-", "−"]))
    return sign + text, float(-value if sign in ("-", "−") else value)


@st.composite
def units(draw):
    """A spelling, the SI unit of its kind, and its value in that."""
    unit, times, power = (
        draw(one_of(list(KINDS))),
        draw(one_of([" ", "*", "·", "⋅", ".", "-", " * "])),
        draw(one_of(POWERS)),
    )
    style, above, below, scale = draw(one_of(["slashes", "bracket", "powers", "inverse"])), [], [], 1.0
    for kind, n in draw(one_of(KINDS[unit])).items():
        name = draw(one_of(list(NAMES[kind])))
        scale *= NAMES[kind][name] ** n
        if kind == "minute" and n == 1:
            below.append(draw(one_of([f"min{power(-1)}", "(1/min)"])))
        elif style == "powers" or n > 0:
            above.append(name + power(n) * (n != 1))
        else:
            below.append(name + power(-n) * (n != -1))
    if below and style == "inverse":
        return times.join([*above, f"({times.join(below)}){power(-1)}"]), unit, scale
    below = [f"({times.join(below)})"] if below and style == "bracket" else below
    return draw(one_of(["/", " / "])).join([times.join(above) or "1", *below]), unit, scale


def test_a_spelling_is_read_right_or_refused():
    results = []

    @examples(300, 30_000)
    @given(numbers(), units(), one_of([" ", " ", "", "\xa0", "  "]), one_of(list(KINDS)))
    def check(number, spelled, space, other):
        (digits, value), (name, unit, scale) = number, spelled
        text = digits + (space or " " * name[0].isdigit()) + name
        results.append(found := read(text, unit))
        assert found is None or found == approx(value * scale, rel=1e-9, abs=0), text
        assert other == unit or read(text, other) is None or {unit, other} == {"N m/A", "N m s/rad"}, text

    check()
    assert results.count(None) < 0.6 * len(results)


PIECES = [
    *"0123456789.,eE+-*/^()[] _%°²³⁻½·'\"\\\n\0",
    "**",
    "9" * 30,
    "1e308",
    "m",
    "s",
    "kg",
    "Nm",
    "min",
    "rpm",
    "Ym",
]
PIECES += ["ym", "dB", "degC", "nan", "inf", "pi", "per", "squared", "lambda", "__import__", "dimensionless", "delta_"]
COMPILED = []
sys.addaudithook(lambda event, arguments: COMPILED and event in ("compile", "exec") and COMPILED.append(arguments))


@examples(300, 30_000)
@given(one_of(["", "1 ", "2.5"]), st.text() | st.lists(one_of(PIECES), max_size=12).map("".join), one_of(list(METERS)))
def test_any_text_ends_in_a_number_or_a_refusal_and_is_never_compiled(start, text, unit):
    read("1 furlong", "m")
    COMPILED[:] = ["watching"]
    try:
        found = read(start + text, unit)
        assert COMPILED == ["watching"]
    finally:
        COMPILED.clear()
    assert found is None or math.isfinite(found)


NOT_PROPORTIONAL = ["degC", "degF", "degRe", "dB", "dBm", "dBW", "neper", "octave", "decade"]


def test_a_pint_quantity_is_read_as_pint_converts_it_or_refused():
    results = []
    names = st.sampled_from([name for name in sorted(dir(UNITS)) if name[0] != "_" and name in UNITS])

    @examples(100, 10_000)
    @given(st.floats(1e-6, 1e6), st.dictionaries(names, one_of([1, 1, -1, 2, 0.5, 10**9]), min_size=1, max_size=2))
    def check(number, powers):
        quantity = UNITS.Quantity(number, UNITS.UnitsContainer({UNITS.get_name(k): n for k, n in powers.items()}))
        results.append(found := read(quantity, None))
        if found is not None and 10**9 not in powers.values():
            root = quantity.to_root_units()
            expected = root.magnitude * 1e-3 ** dict(root.unit_items()).get("gram", 0)
            assert found == approx(expected, rel=1e-9, abs=1e-50)

    check()
    assert results.count(None) < 0.6 * len(results)


@pytest.mark.parametrize("name", NOT_PROPORTIONAL)
def test_offset_and_logarithmic_units_are_refused(name):
    for unit in ("", "W", None):
        assert read(f"3 {name}", unit) is None
        assert read(UNITS.Quantity(3, name), unit) is None
    with pytest.raises(md.MachineError):
        md.kinematics(md.slider_crank("s", crank=1, rod=3), angle=UNITS.Quantity(np.ones(2), name))


@pytest.mark.parametrize(
    "value",
    [
        "9**9**9**9", "9^9^9", "1e999999999", "1 m^999999999", "1 m^9^9", "1 " + "(" * 90, "9" * 10**6, " " * 10**6,
        "1 " + "Ym^9 " * 9, "1 ym9 ym9/zm9/zm9", "1 m + 1 m", "__import__('os')", "20 °C", 10**5000, 1e300,
        UNITS.Quantity(1, "km") ** 10**9, UNITS.Quantity(1j, "m"), UNITS.Quantity(np.ones(2), "m"), np.array("a"),
    ],
    ids=lambda value: "",
)  # fmt: skip
def test_unbounded_arithmetic_is_refused(value):
    assert read(value, None) is None


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("10³ N/m", "N/m", 1000),
        ("2·10⁵ N/m", "N/m", 2e5),
        ("1,5 × 10^-3 m", "m", 1.5e-3),
        ("2850 min^(-1)", "rad/s", 2850 * RPM),
        ("2850 min^(-1)", "s", None),
        ("2850 min -1", "s", None),
        ("3 N/·m", "N m", None),
        ("2 mV/min⁻¹", "N m/A", 2e-3 / RPM),
        ("0.01 Nm/(1/min)", "N m s/rad", 0.01 / RPM),
        ("1 V s", "N m/A", 1),
        ("5 1/ms", "rad/s", None),
        ("5 1/seconds", "rad/s", None),
        ("2 ton", "kg", None),
        ("500 gr", "kg", None),
        ("15 grad", "rad", None),
        ("10k", None, None),
    ],
)
def test_spellings_that_invite_a_wrong_number(text, unit, expected):
    assert read(text, unit) == (None if expected is None else approx(expected))
