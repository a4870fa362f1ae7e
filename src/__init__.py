"""Dynamics of machines: compose a drive from blocks, then reduce, simulate and linearize it.

The public names are those in `__all__` here, in `machdyn.blocks` and in `machdyn.models`.
"""

from . import blocks
from ._arguments import guard as _guard
from ._errors import MachineError, MachineWarning, SimulationError
from ._formulas import repeating
from ._laws import Law, efficiency_map, pulse, ramp, sine, step, table
from ._moves import move
from ._stored import publish as _publish
from ._version import __version__ as __version__
from .analysis.design._best_reduction import BestReduction, best_reduction
from .analysis.design._flywheel import FlywheelSizing, size_flywheel
from .analysis.design._motor_check import MotorCheck, check_motor
from .analysis.design._operating_point import operating_point
from .analysis.design._operating_result import OperatingPoint
from .analysis.linear._damped import DampedModes
from .analysis.linear._export import export
from .analysis.linear._matrices import Linearization, linearize
from .analysis.linear._modes import Modes, modes
from .analysis.linear._response import frf, state_space
from .analysis.linear._transfer import PolesAndZeros, poles_and_zeros, transfer_function
from .analysis.linkages._kinematics import kinematics
from .analysis.linkages._linkage_motion import Kinematics
from .analysis.linkages._linkage_range import Stroke, inverse_kinematics, reach, stroke
from .analysis.linkages._linkage_rest import rest_pose
from .analysis.simulation._cycle import Cycle, Phase, until_angle, until_rest, until_speed
from .analysis.simulation._energy import Energy
from .analysis.simulation._instant import Instant
from .analysis.simulation._run import Event, Run
from .analysis.simulation._simulate import simulate
from .analysis.steady._reduce import Reduction, reduce
from .analysis.studies._coast_down import CoastDown, coast_down
from .analysis.studies._fit import Fit, fit_frf, fit_trace
from .analysis.studies._sweep import sweep
from .analysis.studies._sweep_result import Sweep
from .analysis.symbolic._closed_form import ClosedForm, closed_form
from .analysis.vibration._campbell import Campbell, CriticalSpeed, campbell
from .analysis.vibration._measures import (
    Spectrum,
    decibel_sum,
    decibels,
    from_decibels,
    from_sensor,
    peak,
    rms,
    spectrum,
)
from .analysis.vibration._periodic import periodic
from .analysis.vibration._periodic_run import PeriodicRun
from .analysis.vibration._vibratory import VibratoryTorque, vibratory_torque
from .app._report import report
from .blocks._linkage import Linkage, LoopEquations, Mobility
from .blocks._ready_linkages import four_bar, slider_crank
from .display._data_table import DataTable, read_table
from .display._shown_units import display_units
from .geometry._cam_followers import CamFollower
from .geometry._cam_laws import CamLaw, dwell, fall, rise
from .geometry._cam_profiles import CamProfile, smallest_base_radius
from .geometry._gear_pairs import GearPair
from .geometry._mesh_forces import MeshForces
from .geometry._tooth_counts import PlanetaryTeeth, TrainTeeth, find_planetary_teeth, find_teeth
from .graph._machine import Machine

__all__ = [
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
    "until_angle",
    "until_rest",
    "until_speed",
    "vibratory_torque",
]
_publish(globals(), __all__)
_guard(globals(), __all__)
