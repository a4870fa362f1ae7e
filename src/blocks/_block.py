"""The Block base class, and the declarations of its parameters and inputs."""

from __future__ import annotations

import functools
import inspect
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from types import EllipsisType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from .._arguments import check_kind
from .._errors import MachineError, listing, suggestion
from .._formulas import Formula
from .._laws import Grid, Law, Table, Use, bind
from .._limits import LARGEST, SMALLEST
from .._stored import FORMAT_VERSION, check_format
from .._tracing import trace
from .._units import has_unit, to_si, to_si_array
from ..display._summary import Printable, Summary
from ._entries import Entry, entries_of, entry_table

if TYPE_CHECKING:
    from ._physics import Physics
    from ._symbols import Symbols

OF_ROTATION, OF_TRANSLATION = ("time", "angle", "speed"), ("time", "position", "speed")
"""What a formula for a torque, and one for a force, may depend on."""

REQUIRED: Any = inspect.Parameter.empty
_USUAL_UNITS = {"rad": ("deg", math.pi / 180), "": ("%", 0.01), "m": ("mm", 1e-3), "Pa": ("GPa", 1e9)}


@dataclass(frozen=True, eq=False)
class Parameter:
    """A fixed value of a block, declared as a class attribute.

    `unit` is the SI unit ("" for a pure number). Without a `default` the value is required, and
    with None it is optional. `minimum` and `maximum` are allowed values; `above` is not.
    `formula_of` names the arguments that a function or table in its place may depend on.
    `count` makes it a tuple of that many numbers (`...` for any), and `whole` allows whole numbers only.
    `kind` makes it an immutable object of that class in place of a number.
    Those that share a `group` are alternatives, of which at most one may be given.
    """

    unit: str | None = ""
    default: Any = REQUIRED
    _: KW_ONLY
    minimum: float = -math.inf
    maximum: float = math.inf
    above: float = -math.inf
    formula_of: tuple[str, ...] = ()
    count: int | EllipsisType | None = None
    whole: bool = False
    kind: type | None = None
    group: str | None = None

    def __get__(self, block: Block | None, owner: type) -> Any:
        return self

    def _limits(self) -> str:
        bounds = (("at least", self.minimum), ("above", self.above), ("at most", self.maximum))
        return " and ".join(f"{word} {bound:g}" for word, bound in bounds if math.isfinite(bound))

    def _hint(self, value: Any, number: float) -> str:
        """Offer the unit in which a plain number would have been in range."""
        unit, factor = _USUAL_UNITS.get(self.unit or "", ("", 1))
        fits = self.minimum <= number * factor <= self.maximum and number * factor > self.above
        return f" Did you mean '{number:g} {unit}'?" if fits and not has_unit(value) and not self.whole else ""

    def _number(self, value: Any, owner: str) -> float:
        number = to_si(value, self.unit, owner)
        if not (self.minimum <= number <= self.maximum and number > self.above):
            raise MachineError(f"{owner} cannot be {value!r}: it must be {self._limits()}.{self._hint(value, number)}")
        if self.whole and not number.is_integer():
            raise MachineError(f"{owner} cannot be {value!r}: give a whole number.")
        return int(number) if self.whole else number

    def _convert(self, value: Any, owner: str) -> Any:
        is_plain = type(value) is float and not (self.count or self.kind or self.whole)
        is_plain = is_plain and (SMALLEST <= abs(value) <= LARGEST or not value)
        if is_plain and self.minimum <= value <= self.maximum and self.above < value:
            return value
        if isinstance(value, Formula) or (value is None and self.default is None):
            return value
        if self.kind is not None:
            if not isinstance(value, self.kind):
                raise MachineError(f"{owner} cannot be {value!r}: give a {self.kind.__name__}.")
            return value
        if self.count is not None:
            numbers = to_si_array(value, self.unit, owner).tolist()
            if self.count not in (..., len(numbers)):
                raise MachineError(f"{owner} cannot be {value!r}: give {self.count} values.")
            return tuple(self._number(number, owner) for number in numbers)
        if isinstance(value, Table) and self.formula_of:
            if value.over not in (None, *self.formula_of):
                raise MachineError(f"{owner} cannot depend on {value.over}. Choose from {listing(self.formula_of)}.")
            for y in value.y:
                self._number(y, f"A value in the table on {owner}")
            return value
        if isinstance(value, Grid) and self.formula_of == ("speed", "torque"):
            for row in value.values:
                for number in row:
                    self._number(number, f"A value in the table on {owner}")
            return value
        if callable(value) and self.formula_of:
            return trace(value, self.formula_of, owner)
        return self._number(value, owner)


@dataclass(frozen=True, eq=False)
class Input(Parameter):
    """A value that may change during a run: by a time law, a formula, a phase or a wire.

    Of the inputs that share a `group`, the last one set rules. `needs` names an input that must
    be on for this one to act. A changing value that leaves the limits is held at them, with a
    warning unless `saturates`.
    """

    _: KW_ONLY
    formula_of: tuple[str, ...] = ("time",)
    needs: str | None = None
    saturates: bool = False

    def _convert(self, value: Any, owner: str) -> Any:
        if isinstance(value, Law) and not is_state_dependent(value):
            bind(value, Use(owner, self.unit, horizon=math.inf))
            return value
        return super()._convert(value, owner)


def phase_angle(default: Any = 0.0, count: EllipsisType | None = None) -> Parameter:
    """An angle within a few turns, so that one typed in degrees is caught."""
    return Parameter("rad", default, minimum=-8 * math.pi, maximum=8 * math.pi, count=count)


def is_state_dependent(value: object) -> bool:
    """Whether an input's value goes into the equations, rather than being data against time."""
    return isinstance(value, Formula) or (isinstance(value, Table) and value.over not in (None, "time"))


@functools.lru_cache(maxsize=256)
def _sole(ports: tuple[str, ...], grounded: tuple[str, ...]) -> str | None:
    own = [port for port in ports if port not in grounded]
    return own[0] if len(own) == 1 else None


class _Schema(NamedTuple):
    """What follows from a block's declarations."""

    places: dict[str, int]
    defaults: dict[str, Any]
    required: list[str]
    inputs: dict[str, Input]
    groups: dict[str, list[str]]

    @classmethod
    def of(cls, declared: Mapping[str, Parameter]) -> _Schema:
        inputs = {key: item for key, item in declared.items() if isinstance(item, Input)}
        groups = dict.fromkeys(item.group for item in declared.values() if item.group is not None)
        return cls(
            {key: k for k, key in enumerate(declared)},
            {key: None if item.default is REQUIRED else item.default for key, item in declared.items()},
            [key for key, item in declared.items() if item.default is REQUIRED and key not in inputs],
            inputs,
            {group: [key for key, item in declared.items() if item.group == group] for group in groups},
        )


class Block(Printable):
    """Base class of every part of a machine. Blocks are immutable.

    A subclass declares its `ports`, `Parameter`s and `Input`s and states its physics once:

        class Paddle(Block):
            drag = Parameter("N m s^2", minimum=0)

            def physics(self, m, s):
                m.resist(s.drag * s.shaft.speed * m.magnitude(s.shaft.speed), s.shaft.speed)
    """

    ports: ClassVar[tuple[str, ...]] = ("shaft",)
    translating: ClassVar[tuple[str, ...]] = ()
    """The ports that move along a line; the others rotate."""
    grounded: ClassVar[tuple[str, ...]] = ()
    """The ports that are fixed to the ground unless they are connected."""
    outlets: ClassVar[tuple[str, ...]] = ("b",)
    """The ports whose torque and power count as positive when they leave the block."""
    prime_mover: ClassVar[bool] = False
    """Whether it drives the machine, as a motor does, rather than being part of its load."""
    icon: ClassVar[str] = "box"
    """Its symbol in `Machine.plot`, such as "gear", "spring" or "motor"."""

    name: str
    _given: dict[str, Any]
    _declared: ClassVar[dict[str, Parameter]] = {}
    _class_schema: ClassVar[_Schema] = _Schema.of({})
    _alike_in_unit: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of arguments and signals that declare no unit, but share whichever is wired to one of them."""

    def __init_subclass__(cls) -> None:
        attributes = {key: item for base in reversed(cls.__mro__) for key, item in vars(base).items()}
        cls._declared = {key: item for key, item in attributes.items() if isinstance(item, Parameter)}
        if not cls.__module__.startswith(f"{__package__}."):
            for key, item in cls._declared.items():
                for field in fields(item):
                    check_kind(getattr(item, field.name), field.type, f"`{field.name}` of {cls.__name__}.{key}")
        cls._class_schema = _Schema.of(cls._declared)
        if "__init__" not in vars(cls):
            keyword = inspect.Parameter.KEYWORD_ONLY
            cls.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
                [inspect.Parameter("name", inspect.Parameter.POSITIONAL_OR_KEYWORD)]
                + [inspect.Parameter(key, keyword, default=item.default) for key, item in cls._declared.items()]
            )

    def __init__(self, name: str = "", *unnamed: Any, **values: Any) -> None:
        kind = type(self).__name__
        if not isinstance(name, str) or not name.strip() or "." in name or name == "ground":
            raise MachineError(
                f"A {kind} cannot be called {name!r}. Its first argument is a name, without dots and other than "
                "'ground'."
            )
        if unnamed:
            raise MachineError(f"{kind} {name!r} got {unnamed[0]!r} without a name. Use {listing(self._declared)}.")
        self._build(name, values)

    def _build(self, name: str, values: Mapping[str, Any]) -> Self:
        """The constructor less its check of the name, which has dots where a machine is a part of another."""
        own = vars(self)
        own["name"] = name
        own["_declared"] = declared = self._declare(values)
        schema = self._schema
        for key in values:
            if key not in declared:
                advice = suggestion(key, declared)
                if key == "ratio" and "reduction" in declared:
                    advice = "Write speed_ratio= (speed of b over a) or reduction= (speed of a over b)."
                raise self.error(f"has no argument {key!r}. {advice}")
        given = {
            key: declared[key]._convert(values[key], f"{name}.{key}")
            for key in sorted(values, key=schema.places.__getitem__)
            if values[key] is not REQUIRED
        }
        for key in schema.required:
            if key not in given:
                raise self.error(f"needs `{key}=`" + (f", in {declared[key].unit}." if declared[key].unit else "."))
        own.update(schema.defaults, _given=given, **given)
        for keys in schema.groups.values():
            if len(rivals := [key for key in keys if given.get(key) is not None]) > 1:
                raise self.error(f"got {listing(rivals)}. Give only one of them.")
        own.update(self.derive())
        return self

    def _declare(self, values: Mapping[str, Any]) -> dict[str, Parameter]:
        """The declarations, for a block whose inputs depend on its arguments."""
        return self._declared

    def physics(self, m: Physics, s: Symbols) -> None:
        """State the block's energies, forces and constraints on `m`, in the symbols of `s`."""
        raise self.error("has no physics. Define `physics(self, m, s)` in its class.")

    def derive(self) -> Mapping[str, Any]:
        """Check the values against each other, and return any that follow from them, by name."""
        return {}

    def error(self, message: str) -> MachineError:
        """An error that starts with this block's kind and name."""
        return MachineError(f"{type(self).__name__} {self.name!r} {message}")

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed, `name` included. None takes an argument away."""
        groups = {item.group for key, item in self._declared.items() if changes.get(key) is not None} - {None}
        overruled = {key: None for key, item in self._declared.items() if item.group in groups}
        values = {key: value for key, value in {**self._given, **overruled, **changes}.items() if value is not None}
        if "name" in values:
            return type(self)(**values)
        return object.__new__(type(self))._build(self.name, values)

    def _renamed(self, name: str) -> Self:
        renamed = object.__new__(type(self))
        vars(renamed).update(vars(self), name=name)
        return renamed

    def _with_unit(self, key: str, unit: str) -> Self:
        twin = self._renamed(self.name)
        vars(twin)["_declared"] = self._declared | {key: replace(self._declared[key], unit=unit)}
        return twin

    @property
    def _only_port(self) -> str | None:
        """The port that the block's bare name stands for: its only one, housings aside."""
        return _sole(tuple(self.ports), tuple(self.grounded))

    @property
    def _speed_unit(self) -> str:
        """Of the first port, at which formulas and tables are read."""
        return "m/s" if self.ports and self.ports[0] in self.translating else "rad/s"

    @property
    def _schema(self) -> _Schema:
        return self._class_schema if self._declared is type(self)._declared else _Schema.of(self._declared)

    @property
    def _pieces(self) -> int:
        """What it counts as against the limit on blocks."""
        return 1

    def _inputs(self) -> dict[str, Input]:
        return self._schema.inputs

    def _one_of(self, group: str) -> str:
        """Which of a group of alternatives was given."""
        keys = self._schema.groups[group]
        for key in keys:
            if self._given.get(key) is not None:
                return key
        raise self.error(f"needs one of {listing(keys)}.")

    @property
    def _kind(self) -> str:
        return type(self).__name__

    def _entries(self, keys: Iterable[str] | None = None) -> list[Entry]:
        """What was given, or these `keys` of it."""
        entries: list[Entry] = []
        for key in self._given if keys is None else keys:
            declared = self._declared[key]
            over = (*declared.formula_of, "time")[0]
            entries += entries_of(key, self._given[key], declared.unit, over, self._speed_unit)
        return entries

    def _key_entries(self) -> list[Entry]:
        """What differs from its default, the most telling first: what must be given, and then what has a unit."""

        def rank(key: str) -> tuple[bool, ...]:
            declared = self._declared[key]
            needed = declared.group is not None or declared.default is REQUIRED
            return not needed, declared.unit == "", key not in vars(type(self))

        def is_default(key: str) -> bool:
            return isinstance(value := self._given[key], int | float) and value == self._declared[key].default

        return self._entries(sorted(itertools.filterfalse(is_default, self._given), key=rank))

    def _summary(self) -> Summary:
        ports = f", with the port{'s' * (len(self.ports) > 1)} {', '.join(self.ports)}" if self.ports else ""
        entries = self._entries()
        return [f"{self._kind} {self.name!r}{ports}", entry_table((), [((), entries)]) if entries else None]

    def __setattr__(self, key: str, value: object) -> None:
        raise self.error(f"cannot be changed. Make a new one with `block.replace({key}={value!r})`.")

    def __repr__(self) -> str:
        values = "".join(f", {key}={value!r}" for key, value in self._given.items())
        return f"{type(self).__name__}({self.name!r}{values})"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": FORMAT_VERSION, "name": self.name, "arguments": self._given}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state["version"])
        self._build(state["name"], state["arguments"])

    if TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any: ...
