"""Machines that random tests found a fault with, by the order of blocks. Each digit is kept, as rounding may matter."""

from machine_checks import Case, same_motion
from random_outcomes import COMPARED

import machdyn as md
from machdyn import blocks as b


def test_a_brake_that_could_hold_does_so_in_any_order_of_the_blocks():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.02876179606417056),
        b.Flywheel("n1", inertia=0.5512686735479718),
        b.Flywheel("n2", inertia=0.0),
        b.Differential(
            "differential3",
            reduction=3.8971319515920726,
            efficiency=0.837885362816081,
            back_efficiency=0.837885362816081,
        ),
        b.Flywheel("n3", inertia=0.0),
        b.WormGear("wormgear5", speed_ratio=0.0439603846395493, efficiency=0.5283620626996187),
        b.Flywheel("n4", inertia=705442.4168317853),
        b.WormGear("wormgear7", speed_ratio=0.02243411374919053, efficiency=0.4940680687634921),
        b.Servo(
            "motor",
            max_torque=29.36228597788295,
            speed=md.ramp(32.37461269716713, start=0.2672771439565198, duration=0.7226810193199564),
        ),
        b.Friction("friction9", torque=12.08682690864182, breakaway=15.712874981234366),
        b.Load("load10", torque=20.23160833489309),
        b.Brake(
            "brake11",
            torque=35.93752563592376,
            breakaway=46.718783326700894,
            engage=md.table([0, 0.7410276054865591, 1.3107478943057], [0, 1.0, 0]),
        ),
        b.Load("load12", torque=152.44960287236003),
        b.Friction("friction13", viscous=987066.3430667788),
    )
    machine.connect("n0.shaft", "differential3.input", "motor.shaft")
    machine.connect("n1.shaft", "differential3.left", "friction9.shaft", "load10.shaft", "brake11.shaft")
    machine.connect("n2.shaft", "differential3.right", "wormgear5.a")
    machine.connect("n3.shaft", "wormgear5.b", "wormgear7.a", "load12.shaft")
    machine.connect("n4.shaft", "wormgear7.b", "friction13.shaft")
    case = Case(machine, 1.5833969453652987, energy=55.17473681131231)
    machine = md.Machine().add(
        b.WormGear("5raegmrow é", speed_ratio=0.0439603846395493, efficiency=0.5283620626996187),
        b.Friction("31noitcirf é", viscous="9.87066343066778779e+08 N mm s/rad"),
        b.Flywheel("3n é", inertia="0.00000000000000000e+00 g cm^2"),
        b.Load("21daol é", torque="1.12441056751003430e+02 lbf ft"),
        b.Servo(
            "rotom é",
            max_torque="2.16565107535410633e+01 lbf ft",
            speed=md.ramp(
                "3.09154778486387215e+02 rpm", start="2.67277143956519808e+02 ms", duration="7.22681019319956363e+02 ms"
            ),
        ),
        b.Flywheel("2n é", inertia="0.00000000000000000e+00 g cm^2"),
        b.Friction("9noitcirf é", torque="8.91478603268014602e+00 lbf ft", breakaway="1.15892218424841893e+01 lbf ft"),
        b.Brake(
            "11ekarb é",
            torque="2.65061586477387543e+01 lbf ft",
            breakaway="3.44580062420603852e+01 lbf ft",
            engage=md.table([0, "7.41027605486559082e+02 ms", 1.3107478943057], [0, 1.0, 0]),
        ),
        b.Load("01daol é", torque="1.49220685268195830e+01 lbf ft"),
        b.WormGear("7raegmrow é", speed_ratio=0.02243411374919053, efficiency=0.4940680687634921),
        b.Flywheel("1n é", inertia="5.51268673547971807e+06 g cm^2"),
        b.Flywheel("0n é", inertia="2.87617960641705606e+05 g cm^2"),
        b.Flywheel("4n é", inertia="7.05442416831785352e+12 g cm^2"),
        b.Differential(
            "3laitnereffid é",
            reduction=3.8971319515920726,
            efficiency=0.837885362816081,
            back_efficiency=0.837885362816081,
        ),
    )
    machine.connect("5raegmrow é.a", "2n é.shaft", "3laitnereffid é.right")
    machine.connect("5raegmrow é.b", "3n é.shaft", "21daol é.shaft", "7raegmrow é.a")
    machine.connect("31noitcirf é.shaft", "7raegmrow é.b", "4n é.shaft")
    machine.connect("rotom é.shaft", "0n é.shaft", "3laitnereffid é.input")
    machine.connect("9noitcirf é.shaft", "11ekarb é.shaft", "01daol é.shaft", "1n é.shaft", "3laitnereffid é.left")
    twin = Case(machine, 1.5833969453652987, energy=55.17473681131231, bodies=["0n é", "1n é", "4n é"])
    assert same_motion(case, twin) == COMPARED


def test_a_lossy_gear_shares_an_initial_speed_alike_from_either_end():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.12028660505576598),
        b.Flywheel("n1", inertia=0.363586499182923),
        b.Flywheel("n2", inertia=0.623412382998693),
        b.Planetary("planetary3", sun=26, ring=52),
        b.Flywheel("n3", inertia=0.0819756404229859),
        b.Gear(
            "gear5", speed_ratio=1.7414636848876028, efficiency=0.7300512094102787, back_efficiency=0.7300512094102787
        ),
        b.PistonEngine(
            "motor", torque=0.7531718581951699, orders=[1, 2], amplitudes=[0.7531718581951699, 0.22208864864718408]
        ),
        b.Torque(
            "torque7", torque=md.table([0, 0.47966240311591535, 1.7481475008238785], [0, -0.10979371889265839, 0])
        ),
        b.Freewheel("freewheel8"),
        b.Torque("torque9", torque=md.step(0.48160137015380394, at=0.23382572995578813)),
        b.EndStop("endstop10", lower=-2.974406807879286, upper=0.32810418186471474, restitution=0),
        b.Friction("friction11", torque=0.019738748880490563, breakaway=0.02566037354463773),
        b.Load("load12", torque=0.2442375114870169, at_speed=0.8529316199693262, exponent=2),
        b.Brake("brake13", torque=0.49729647122150866, engage=md.step(1.0, at=1.2126513724611656)),
        b.EndStop("endstop14", upper=4.090139044464338, restitution=0),
    )
    machine.connect("ground", "freewheel8.a")
    machine.connect("ground", "endstop10.housing")
    machine.connect("ground", "endstop14.housing")
    machine.connect("n0.shaft", "planetary3.ring", "motor.shaft")
    machine.connect("n1.shaft", "planetary3.carrier", "torque7.shaft", "freewheel8.b")
    machine.connect("n2.shaft", "planetary3.sun", "gear5.a", "torque9.shaft", "endstop10.shaft")
    machine.connect("n3.shaft", "gear5.b", "friction11.shaft", "load12.shaft", "brake13.shaft", "endstop14.shaft")
    case = Case(machine, 4.200980682242626, {"n0.speed": -0.8608238288328784})
    machine = md.Machine().add(
        b.Planetary("3yratenalp é", sun=26, ring=52),
        b.Brake(
            "31ekarb é", torque="3.66787054142135693e-01 lbf ft", engage=md.step(1.0, at="1.21265137246116569e+03 ms")
        ),
        b.EndStop("41potsdne é", lower="-2.34347704869477894e+02 deg", restitution=0),
        b.Gear(
            "5raeg é", efficiency=0.7300512094102787, back_efficiency=0.7300512094102787, speed_ratio=0.5742296027634604
        ),
        b.Friction("11noitcirf é", torque="1.45585540483388360e-02 lbf ft", breakaway="1.89261202628404866e-02 lbf ft"),
        b.Load("21daol é", torque="1.80140343906494971e-01 lbf ft", at_speed="8.14489700624977253e+00 rpm", exponent=2),
        b.Flywheel("3n é", inertia="8.19756404229859007e+05 g cm^2"),
        b.PistonEngine(
            "rotom é",
            torque="5.55511054505581248e-01 lbf ft",
            orders=[1, 2],
            amplitudes=["5.55511054505581248e-01 lbf ft", "1.63804181026300538e-01 lbf ft"],
        ),
        b.Flywheel("1n é", inertia="3.63586499182923045e+06 g cm^2"),
        b.Freewheel("8leehweerf é"),
        b.Torque("9euqrot é", torque=md.step("3.55210941665515478e-01 lbf ft", at="2.33825729955788120e+02 ms")),
        b.EndStop(
            "01potsdne é", upper="1.70420956646462571e+02 deg", lower="-1.87989848614409603e+01 deg", restitution=0
        ),
        b.Torque(
            "7euqrot é",
            torque=md.table(
                [0, "4.79662403115915311e+02 ms", 1.7481475008238785], [0, "-8.09796912836130145e-02 lbf ft", 0]
            ),
        ),
        b.Flywheel("0n é", inertia="1.20286605055765994e+06 g cm^2"),
        b.Flywheel("2n é", inertia="6.23412382998692989e+06 g cm^2"),
    )
    machine.connect("ground", "41potsdne é.shaft")
    machine.connect("ground", "8leehweerf é.a")
    machine.connect("ground", "01potsdne é.shaft")
    machine.connect("3yratenalp é.ring", "rotom é.shaft", "0n é.shaft")
    machine.connect("3yratenalp é.carrier", "1n é.shaft", "8leehweerf é.b", "7euqrot é.shaft")
    machine.connect("3yratenalp é.sun", "5raeg é.b", "9euqrot é.shaft", "01potsdne é.housing", "2n é.shaft")
    machine.connect(
        "31ekarb é.shaft", "41potsdne é.housing", "5raeg é.a", "11noitcirf é.shaft", "21daol é.shaft", "3n é.shaft"
    )
    twin = Case(
        machine,
        4.200980682242626,
        {"0n é.speed": "-8.22026204940265437e+00 rpm"},
        bodies=["0n é", "1n é", "2n é", "3n é"],
    )
    assert same_motion(case, twin) == COMPARED


def test_a_limiter_holds_up_to_its_breakaway_in_any_order_of_the_blocks():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=97.93838056892542),
        b.Flywheel("n1", inertia=59.35480737513477),
        b.Freewheel("freewheel2"),
        b.Flywheel("n2", inertia=0.0),
        b.Freewheel("freewheel4"),
        b.Mass("n3", mass=21872173.391936317),
        b.Rack("rack6", radius=0.0019685581557210867),
        b.Flywheel("n4", inertia=0.0),
        b.WormGear("wormgear8", speed_ratio=0.03233817733047303, efficiency=0.5929712506828166),
        b.Flywheel("n5", inertia=0.0),
        b.Clutch(
            "clutch10",
            torque=0.0011017038745720887,
            engage=md.ramp(1.0, start=2764.225859150973, duration=3018.994513058005),
        ),
        b.TorqueLimiter("torquelimiter11", torque=0.0008456452534597094, breakaway=0.0010993388294976223),
        b.Servo(
            "motor",
            max_torque=0.013414852155313404,
            speed=md.pulse(0.15837640427415806, at=2425.6085663750664, duration=652.3272756416745),
        ),
        b.Torque("torque13", torque=md.pulse(0.0009760967908936312, at=1488.052545544702, duration=2652.1555493361784)),
        b.EndStop("endstop14", upper=16.38812539337557, restitution=0),
        b.Load("load15", torque=0.002800940121777683, at_speed=0.047212052924680004, exponent=2),
        b.Shaft("shaft16", stiffness=0.0003205401117807098, damping=0.00480285513043694, backlash=13.345999568520126),
        b.Freewheel("freewheel17"),
        b.Friction("friction18", torque=0.0017977927085629846, breakaway=0.00233713052113188),
        b.EndStop("endstop19", upper=66.61914794952256, restitution=0.8),
        b.LinearFriction("linearfriction20", force=0.1435009711557727, breakaway=0.1865512625025045),
        b.LinearFriction("linearfriction21", viscous=8558.88520570075),
        b.Mass("mass22", mass=21872173.391936317, gravity=1.9432721265911035e-08),
        b.LinearStop("linearstop23", upper=0.05141678367982277, restitution=0.5),
        b.Friction("friction24", torque=0.006806372176476597, breakaway=0.008848283829419575),
        b.Friction("friction25", torque=0.0008846373921160544),
    )
    machine.connect("ground", "endstop14.housing")
    machine.connect("ground", "shaft16.b")
    machine.connect("ground", "freewheel17.a")
    machine.connect("ground", "endstop19.housing")
    machine.connect("ground", "linearstop23.housing")
    machine.connect("n0.shaft", "freewheel2.a", "clutch10.a", "motor.shaft", "torque13.shaft", "endstop14.shaft")
    machine.connect("n1.shaft", "freewheel2.b", "freewheel4.a", "load15.shaft", "shaft16.a", "freewheel17.b")
    machine.connect(
        "n2.shaft", "freewheel4.b", "rack6.a", "wormgear8.a", "torquelimiter11.b", "friction18.shaft", "endstop19.shaft"
    )
    machine.connect(
        "n3.body", "rack6.b", "linearfriction20.body", "linearfriction21.body", "mass22.body", "linearstop23.body"
    )
    machine.connect("n4.shaft", "wormgear8.b", "friction24.shaft")
    machine.connect("n5.shaft", "clutch10.b", "torquelimiter11.a", "friction25.shaft")
    case = Case(
        machine,
        md.Cycle(
            md.Phase("first", 3674.7369916670154), md.Phase("second", 2449.824661111344, {"clutch10.engage": 0.0})
        ),
        energy=0.07864415372727533,
    )
    machine = md.Machine().add(
        b.Flywheel("0n é", inertia="9.79383805689254284e+08 g cm^2"),
        b.Friction("52noitcirf é", torque="6.52475056260152153e-04 lbf ft"),
        b.LinearStop("32potsraenil é", upper="2.02428282204026644e+00 in", restitution=0.5),
        b.Flywheel("5n é", inertia="0.00000000000000000e+00 g cm^2"),
        b.Freewheel("71leehweerf é"),
        b.LinearFriction("12noitcirfraenil é", viscous="8.55888520570074895e+00 kN s/m"),
        b.Flywheel("2n é", inertia="0.00000000000000000e+00 g cm^2"),
        b.Shaft(
            "61tfahs é",
            stiffness="5.59448033528405070e-06 N m/deg",
            damping="4.80285513043693957e+00 N mm s/rad",
            backlash="7.64669448659620912e+02 deg",
        ),
        b.Flywheel("1n é", inertia="5.93548073751347661e+08 g cm^2"),
        b.Friction("42noitcirf é", torque="5.02012249126305727e-03 lbf ft", breakaway="6.52615923864197436e-03 lbf ft"),
        b.EndStop("41potsdne é", upper="9.38970419171592198e+02 deg", restitution=0),
        b.Mass("22ssam é", mass="4.82198882488616705e+07 lb", gravity="6.37556471978708490e-08 ft/s^2"),
        b.Clutch(
            "01hctulc é",
            torque="8.12575077596480516e-04 lbf ft",
            engage=md.ramp(1.0, start="2.76422585915097315e+06 ms", duration="3.01899451305800490e+06 ms"),
        ),
        b.WormGear("8raegmrow é", speed_ratio=0.03233817733047303, efficiency=0.5929712506828166),
        b.Mass("3n é", mass="4.82198882488616705e+07 lb"),
        b.TorqueLimiter(
            "11retimileuqrot é", torque="6.23715930667861082e-04 lbf ft", breakaway="8.10830709868219559e-04 lbf ft"
        ),
        b.Rack("6kcar é", radius="1.96855815572108672e+00 mm"),
        b.Load("51daol é", torque="2.06586741621527350e-03 lbf ft", at_speed="4.50841895788739844e-01 rpm", exponent=2),
        b.EndStop("91potsdne é", lower="-3.81699601226525465e+03 deg", restitution=0.8),
        b.Friction("81noitcirf é", torque="1.32598385408271143e-03 lbf ft", breakaway="1.72377901030752474e-03 lbf ft"),
        b.Freewheel("2leehweerf é"),
        b.LinearFriction(
            "02noitcirfraenil é", force="1.43500971155772708e-04 kN", breakaway="1.86551262502504512e-04 kN"
        ),
        b.Flywheel("4n é", inertia="0.00000000000000000e+00 g cm^2"),
        b.Freewheel("4leehweerf é"),
        b.Servo(
            "rotom é",
            max_torque="9.89428718790971024e-03 lbf ft",
            speed=md.pulse(
                "1.51238325656115813e+00 rpm", at="2.42560856637506653e+06 ms", duration="6.52327275641674525e+05 ms"
            ),
        ),
        b.Torque(
            "31euqrot é",
            torque=md.pulse(
                "7.19932046994148107e-04 lbf ft", at="1.48805254554470209e+06 ms", duration="2.65215554933617823e+06 ms"
            ),
        ),
    )
    machine.connect("ground", "32potsraenil é.housing")
    machine.connect("ground", "71leehweerf é.a")
    machine.connect("ground", "61tfahs é.b")
    machine.connect("ground", "41potsdne é.housing")
    machine.connect("ground", "91potsdne é.shaft")
    machine.connect(
        "0n é.shaft", "41potsdne é.shaft", "01hctulc é.a", "2leehweerf é.a", "rotom é.shaft", "31euqrot é.shaft"
    )
    machine.connect("52noitcirf é.shaft", "5n é.shaft", "01hctulc é.b", "11retimileuqrot é.a")
    machine.connect(
        "32potsraenil é.body",
        "12noitcirfraenil é.body",
        "22ssam é.body",
        "3n é.body",
        "6kcar é.b",
        "02noitcirfraenil é.body",
    )
    machine.connect(
        "71leehweerf é.b", "61tfahs é.a", "1n é.shaft", "51daol é.shaft", "2leehweerf é.b", "4leehweerf é.a"
    )
    machine.connect(
        "2n é.shaft",
        "8raegmrow é.a",
        "11retimileuqrot é.b",
        "6kcar é.a",
        "91potsdne é.housing",
        "81noitcirf é.shaft",
        "4leehweerf é.b",
    )
    machine.connect("42noitcirf é.shaft", "8raegmrow é.b", "4n é.shaft")
    twin = Case(
        machine,
        md.Cycle(
            md.Phase("first", 3674.7369916670154), md.Phase("second", 2449.824661111344, {"01hctulc é.engage": 0.0})
        ),
        energy=0.07864415372727533,
        bodies=["22ssam é", "0n é", "1n é", "3n é"],
    )
    assert same_motion(case, twin) == COMPARED
