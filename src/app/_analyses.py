"""The public names that need the solver. `machdyn` imports them when one is first used."""

from ..analysis.design._best_reduction import BestReduction, best_reduction
from ..analysis.design._flywheel import FlywheelSizing, size_flywheel
from ..analysis.design._motor_check import MotorCheck, check_motor
from ..analysis.design._operating_point import operating_point
from ..analysis.design._operating_result import OperatingPoint
from ..analysis.linear._damped import DampedModes
from ..analysis.linear._export import export
from ..analysis.linear._matrices import Linearization, linearize
from ..analysis.linear._modes import Modes, modes
from ..analysis.linear._response import frf, state_space
from ..analysis.linear._transfer import PolesAndZeros, poles_and_zeros, transfer_function
from ..analysis.linkages._kinematics import kinematics
from ..analysis.linkages._linkage_motion import Kinematics
from ..analysis.linkages._linkage_range import Stroke, inverse_kinematics, reach, stroke
from ..analysis.linkages._linkage_rest import rest_pose
from ..analysis.simulation._energy import Energy
from ..analysis.simulation._instant import Instant
from ..analysis.simulation._run import Event, Run
from ..analysis.simulation._simulate import simulate
from ..analysis.steady._reduce import Reduction, reduce
from ..analysis.studies._coast_down import CoastDown, coast_down
from ..analysis.studies._fit import Fit, fit_frf, fit_trace
from ..analysis.studies._sweep import sweep
from ..analysis.studies._sweep_result import Sweep
from ..analysis.symbolic._closed_form import ClosedForm, closed_form
from ..analysis.vibration._campbell import Campbell, CriticalSpeed, campbell
from ..analysis.vibration._levels import decibel_sum, decibels, from_decibels, from_sensor
from ..analysis.vibration._measures import Spectrum, peak, rms, spectrum
from ..analysis.vibration._periodic import periodic
from ..analysis.vibration._periodic_run import PeriodicRun
from ..analysis.vibration._vibratory import VibratoryTorque, vibratory_torque
from ._report import report

__all__ = [
    "BestReduction",
    "Campbell",
    "ClosedForm",
    "CoastDown",
    "CriticalSpeed",
    "DampedModes",
    "Energy",
    "Event",
    "Fit",
    "FlywheelSizing",
    "Instant",
    "Kinematics",
    "Linearization",
    "Modes",
    "MotorCheck",
    "OperatingPoint",
    "PeriodicRun",
    "PolesAndZeros",
    "Reduction",
    "Run",
    "Spectrum",
    "Stroke",
    "Sweep",
    "VibratoryTorque",
    "best_reduction",
    "campbell",
    "check_motor",
    "closed_form",
    "coast_down",
    "decibel_sum",
    "decibels",
    "export",
    "fit_frf",
    "fit_trace",
    "frf",
    "from_decibels",
    "from_sensor",
    "inverse_kinematics",
    "kinematics",
    "linearize",
    "modes",
    "operating_point",
    "peak",
    "periodic",
    "poles_and_zeros",
    "reach",
    "reduce",
    "report",
    "rest_pose",
    "rms",
    "simulate",
    "size_flywheel",
    "spectrum",
    "state_space",
    "stroke",
    "sweep",
    "transfer_function",
    "vibratory_torque",
]
