"""A motor with a straight torque curve starts a slider-crank under gravity, for 5 s, beside Exudyn.

The outputs are the crank's speed and the slider's position each millisecond. The reference integrates Lagrange's
equation for the crank's angle, at a tolerance of 1e-13. Exudyn runs its fast module with no Python callbacks, and with
the better of its two integrators for closed loops. Those are of second order, and would need millions of steps to be
as accurate as machdyn, so it gets the step that gives six digits. A second row has its cheapest run, of one step for
each sample.
"""

import contextlib
import io
import math
import sys

import numpy as np
from _harness import checked, compare, main, peak_error, release
from scipy.integrate import solve_ivp

import machdyn as md
from machdyn import blocks as b

TIMES = np.linspace(0, 5, 5001)
CRANK, ROD, ROTOR, ROD_MASS, PISTON, GRAVITY = 0.05, 0.2, 0.05, 1.0, 3.0, 9.81
ROD_INERTIA = ROD_MASS * ROD**2 / 12
STALL, SLOPE = 10.0, 0.2
WANTED = 1e-6


def reference():
    def inertia(angle):
        sine, cosine = np.sin(angle), np.cos(angle)
        turning = CRANK * cosine / np.sqrt(ROD**2 - (CRANK * sine) ** 2)
        pin, piston = -CRANK * sine, -CRANK * sine * (1 + turning)
        center = ((pin + piston) ** 2 + (CRANK * cosine) ** 2) / 4
        return ROTOR + ROD_MASS * center + ROD_INERTIA * turning**2 + PISTON * piston**2

    def rates(t, y):
        angle, speed = y
        value = inertia(angle + 1e-30j)
        torque = STALL - SLOPE * speed - ROD_MASS * GRAVITY * CRANK * math.cos(angle) / 2
        return [speed, (torque - 1e30 * value.imag * speed**2 / 2) / value.real]

    angle, speed = solve_ivp(rates, (0, 5), [0, 0], "DOP853", TIMES, rtol=1e-13, atol=1e-13, max_step=1e-3).y
    return speed, CRANK * np.cos(angle) + np.sqrt(ROD**2 - (CRANK * np.sin(angle)) ** 2)


def with_machdyn():
    linkage = md.slider_crank("sc", crank=CRANK, rod=ROD, angle=0, masses={"rod": ROD_MASS}, gravity=(0, -GRAVITY))
    machine = md.Machine().add(linkage)
    machine.chain(b.CurveMotor("motor", inertia=ROTOR, curve=lambda speed: STALL - SLOPE * speed), "sc.crank")
    machine.chain("sc.slider", b.Mass("piston", mass=PISTON))

    def solve():
        run = md.simulate(machine, 5, times=TIMES, progress=False)
        return run["sc.crank.speed"], run["sc.slider.position"]

    return solve


def with_exudyn(method, steps):
    """The crank and the piston have one coordinate each, which leaves the fewest constraints."""
    sys.exudynFast = True
    with contextlib.redirect_stdout(io.StringIO()):
        import exudyn
    from exudyn import itemInterface as item

    container = exudyn.SystemContainer()
    system = container.AddSystem()
    angle, travel = system.AddNode(item.Node1D()), system.AddNode(item.Node1D())
    center = system.AddNode(item.NodeRigidBody2D(referenceCoordinates=[CRANK + ROD / 2, 0, 0]))
    crank = system.AddObject(item.ObjectRotationalMass1D(inertia=ROTOR, nodeNumber=angle))
    rod = system.AddObject(item.ObjectRigidBody2D(mass=ROD_MASS, inertia=ROD_INERTIA, nodeNumber=center))
    piston = system.AddObject(item.ObjectMass1D(mass=PISTON, nodeNumber=travel, referencePosition=[CRANK + ROD, 0, 0]))

    def point(body, x):
        return system.AddMarker(item.MarkerBodyPosition(bodyNumber=body, localPosition=[x, 0, 0]))

    def coordinate(node):
        return system.AddMarker(item.MarkerNodeCoordinate(nodeNumber=node, coordinate=0))

    def sensor(node, variable):
        return system.AddSensor(
            item.SensorNode(nodeNumber=node, outputVariableType=variable, writeToFile=False, storeInternal=True)
        )

    system.AddObject(item.ObjectJointRevolute2D(markerNumbers=[point(crank, CRANK), point(rod, -ROD / 2)]))
    system.AddObject(item.ObjectJointRevolute2D(markerNumbers=[point(rod, ROD / 2), point(piston, 0)]))
    ground, shaft = coordinate(system.AddNode(item.NodePointGround())), coordinate(angle)
    system.AddObject(item.ObjectConnectorCoordinateSpringDamper(markerNumbers=[ground, shaft], damping=SLOPE))
    system.AddLoad(item.LoadCoordinate(markerNumber=shaft, load=STALL))
    system.AddLoad(item.LoadForceVector(markerNumber=point(rod, 0), loadVector=[0, -ROD_MASS * GRAVITY, 0]))
    variables = exudyn.OutputVariableType
    sensors = sensor(angle, variables.Coordinates_t), sensor(travel, variables.Coordinates)
    system.Assemble()

    settings = exudyn.SimulationSettings()
    settings.solution.file.write, settings.solution.sensors.writePeriod = False, 1e-3
    stepping = settings.timeIntegration
    stepping.endTime, stepping.numberOfSteps, stepping.verboseMode = 5, 5000 * steps, 0
    stepping.newton.useModifiedNewton = stepping.newton.modifiedNewtonJacUpdatePerStep = True

    def solve(_keep_alive=container):
        exudyn.SolveDynamic(system, settings, getattr(exudyn.DynamicSolverType, method), autoAssemble=False)
        speed, position = (system.GetSensorStoredData(sensor)[:, 1] for sensor in sensors)
        return speed, CRANK + ROD + position

    return solve


def beside_exudyn():
    exact = reference()

    def error(result):
        return peak_error(result, exact)

    def peer(method, steps):
        return checked(with_exudyn(method, steps), error, f"{release('exudyn')} {method} {1e3 / steps:.0f} µs")

    coarse = {method: peer(method, 1) for method in ("TrapezoidalIndex2", "GeneralizedAlpha")}
    method = min(coarse, key=lambda method: coarse[method].error)
    ours = checked(with_machdyn(), error)
    steps = max(1, int(math.sqrt(coarse[method].error / max(WANTED, ours.error))))
    compare("Slider-crank, 5 s", ours, peer(method, steps), 50)
    compare("Slider-crank, 5 s", ours, coarse[method], None, budget=1)


if __name__ == "__main__":
    main(__doc__, {"exudyn": beside_exudyn})
