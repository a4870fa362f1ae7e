"""Dynamics of machines: compose a drive from blocks, then reduce, simulate and linearize it.

The public names are those in `__all__` here, in `machdyn.blocks` and in `machdyn.models`.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from . import blocks
from ._arguments import guard as _guard
from ._errors import MachineError, MachineWarning, SimulationError
from ._formulas import repeating
from ._laws import Law, efficiency_map, pulse, ramp, sine, step, table
from ._moves import move
from ._stored import publish as _publish
from ._version import __version__ as __version__
from .analysis.simulation._cycle import Cycle, Phase, until, until_angle, until_rest, until_speed
from .blocks._linkage import Linkage, LoopEquations, Mobility
from .blocks._ready_linkages import four_bar, slider_crank
from .display._shown_units import display_units
from .display.files._data_table import DataTable, read_table
from .geometry._cam_followers import CamFollower
from .geometry._cam_laws import CamLaw, dwell, fall, rise
from .geometry._cam_profiles import CamProfile, smallest_base_radius
from .geometry._gear_pairs import GearPair
from .geometry._mesh_forces import MeshForces
from .geometry._tooth_counts import PlanetaryTeeth, TrainTeeth, find_planetary_teeth, find_teeth
from .graph._machine import Machine

if _TYPE_CHECKING:
    from .app._analyses import *  # noqa: F403

__all__ = [  # noqa: F405
    "BestReduction",
    "CamFollower",
    "CamLaw",
    "CamProfile",
    "Campbell",
    "ClosedForm",
    "CoastDown",
    "CriticalSpeed",
    "Cycle",
    "DampedModes",
    "DataTable",
    "Energy",
    "Event",
    "Fit",
    "FlywheelSizing",
    "GearPair",
    "Instant",
    "Kinematics",
    "Law",
    "Linearization",
    "Linkage",
    "LoopEquations",
    "Machine",
    "MachineError",
    "MachineWarning",
    "MeshForces",
    "Mobility",
    "Modes",
    "MotorCheck",
    "OperatingPoint",
    "PeriodicRun",
    "Phase",
    "PlanetaryTeeth",
    "PolesAndZeros",
    "Reduction",
    "Run",
    "SimulationError",
    "Spectrum",
    "Stroke",
    "Sweep",
    "TrainTeeth",
    "VibratoryTorque",
    "best_reduction",
    "blocks",
    "campbell",
    "check_motor",
    "closed_form",
    "coast_down",
    "decibel_sum",
    "decibels",
    "display_units",
    "dwell",
    "efficiency_map",
    "export",
    "fall",
    "find_planetary_teeth",
    "find_teeth",
    "fit_frf",
    "fit_trace",
    "four_bar",
    "frf",
    "from_decibels",
    "from_sensor",
    "inverse_kinematics",
    "kinematics",
    "linearize",
    "modes",
    "move",
    "operating_point",
    "peak",
    "periodic",
    "poles_and_zeros",
    "pulse",
    "ramp",
    "reach",
    "read_table",
    "reduce",
    "repeating",
    "report",
    "rest_pose",
    "rise",
    "rms",
    "simulate",
    "sine",
    "size_flywheel",
    "slider_crank",
    "smallest_base_radius",
    "spectrum",
    "state_space",
    "step",
    "stroke",
    "sweep",
    "table",
    "transfer_function",
    "until",
    "until_angle",
    "until_rest",
    "until_speed",
    "vibratory_torque",
]
_publish(globals(), globals().keys() & __all__)
_guard(globals(), globals().keys() & __all__)

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> _Any:
        """Numba and SciPy take most of a second to import, and describing a machine needs neither."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .app import _analyses

        analyses = {key: getattr(_analyses, key) for key in __all__ if key not in globals()}
        globals().update(analyses)
        _publish(globals(), analyses)
        _guard(globals(), analyses)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
