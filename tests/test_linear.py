import pickle

import control
import numpy as np
import pytest
from helpers import chain, line
from pytest import approx

import machdyn as md
from machdyn import blocks as b
from machdyn.models import circular_saw, u_joint_bench

HZ = np.geomspace(0.1, 200, 40)
S = 2j * np.pi * HZ


def test_the_saw_is_an_integrator():
    tf = md.transfer_function(circular_saw.machine, "motor.torque", "blade.speed")
    assert isinstance(tf, control.TransferFunction)
    assert (tf.input_labels, tf.output_labels) == (["motor_torque"], ["blade_speed"])
    assert (tf.num[0][0].tolist(), tf.den[0][0].tolist()) == (approx([0.7 / 0.158]), [1, 0])
    assert md.transfer_function(circular_saw.machine, "blade.torque", "blade.angle")(S) == approx(-0.49 / 0.158 / S**2)


def test_torque_to_twist_on_a_free_line_has_a_finite_dc_gain():
    for export in (md.transfer_function, md.state_space):
        assert export(chain(2), "f0.torque", "s1.twist").dcgain() == approx(0.5e-4)
    assert md.state_space(chain(2), "f0.torque", "s1.twist").nstates == 2
    assert md.frf(chain(2), "f0.torque", "s1.twist", hz=[0]).magnitude == approx([0.5e-4])


@pytest.mark.parametrize("source", ["motor.torque", "motor.speed", "mechanism.torque"])
@pytest.mark.parametrize(
    "output", ["mechanism.angle", "flywheel.acceleration", "shaft_a.torque", "motor.speed", "motor.torque"]
)
def test_the_three_exports_agree(source, output):
    response = md.frf(u_joint_bench.machine, source, output, hz=HZ)
    assert isinstance(response, control.FrequencyResponseData)
    assert md.transfer_function(u_joint_bench.machine, source, output)(S) == approx(
        response.complex, rel=1e-7, abs=1e-12
    )
    assert md.state_space(u_joint_bench.machine, source, output)(S) == approx(response.complex, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("count", [5, 10, 20, 45, 60])
def test_a_long_chain_is_exported_accurately_or_refused(count):
    machine, output = chain(count), f"f{count - 1}.speed"
    laplacian = np.diag([1] + [2] * (count - 2) + [1]) - np.eye(count, k=1) - np.eye(count, k=-1)
    s = S[HZ < 30]
    expected = [x * np.linalg.inv(x**2 * np.eye(count) + (1e4 + 0.5 * x) * laplacian)[-1, 0] for x in s]
    assert md.frf(machine, "f0.torque", output, hz=HZ[HZ < 30]).complex == approx(expected, rel=1e-8)
    assert md.state_space(machine, "f0.torque", output)(s) == approx(expected, rel=1e-7)
    try:
        assert md.transfer_function(machine, "f0.torque", output)(s) == approx(expected, rel=1e-6)
    except md.MachineError as error:
        assert count > 10 and "Use `state_space` or `frf`" in str(error)


def test_an_improper_response():
    machine = line(b.Motor("m"), b.Shaft("s", stiffness=10, damping=2), "ground")
    assert md.transfer_function(machine, "m.angle", "s.torque")(S) == approx(10 + 2 * S)
    assert md.frf(machine, "m.angle", "s.torque", hz=HZ).complex == approx(10 + 2 * S)
    with pytest.raises(md.MachineError, match="Use 'm.speed' as the input"):
        md.state_space(machine, "m.angle", "s.torque")


def test_the_linear_model_matches_a_small_step_through_a_lossy_gear_and_a_fan():
    machine = line(
        b.Motor("m", inertia=0.2, torque=2 + 20 / 2 / 0.8 + md.step(1e-3, at=0)),
        b.Friction("r", torque=2),
        b.Gear("g", teeth=(1, 2), efficiency=0.8),
        b.Shaft("s", stiffness=500, damping=1),
        b.Load("fan", inertia=1, torque=20, at_speed=50),
    )
    times = np.linspace(0, 2, 101)
    run = md.simulate(machine, 2, {"m.speed": 100, "fan.speed": -50, "s.twist": -20 / 500}, times, rtol=1e-12)
    plant = md.state_space(machine, ["m.torque"], ["fan.speed", "s.torque"], about={"m.speed": 100})
    step = 1e-3 * np.asarray(control.step_response(plant, times).outputs)[:, 0]
    assert run["fan.speed"] + 50 == approx(step[0], abs=1e-4 * np.abs(step[0]).max())
    assert run["s.torque"] + 20 == approx(step[1], abs=1e-4 * np.abs(step[1]).max())


def test_exported_labels_stay_distinct():
    machine = line(
        b.Motor("m", inertia=1), b.Gear("a", reduction=2), b.Shaft("s", stiffness=1), b.Flywheel("a_b", inertia=1)
    )
    labels = md.state_space(machine, "m.torque", ["a.b.speed", "a_b.speed"]).output_labels
    assert labels == ["a_b_speed", "a_b_speed_2"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: md.frf(chain(2), "f0.torqe", "f1.speed", hz=1), "Did you mean 'f0.torque'"),
        (lambda: md.frf(chain(2), "f0.torque", "f1.sped", hz=1), "Did you mean 'f1.speed'"),
        (lambda: md.frf(chain(2), "f0.torque", "f1.speed", hz=[0]), "unbounded at 0 Hz"),
        (lambda: md.frf(chain(2), "f0.torque", "f1.speed", hz=[-1]), "below zero"),
        (lambda: md.transfer_function(line(b.Motor("m")), "m.torque", "m.speed"), "no inertia"),
        (lambda: md.modes(line(b.Motor("m", inertia=1, torque=lambda angle: angle))), "unstable"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(md.MachineError, match=words):
        call()


def oscillator(stiffness, damping=50):
    return line("ground", b.Spring("k", stiffness=stiffness, damping=damping), b.Mass("m", mass=5))


def test_a_forced_oscillator(cases):
    modes, response = md.modes(oscillator(1e4)), md.frf(oscillator(1e4), "m", "m", "15 Hz", kind="receptance")
    found = {
        "natural_frequency": modes.frequencies_hz[0],
        "damping_ratio": modes.damping_ratios[0],
        "amplitude": 100 * response.magnitude[0],
        "phase": response.phase[0],
    }
    assert found == approx(cases["forced-oscillator"], rel=1e-9)


def test_base_excitation(cases):
    machine = line(b.BaseMotion("base"), b.Spring("k", stiffness=2000, damping=100), b.Mass("m", mass=50))
    amplitude, relative = 0.01 * md.frf(machine, "base.position", ["m.position", "k.compression"], 5).magnitude[:, 0, 0]
    ratio = md.frf(machine, "base", "m", 5, kind="transmissibility").magnitude[0]
    found = {"transmissibility": ratio, "amplitude": amplitude, "relative_amplitude": relative}
    assert found == approx(cases["base-excitation"], rel=1e-9)


def two_masses():
    springs = [b.Spring(name, stiffness=1000, damping=5) for name in ("k1", "k2")]
    return line("ground", springs[0], b.Mass("m1", mass=2), springs[1], b.Mass("m2", mass=1))


def test_a_two_mass_chain(cases):
    h = md.frf(two_masses(), ["m1.force", "m2.force"], ["m1.position", "m2.position"], [2, 5]).magnitude
    found = {f"frequency_{k + 1}": hz for k, hz in enumerate(md.modes(two_masses()).frequencies_hz)}
    for k, hz in enumerate((2, 5)):
        found |= {f"H{i + 1}{j + 1}_{hz}Hz": h[i, j, k] for i, j in ((0, 0), (0, 1), (1, 1))}
    assert found == approx(cases["two-mass-chain"], rel=1e-9)


def test_the_minimum_of_an_impedance(cases):
    def impedance(hz):
        return md.frf(oscillator(16e3), "m", "m", hz, kind="impedance").magnitude

    hz = md.modes(oscillator(16e3)).frequencies_hz[0]
    assert impedance([0.999 * hz, hz, 1.001 * hz]).argmin() == 1
    found = dict(zip(("min_impedance", "impedance_4Hz", "impedance_14Hz"), impedance([hz, 4, 14]), strict=True))
    assert found | {"frequency_of_minimum": hz} == approx(cases["impedance-minimum"], rel=1e-9)


def test_an_actuator_between_masses(cases):
    class Actuator(b.Block):
        ports = translating = ("a", "b")
        stroke = b.Input("m", 0.0)

        def physics(self, m, s):
            m.prescribe(s.b.position - s.a.position, s.stroke)

    machine = line("ground", b.Spring("k", stiffness=1e4), b.Mass("m1", mass=8), Actuator("x"), b.Mass("m2", mass=2))
    (resonance,) = md.modes(machine).frequencies_hz
    amplitude = 1e-3 * md.frf(machine, "x.stroke", "m1.position", 3).magnitude[0]
    assert {"resonance_frequency": resonance, "amplitude_m1": amplitude} == approx(cases["actuator-between-masses"])


def test_the_named_responses_between_ports():
    ports, s = ["m1", "m2"], S[:, None, None]
    dynamic = np.diag([2, 1]) * s**2 + np.array([[2, -1], [-1, 1]]) * (1000 + 5 * s)
    receptance = np.linalg.inv(dynamic)
    kinds = {"receptance": receptance, "mobility": s * receptance, "accelerance": s**2 * receptance}
    for kind, expected in (kinds | {"impedance": dynamic / s}).items():
        assert md.frf(two_masses(), ports, ports, HZ, kind=kind).complex == approx(expected.transpose(1, 2, 0))
    assert md.frf(two_masses(), "m1", "m2", HZ, kind="impedance").complex == approx(dynamic[:, 1, 0] / S)
    ratio = receptance[:, 1, 0] / receptance[:, 0, 0]
    assert md.frf(two_masses(), "m1", "m2", HZ, kind="transmissibility").complex == approx(ratio)
    assert md.state_space(two_masses(), "m1.position", "m2.position")(S) == approx(ratio)
    assert md.transfer_function(two_masses(), "m1.acceleration", "m2.acceleration")(S) == approx(ratio)


def test_a_named_response_pushes_a_load_forward_and_drives_a_motor():
    machine = line(b.Motor("m", inertia=1), b.Load("l", inertia=2, torque=1))
    assert md.frf(machine, "l", "m", HZ, kind="mobility").complex == approx(1 / (3 * S))
    assert md.frf(machine, "m", "m", HZ, kind="impedance").complex == approx(3 * S)


def test_a_loss_factor_is_in_the_torque_but_not_in_the_twist():
    machine, stiffness = line(b.Motor("m"), b.Shaft("s", stiffness=900), b.Flywheel("f", inertia=1)), 900 * (1 + 0.1j)
    twist = S**2 / (S**2 + stiffness)
    response = md.frf(machine, "m.angle", ["s.twist", "s.torque", "m.torque"], HZ, loss_factor=0.1).complex[:, 0]
    assert response == approx(np.array([twist, stiffness * twist, stiffness * twist]))


@pytest.mark.parametrize("source", ["f0.torque", "f0.speed", "f3.torque"])
@pytest.mark.parametrize("output", ["f3.speed", "s2.torque", "f0.shaft.torque"])
def test_modal_damping_can_equal_dampers_beside_the_springs(source, output):
    held = {"f0.speed": 0} if source == "f0.speed" else {}
    ratios = md.modes(chain(4).replace(held)).damping_ratios
    expected = md.frf(chain(4), source, output, HZ).complex
    options = {"modal_damping": ratios[ratios > 0]}
    assert md.frf(chain(4, 0), source, output, HZ, **options).complex == approx(expected, rel=1e-8)
    plant = md.state_space(chain(4, 0), source, output, **options)
    assert plant(S) == approx(expected, rel=1e-7)
    assert plant.nstates == md.state_space(chain(4), source, output).nstates


@pytest.mark.parametrize("count", [3, 50])
def test_an_undamped_resonance_is_reported(count):
    hz = 200 * np.sin(np.pi / (2 * count)) / (2 * np.pi)
    with pytest.raises(md.MachineError, match=f"'f1.speed'.* {hz:g} Hz, an undamped resonance"):
        md.frf(chain(count, 0), "f0.torque", ["f0.speed", "f1.speed"], [1, hz])
    assert np.isfinite(md.frf(chain(count, 0), "f0.torque", "f0.speed", hz * (1 + 1e-8)).complex)


def test_a_loss_that_falls_with_speed_undamps_a_drive_that_is_just_turning():
    gear = b.Gear("gear", reduction=2, drag=1.5, efficiency=lambda speed: 0.98 - 0.06 * np.exp(-speed / 10))
    machine = line(b.Motor("motor", inertia=0.002), gear, b.Flywheel("wheel", inertia=0.02))
    poles = md.poles_and_zeros(machine, "motor.torque", "wheel.speed").poles
    assert poles == approx([1.5 * 0.006 / 0.92**2 / (0.002 + 0.005 / 0.92)])


def test_the_frf_of_an_unstable_point_warns():
    with pytest.warns(md.MachineWarning, match="unstable.*grows at 2 1/s"):
        md.frf(line(b.Motor("m", inertia=1, torque=lambda angle: 4 * angle)), "m.torque", "m.angle", 1)


@pytest.mark.parametrize("count", [2, 50])
def test_a_twist_stays_accurate_beside_a_large_rigid_motion(count):
    response = md.frf(chain(count, 0), "f0.torque", ["s1.twist", "f0.angle"], 1e-7).complex[:, 0, 0]
    assert response == approx([(1 - 1 / count) / 1e4, -1 / count / (2e-7 * np.pi) ** 2], rel=1e-9)


def test_a_rigid_motion_stays_exact_beside_shafts_that_differ_by_nine_decades():
    machine = line(
        b.Motor("m", inertia=0.3),
        b.Shaft("soft", stiffness=13.7, damping=0.011),
        b.Gear("g", reduction=3.3, inertia_a=0.07),
        b.Shaft("stiff", stiffness=7.1e10, damping=1.3e3),
        b.Flywheel("f", inertia=2.9),
    )
    behind, modes = 0.07 + 2.9 / 3.3**2, md.modes(machine)
    assert (modes.frequencies_hz[0], len(modes.damped.poles), len(modes.damped.real_poles)) == (0, 2, 0)
    plant = md.state_space(machine, "m.torque", "soft.torque")
    assert (plant.nstates, plant.dcgain()) == (4, approx(behind / (0.3 + behind)))


def star(branches):
    machine = md.Machine().add(b.Motor("hub", inertia=2))
    for k in range(branches):
        machine.chain("hub", b.Shaft(f"s{k}", stiffness=900, damping=1), b.Flywheel(f"f{k}", inertia=1))
    return machine


@pytest.mark.parametrize("branches", [2, 3, 90])
def test_equal_branches_leave_no_hidden_states(branches):
    follows = (S + 900) / (S**2 + S + 900)
    expected = follows / (S * (2 + branches * follows))
    for source, output in (("hub.torque", "f0.speed"), ("f1.torque", "hub.speed")):
        plant = md.state_space(star(branches), source, output)
        assert plant.nstates == 3
        assert plant(S) == approx(expected, rel=1e-8)
        assert md.frf(star(branches), source, output, HZ).complex == approx(expected, rel=1e-8)
    assert md.state_space(star(branches), "f0.torque", "f1.speed").nstates == 5


def test_branches_that_differ_a_little_keep_their_states():
    assert md.state_space(star(2).replace({"f1.inertia": 1.0001}), "hub.torque", "f0.speed").nstates == 5


def test_poles_and_zeros_stay_accurate_where_polynomials_do_not():
    def roots(omega):
        return omega * (-0.25e-4 * omega + 1j * np.sqrt(1 - (0.25e-4 * omega) ** 2))

    factors, k = pickle.loads(pickle.dumps(md.poles_and_zeros(chain(40), "f0.torque", "f0.speed"))), np.arange(1, 40)
    assert (factors.gain, factors.poles[0]) == (approx(1), 0)
    assert factors.poles[2::2] == approx(roots(200 * np.sin(k * np.pi / 80)), rel=1e-11)
    assert factors.zeros[1::2] == approx(roots(200 * np.sin((2 * k - 1) * np.pi / 158)), rel=1e-11)
    assert factors(S) == approx(md.frf(chain(40), "f0.torque", "f0.speed", HZ).complex, rel=1e-9)
    with pytest.raises(md.MachineError, match="poles_and_zeros.*modes=5"):
        md.transfer_function(chain(40), "f0.torque", "f0.speed")


@pytest.mark.parametrize(("modes", "kept"), [(3, [1, 2]), ([1, 4], [1, 4])])
def test_keeping_modes_lowers_the_order_and_keeps_the_static_gain(modes, kept):
    count, numbers = 30, np.arange(1, 30)
    omega = 200 * np.sin(numbers * np.pi / (2 * count))
    first, second = (np.sqrt(2 / count) * np.cos(numbers * np.pi * (j + 0.5) / count) for j in (0, 1))
    dynamic = np.isin(numbers, kept) * (S[:, None] ** 2 + 0.5e-4 * omega**2 * S[:, None])
    expected = (first * (first - second) / (omega**2 + dynamic)).sum(axis=1)
    for export in (md.state_space, md.transfer_function):
        plant = export(chain(count), "f0.torque", "s1.twist", modes=modes)
        assert len(plant.poles()) == 4
        assert plant(S) == approx(expected, rel=1e-8)
        assert plant.dcgain() == approx((1 - 1 / count) / 1e4)


def test_keeping_modes_under_a_prescribed_speed():
    plant = md.state_space(chain(30), "f0.speed", ["f29.speed", "s1.torque"], modes=4)
    assert plant.nstates == 8
    assert plant.dcgain()[:, 0] == approx([1, 0], abs=1e-9)
    whole = md.state_space(u_joint_bench.machine, "motor.speed", "shaft_b.torque", modes=2)
    assert whole(S) == approx(md.frf(u_joint_bench.machine, "motor.speed", "shaft_b.torque", HZ).complex)


@pytest.mark.parametrize("export", [md.state_space, md.transfer_function])
def test_a_plant_in_a_loop_matches_the_simulated_loop(export):
    machine = line(
        b.DCMotor("m", constant=0.5, resistance=1, inductance=0.01, inertia=0.01),
        b.Gear("g", reduction=4),
        b.Shaft("s", stiffness=2000, damping=2),
        b.Friction("f", viscous=0.3),
        b.Flywheel("table", inertia=0.4),
    )
    plant = pickle.loads(pickle.dumps(export(machine, "m.voltage", "table.angle")))
    loop, times = control.tf([8, 10], [1, 0]) * plant, np.linspace(0, 3, 301)
    step = np.asarray(control.step_response(control.feedback(loop), times).outputs)

    def closed(gain):
        controlled = machine.copy().add(b.PID("c", kp=8 * gain, ki=10 * gain, setpoint=1))
        return controlled.wire("table.angle", "c.measurement").wire("c", "m.voltage")

    assert md.simulate(closed(1), 3, times=times)["table.angle"] == approx(step, abs=1e-7)
    margin, phase, *_ = control.margin(loop)
    assert phase > 0
    assert md.state_space(closed(margin), "c.setpoint", "table.angle").poles().real.max() == approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: md.frf(chain(2), "f0", "f1", 1, kind="mobilty"), "Did you mean 'mobility'"),
        (lambda: md.frf(chain(2), ["f0.speed", "s1.a.speed"], "f1.speed", 1), "'s1.a.speed' cannot be an input"),
        (lambda: md.frf(chain(2), "f1.position", "f0.speed", 1), "no signal 'f1.position'"),
        (lambda: md.frf(chain(2), "f0.torque", "f1.speed", 1, about={"f0.on": False}), "while its block is off"),
        (lambda: md.state_space(chain(2), "f0.torque", "f1.speed", modes=[5]), "no mode 5"),
        (lambda: md.state_space(chain(2), "f0.torque", "f1.speed", modes=0), "`modes` cannot be 0"),
    ],
)
def test_refused_options(call, words):
    with pytest.raises(md.MachineError, match=words):
        call()
