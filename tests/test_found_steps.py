"""Machines that random tests found a fault with, in their steps. Each digit is kept, as rounding may matter."""

from machine_checks import Case, same_motion
from random_outcomes import COMPARED

import machdyn as md
from machdyn import blocks as b


def test_scipy_sees_a_slip_that_dips_through_zero_within_a_step():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=1.5562357692370842e-06),
        b.Flywheel("n1", inertia=1.013634474836064e-06),
        b.Clutch(
            "clutch2",
            torque=7.785110080847028e-05,
            breakaway=0.00010120643105101135,
            engage=md.sine(1.0, hz=136.21190942023958),
        ),
        b.Flywheel("n2", inertia=5.198080547307871e-07),
        b.TorqueLimiter("torquelimiter4", torque=0.00017873964243163642),
        b.Flywheel("n3", inertia=2.9117759167558106e-06),
        b.Shaft("shaft6", stiffness=1.2467186969582986, damping=1.923042017266041e-05, backlash=0.0008312359747087179),
        b.Shaft("shaft7", stiffness=0.1515795433606403, damping=3.1105253245389314e-05, backlash=0.0007521106839450787),
        b.Motor("motor", speed=md.ramp(1.792470826810105, start=0.006949553813552061, duration=0.01056107795288293)),
        b.Torque("torque9", torque=md.sine(0.0006853031942528207, hz=100.33328045325212)),
        b.Friction("friction10", torque=1.3686664865804294e-05),
        b.Load("load11", torque=0.00018200262146683975),
    )
    machine.connect("n0.shaft", "clutch2.a", "motor.shaft")
    machine.connect("n1.shaft", "clutch2.b", "torquelimiter4.a", "shaft7.b")
    machine.connect("n2.shaft", "torquelimiter4.b", "shaft6.a", "shaft7.a", "torque9.shaft")
    machine.connect("n3.shaft", "shaft6.b", "friction10.shaft", "load11.shaft")
    case = Case(machine, 0.025815316992009115, energy=1.6786164400771141e-06)
    assert same_motion(case, case, backend="scipy") == COMPARED


def test_scipy_sees_a_guard_that_starts_past_its_edge():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=82937.595735192),
        b.Flywheel("n1", inertia=169166706.87439698),
        b.Clutch("clutch2", torque=9.727806111403955e-06, engage=md.sine(1.0, hz=12.916706948131157)),
        b.Flywheel("n2", inertia=368.86359830485753),
        b.Shaft("shaft4", stiffness=0.5093989972822967),
        b.Flywheel("n3", inertia=11003058344.148693),
        b.Freewheel("freewheel6"),
        b.Flywheel("n4", inertia=760965.2466378555),
        b.WormGear("wormgear8", speed_ratio=0.055622232297034814, efficiency=0.4738721631868805),
        b.Flywheel("n5", inertia=90206423735.72913),
        b.TorqueLimiter("torquelimiter10", torque=1.8673345227601093e-05, breakaway=2.427534879588142e-05),
        b.Clutch("clutch11", torque=9.278263233002799e-05, engage=1.0),
        b.Shaft("shaft12", stiffness=5.790760074551506, damping=2.8470395372451005, backlash=0.012740774259480232),
        b.Servo("motor", max_torque=11.635315535178252, speed=0.0005370277287821363),
        b.Friction("friction14", viscous=5.248776890284128),
        b.Load("load15", torque=7.060559139191234e-06),
        b.Brake("brake16", torque=28.497038471439463, engage=1.0),
        b.Friction("friction17", viscous=1141547.1102666925),
        b.Load("load18", torque=133.5503832589696, at_speed=0.0004178886124245481, exponent=1),
        b.Freewheel("freewheel19"),
        b.Friction("friction20", viscous=5.907713570540643),
        b.Torque("torque21", torque=md.sine(870.2012046849088, hz=2.90526027804184)),
        b.Load("load22", torque=42910.09174636485, at_speed=0.00011771684982199272, exponent=1),
        b.Shaft("shaft23", stiffness=5.048004955721378, backlash=0.03592961109187443),
        b.Shaft("shaft24", stiffness=6.402211962322036),
    )
    machine.connect("ground", "freewheel19.b")
    machine.connect("ground", "shaft23.b")
    machine.connect("ground", "shaft24.b")
    machine.connect(
        "n0.shaft", "clutch2.a", "shaft12.a", "motor.shaft", "friction14.shaft", "load15.shaft", "brake16.shaft"
    )
    machine.connect("n1.shaft", "clutch2.b", "shaft4.a", "friction17.shaft", "load18.shaft", "freewheel19.a")
    machine.connect("n2.shaft", "shaft4.b", "freewheel6.a", "torquelimiter10.a", "friction20.shaft", "torque21.shaft")
    machine.connect("n3.shaft", "freewheel6.b", "wormgear8.a", "clutch11.a", "load22.shaft", "shaft23.a")
    machine.connect("n4.shaft", "wormgear8.b", "shaft24.a")
    machine.connect("n5.shaft", "torquelimiter10.b", "clutch11.b", "shaft12.b")
    case = Case(
        machine,
        md.Cycle(
            md.Phase("first", 0.36943676766985933),
            md.Phase("second", 0.2462911784465729, {"clutch2.engage": 0.0, "clutch11.engage": 0.0}),
        ),
        energy=0.04025988544427167,
    )
    assert same_motion(case, case, backend="scipy") == COMPARED


def test_scipy_finds_the_speed_of_a_node_without_inertia_at_the_first_instant():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.0),
        b.Flywheel("n1", inertia=0.0),
        b.Shaft("shaft2", stiffness=6.6983926192070395, damping=0.41242474653587746),
        b.Flywheel("n2", inertia=1.141705297629765),
        b.Clutch(
            "clutch4",
            torque=0.9168090315542174,
            breakaway=1.1918517410204827,
            engage=md.pulse(1.0, at=0.3509615577303761, duration=3.1324892289516324),
        ),
        b.Flywheel("n3", inertia=2161.94456064961),
        b.WormGear("wormgear6", speed_ratio=0.018607713479787735, efficiency=0.30532705009065597),
        b.Motor("motor", speed=md.table([0, 0.9490603490221671, 3.3472363785138213], [0, 1.3222476569330086, 0])),
        b.Brake("brake8", torque=2.0889980682211404, engage=1.0),
        b.Friction("friction9", viscous=0.6410287270395894),
        b.EndStop("endstop10", upper=0.3921783140417953, restitution=0),
        b.Torque("torque11", torque=1.9333203403477517),
        b.Shaft("shaft12", stiffness=11.184140205467754, damping=0.2390321250642055, backlash=0.22262388504608976),
        b.Freewheel("freewheel13"),
        b.Friction("friction14", viscous=2645.348963884508),
        b.Load("load15", torque=37.276281559015516, at_speed=0.008366490004837301, exponent=2),
    )
    machine.connect("ground", "endstop10.housing")
    machine.connect("ground", "shaft12.b")
    machine.connect("ground", "freewheel13.b")
    machine.connect("n0.shaft", "shaft2.a", "clutch4.a", "wormgear6.a", "motor.shaft", "brake8.shaft")
    machine.connect("n1.shaft", "shaft2.b", "friction9.shaft", "endstop10.shaft")
    machine.connect("n2.shaft", "clutch4.b", "torque11.shaft", "shaft12.a", "freewheel13.a")
    machine.connect("n3.shaft", "wormgear6.b", "friction14.shaft", "load15.shaft")
    case = Case(
        machine,
        md.Cycle(md.Phase("first", 3.9837688568425165), md.Phase("second", 2.6558459045616782, {"brake8.engage": 0.0})),
    )
    assert same_motion(case, case, backend="scipy") == COMPARED


def test_a_node_without_inertia_lies_against_a_spring_in_few_steps():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=11451731857.886026),
        b.Flywheel("n1", inertia=0.0),
        b.Shaft("shaft2", stiffness=13129.848419371216, backlash=0.012529085192885122),
        b.Flywheel("n2", inertia=0.0),
        b.WormGear("wormgear4", speed_ratio=0.05221961565066926, efficiency=0.4756697576881453),
        b.Flywheel("n3", inertia=0.0),
        b.Freewheel("freewheel6"),
        b.Clutch(
            "clutch7",
            torque=39164.30782143072,
            engage=md.ramp(1.0, start=1092.061314486274, duration=469.5094090609729),
        ),
        b.Motor("motor", torque=md.sine(16691.16643904368, hz=0.000459096142233733)),
        b.EndStop("endstop9", upper=0.05438511417246729, restitution=0.8),
        b.Load("load10", torque=2.412573613650166, at_speed=0.00016522678034605682, exponent=2),
        b.EndStop("endstop11", upper=0.002159064043383266, restitution=0),
        b.Freewheel("freewheel12"),
        b.EndStop("endstop13", lower=-0.0014105257317832515, restitution=0),
    )
    machine.connect("ground", "endstop9.housing")
    machine.connect("ground", "endstop11.housing")
    machine.connect("ground", "freewheel12.a")
    machine.connect("ground", "endstop13.housing")
    machine.connect("n0.shaft", "shaft2.a", "wormgear4.a", "clutch7.b", "motor.shaft", "endstop9.shaft")
    machine.connect("n1.shaft", "shaft2.b", "clutch7.a", "load10.shaft")
    machine.connect("n2.shaft", "wormgear4.b", "freewheel6.a", "endstop11.shaft")
    machine.connect("n3.shaft", "freewheel6.b", "freewheel12.b", "endstop13.shaft")
    case = Case(
        machine,
        md.Cycle(md.Phase("first", 1779.0552118101457), md.Phase("second", 1186.0368078734307, {"motor.on": 0.0})),
        energy=158.58825152571865,
    )
    assert len(case.simulate().time) < 10_000


def test_so_does_one_in_a_second_machine():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.5235561902468224),
        b.Flywheel("n1", inertia=5469.434720582385),
        b.WormGear("wormgear2", speed_ratio=0.017384503134885272, efficiency=0.44983829220752863),
        b.Flywheel("n2", inertia=0.0),
        b.WormGear("wormgear4", speed_ratio=0.0561100576713845, efficiency=0.44862101683907885),
        b.Flywheel("n3", inertia=1.5642131982478729),
        b.UniversalJoint("universaljoint6", angle=0.6397825101177899),
        b.Flywheel("n4", inertia=0.0),
        b.Shaft("shaft8", stiffness=7.029787883795126),
        b.Flywheel("n5", inertia=4.2300076424071875),
        b.Gear(
            "gear10", speed_ratio=-0.3926113051335808, efficiency=0.6543992365647828, back_efficiency=0.6543992365647828
        ),
        b.Gear("gear11", speed_ratio=-0.3926113051335808),
        b.Shaft("shaft12", stiffness=13.879901108067198, damping=0.1855215782250691, backlash=0.1937619624673622),
        b.Gear("gear13", speed_ratio=1025.1726284868096, stiffness=12.296015735680063, backlash=0.159043054629303),
        b.DCMotor(
            "motor",
            constant=1.2127586485074753,
            resistance=1.0,
            voltage=md.ramp(3.457984150491478, start=1.9183426565567927, duration=2.326511806623806),
            inductance=0.6373529915667816,
        ),
        b.Friction("friction15", torque=0.2161115892953897, breakaway=0.2809450660840066),
        b.Friction("friction16", torque=28.722134314863908),
        b.Friction("friction17", viscous=447.28150858368537),
        b.Load("load18", torque=13.639946629648676, at_speed=0.017108096415087513, exponent=2),
        b.Brake("brake19", torque=32.08354033100251, engage=md.sine(1.0, hz=0.5388852640438359)),
        b.Load("load20", torque=248.57282101924747),
        b.Shaft("shaft21", stiffness=4451798.010704996),
        b.Friction("friction22", torque=0.8978886240596838, breakaway=1.1672552112775891),
        b.Load("load23", torque=0.6607899449238485, at_speed=0.5123589754672746, exponent=2),
        b.Shaft("shaft24", stiffness=1.6404423263329386),
        b.Brake("brake25", torque=6.137833516992687, engage=md.step(1.0, at=1.5430568440005266)),
    )
    machine.connect("ground", "shaft21.b")
    machine.connect("ground", "shaft24.b")
    machine.connect(
        "n0.shaft", "wormgear2.a", "universaljoint6.a", "gear10.a", "gear11.a", "motor.shaft", "friction15.shaft"
    )
    machine.connect(
        "n1.shaft",
        "wormgear2.b",
        "wormgear4.a",
        "friction16.shaft",
        "friction17.shaft",
        "load18.shaft",
        "brake19.shaft",
    )
    machine.connect("n2.shaft", "wormgear4.b", "gear13.a", "load20.shaft", "shaft21.a")
    machine.connect("n3.shaft", "universaljoint6.b", "shaft8.a", "shaft12.a", "gear13.b", "friction22.shaft")
    machine.connect("n4.shaft", "shaft8.b", "shaft12.b", "load23.shaft", "shaft24.a")
    machine.connect("n5.shaft", "gear10.b", "gear11.b", "brake25.shaft")
    case = Case(
        machine,
        md.Cycle(md.Phase("first", 2.955063238407683), md.Phase("second", 1.9700421589384556, {"brake25.engage": 0.0})),
        {"n0.speed": 1.0087849816721999},
    )
    assert len(case.simulate().time) < 10_000


def test_so_does_one_in_a_third_machine():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.0),
        b.Flywheel("n1", inertia=0.0),
        b.Shaft("shaft2", stiffness=1171659.2326252626, damping=3.03106056291106, backlash=0.031478829820070525),
        b.Motor(
            "motor", speed=md.ramp(1135.7244721807356, start=0.00020038230903617762, duration=0.0003296659024292239)
        ),
    )
    machine.connect("n0.shaft", "shaft2.a", "motor.shaft")
    machine.connect("n1.shaft", "shaft2.b")
    case = Case(machine, 0.0007067594373405813, energy=1361.3398080210477)
    assert len(case.simulate().time) < 10_000
