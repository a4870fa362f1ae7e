"""Machines with worms that random tests found a fault with. Each digit is kept, as rounding may matter."""

from machine_checks import Case, same_motion
from random_outcomes import COMPARED

import machdyn as md
from machdyn import blocks as b


def test_a_worm_that_has_jammed_starts_again_in_any_order_of_the_blocks():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=560.5117512280002),
        b.Flywheel("n1", inertia=0.0),
        b.WormGear("wormgear2", speed_ratio=0.0382382666094828, efficiency=0.4353259169698692),
        b.Flywheel("n2", inertia=0.0),
        b.UniversalJoint("universaljoint4", angle=0.4702576376881734),
        b.Flywheel("n3", inertia=671794.5809854926),
        b.Flywheel("n4", inertia=1944.1469198152731),
        b.Planetary("planetary7", sun=23, ring=71, efficiency=0.689922478539774, back_efficiency=0.689922478539774),
        b.Flywheel("n5", inertia=564436872.1365027),
        b.Gear(
            "gear9", speed_ratio=0.21382866930271668, efficiency=0.8165305851222723, back_efficiency=0.5580455748231536
        ),
        b.Gear("gear10", speed_ratio=0.21382866930271668),
        b.Gear("gear11", speed_ratio=5.611969638651042, stiffness=3834387.0438417825, damping=617.782405458326),
        b.CurveMotor("motor", curve=md.table([0, 34.952692006650004], [97.19189015520175, 0]), throttle=1.0),
        b.Friction("friction13", torque=2.114235386016782),
        b.Torque("torque14", torque=md.sine(-3200664.9775161087, hz=121.13297079992658)),
        b.Friction("friction15", torque=7910.307224308272),
        b.Friction("friction16", viscous=23174356.3109545),
        b.Freewheel("freewheel17"),
        b.Shaft("shaft18", stiffness=126797.72590422272),
        b.Friction("friction19", viscous=8548.807177086815),
        b.Freewheel("freewheel20"),
        b.EndStop("endstop21", lower=-0.0454047008100188, upper=0.016149899015565686, restitution=0),
        b.Torque(
            "torque22", torque=md.pulse(121097903.70748056, at=0.0021286877715015356, duration=0.006095285683777868)
        ),
        b.Freewheel("freewheel23"),
    )
    machine.connect("ground", "freewheel17.a")
    machine.connect("ground", "shaft18.b")
    machine.connect("ground", "freewheel20.b")
    machine.connect("ground", "endstop21.housing")
    machine.connect("ground", "freewheel23.a")
    machine.connect("n0.shaft", "wormgear2.a", "motor.shaft", "friction13.shaft", "torque14.shaft")
    machine.connect(
        "n1.shaft", "wormgear2.b", "universaljoint4.a", "friction15.shaft", "friction16.shaft", "freewheel17.b"
    )
    machine.connect("n2.shaft", "universaljoint4.b", "planetary7.ring", "gear9.a", "gear10.a", "shaft18.a")
    machine.connect("n3.shaft", "planetary7.carrier")
    machine.connect("n4.shaft", "planetary7.sun", "gear11.b", "friction19.shaft", "freewheel20.a", "endstop21.shaft")
    machine.connect("n5.shaft", "gear9.b", "gear10.b", "gear11.a", "torque22.shaft", "freewheel23.b")
    case = Case(
        machine,
        md.Cycle(md.Phase("first", 0.018099887425982886), md.Phase("second", 0.012066591617321924, {"motor.on": 0.0})),
        {"n0.speed": 24.67075050762102},
        energy=6161.939556330402,
    )
    machine = md.Machine().add(
        b.Friction("91noitcirf é", viscous="8.54880717708681524e+06 N mm s/rad"),
        b.Flywheel("3n é", inertia="6.71794580985492578e+12 g cm^2"),
        b.EndStop(
            "12potsdne é", lower="-2.60149772646830746e+00 deg", upper="9.25321053154396833e-01 deg", restitution=0
        ),
        b.Gear("01raeg é", speed_ratio=0.21382866930271668),
        b.Gear(
            "9raeg é",
            speed_ratio=0.21382866930271668,
            efficiency=0.8165305851222723,
            back_efficiency=0.5580455748231536,
        ),
        b.WormGear("2raegmrow é", speed_ratio=0.0382382666094828, efficiency=0.4353259169698692),
        b.Freewheel("71leehweerf é"),
        b.Gear(
            "11raeg é",
            speed_ratio=5.611969638651042,
            stiffness="6.69226787108512654e+04 N m/deg",
            damping="6.17782405458325986e+05 N mm s/rad",
        ),
        b.Flywheel("1n é", inertia="0.00000000000000000e+00 g cm^2"),
        b.Torque("41euqrot é", torque=md.sine("-2.36068933993325150e+06 lbf ft", hz="1.21132970799926576e-01 kHz")),
        b.Flywheel("2n é", inertia="0.00000000000000000e+00 g cm^2"),
        b.Torque(
            "22euqrot é",
            torque=md.pulse(
                "8.93172301314606965e+07 lbf ft", at="2.12868777150153576e+00 ms", duration="6.09528568377786772e+00 ms"
            ),
        ),
        b.CurveMotor(
            "rotom é",
            curve=md.table([0, "3.33773622433615628e+02 rpm"], ["7.16850593951904926e+01 lbf ft", 0]),
            throttle=1.0,
        ),
        b.Friction("51noitcirf é", torque="5.83434319780428905e+03 lbf ft"),
        b.UniversalJoint("4tniojlasrevinu é", angle=0.4702576376881734),
        b.Freewheel("02leehweerf é"),
        b.Friction("31noitcirf é", torque="1.55937999538858652e+00 lbf ft"),
        b.Friction("61noitcirf é", viscous="2.31743563109544983e+10 N mm s/rad"),
        b.Freewheel("32leehweerf é"),
        b.Flywheel("5n é", inertia="5.64436872136502800e+15 g cm^2"),
        b.Planetary("7yratenalp é", sun=23, ring=71, efficiency=0.689922478539774, back_efficiency=0.689922478539774),
        b.Flywheel("4n é", inertia="1.94414691981527328e+10 g cm^2"),
        b.Shaft("81tfahs é", stiffness="2.21303780106999056e+03 N m/deg"),
        b.Flywheel("0n é", inertia="5.60511751228000259e+09 g cm^2"),
    )
    machine.connect("ground", "12potsdne é.housing")
    machine.connect("ground", "71leehweerf é.a")
    machine.connect("ground", "02leehweerf é.b")
    machine.connect("ground", "32leehweerf é.a")
    machine.connect("ground", "81tfahs é.b")
    machine.connect(
        "91noitcirf é.shaft", "12potsdne é.shaft", "11raeg é.b", "02leehweerf é.a", "7yratenalp é.sun", "4n é.shaft"
    )
    machine.connect("3n é.shaft", "7yratenalp é.carrier")
    machine.connect("01raeg é.a", "9raeg é.a", "2n é.shaft", "4tniojlasrevinu é.b", "7yratenalp é.ring", "81tfahs é.a")
    machine.connect("01raeg é.b", "9raeg é.b", "11raeg é.a", "22euqrot é.shaft", "32leehweerf é.b", "5n é.shaft")
    machine.connect("2raegmrow é.a", "41euqrot é.shaft", "rotom é.shaft", "31noitcirf é.shaft", "0n é.shaft")
    machine.connect(
        "2raegmrow é.b",
        "71leehweerf é.b",
        "1n é.shaft",
        "51noitcirf é.shaft",
        "4tniojlasrevinu é.a",
        "61noitcirf é.shaft",
    )
    twin = Case(
        machine,
        md.Cycle(
            md.Phase("first", 0.018099887425982886), md.Phase("second", 0.012066591617321924, {"rotom é.on": 0.0})
        ),
        {"0n é.speed": "2.35588313584486286e+02 rpm"},
        energy=6161.939556330402,
        bodies=["0n é", "3n é", "4n é", "5n é"],
    )
    assert same_motion(case, twin) == COMPARED
