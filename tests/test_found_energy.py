"""Machines that random tests found a fault with, in their energy. Each digit is kept, as rounding may matter."""

from machine_checks import Case, energy_balances
from random_outcomes import COMPARED

import machdyn as md
from machdyn import blocks as b


def test_a_fan_without_inertia_has_a_speed_at_each_sample_as_it_stops():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=4.354251823619598e-06),
        b.Flywheel("n1", inertia=0.0),
        b.TorqueLimiter("torquelimiter2", torque=1.8120201954354527, breakaway=2.3556262540660886),
        b.Servo("motor", max_torque=7.276121712076076, speed=md.step(4904.854762084133, at=0.007768983411234352)),
        b.Friction("friction4", torque=0.6025645049274565, breakaway=0.7833338564056935),
        b.Torque(
            "torque5", torque=md.ramp(-2.2650210795880437, start=0.0012552662498636713, duration=0.010350712625217785)
        ),
        b.Load("load6", torque=0.5548038262363032, at_speed=720.3054835588036, exponent=2),
        b.Shaft("shaft7", stiffness=1.209640413072738),
        b.Freewheel("freewheel8"),
        b.EndStop("endstop9", lower=-2.692224341862415, upper=7.120429071056347, restitution=0.8),
    )
    machine.connect("ground", "shaft7.b")
    machine.connect("ground", "freewheel8.a")
    machine.connect("ground", "endstop9.housing")
    machine.connect("n0.shaft", "torquelimiter2.a", "motor.shaft", "friction4.shaft", "torque5.shaft")
    machine.connect("n1.shaft", "torquelimiter2.b", "load6.shaft", "shaft7.a", "freewheel8.b", "endstop9.shaft")
    case = Case(machine, 0.02180239420404246, energy=6.896357687173144)
    assert energy_balances(case) == COMPARED


def test_a_limiter_beside_a_stiff_coupling_lets_go_at_a_slip_that_counts_as_none():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=3.708933155270835e-08),
        b.Flywheel("n1", inertia=1.902019518037691e-08),
        b.FluidCoupling("fluidcoupling2", torque=7.393751310435481e-07, at_speed=29.547842522059813),
        b.Flywheel("n2", inertia=1.0547178271897578e-08),
        b.FluidCoupling("fluidcoupling4", torque=0.0038206511521134065, at_speed=16.05325496472377),
        b.TorqueLimiter("torquelimiter5", torque=6.456338909657799e-06),
        b.Shaft("shaft6", stiffness=2.3828210002072894e-07, damping=1.220764822857193e-06),
        b.Motor("motor", speed=md.table([0, 0.04461264217023614, 0.11144246643484253], [0, 27.25933315195806, 0])),
        b.Torque(
            "torque8", torque=md.ramp(4.444853618660923e-05, start=0.06520105624842176, duration=0.09443172974182297)
        ),
        b.Torque("torque9", torque=2.8419545168845826e-06),
        b.Shaft("shaft10", stiffness=1.3465244382029071e-07, damping=2.7584994177971767e-07),
    )
    machine.connect("ground", "shaft10.b")
    machine.connect("n0.shaft", "fluidcoupling2.a", "shaft6.a", "motor.shaft")
    machine.connect("n1.shaft", "fluidcoupling2.b", "fluidcoupling4.a", "torquelimiter5.a", "shaft6.b", "torque8.shaft")
    machine.connect("n2.shaft", "fluidcoupling4.b", "torquelimiter5.b", "torque9.shaft", "shaft10.a")
    case = Case(machine, 0.23274143249542406, energy=0.00012480389260142283)
    assert energy_balances(case) == COMPARED


def test_a_freewheel_takes_up_a_speed_that_is_only_the_rounding_of_a_gears():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.005070949033961806),
        b.Flywheel("n1", inertia=12.442172610066525),
        b.Planetary("planetary2", sun=38, ring=66, efficiency=0.881022388207894, back_efficiency=0.881022388207894),
        b.Flywheel("n2", inertia=0.0),
        b.Freewheel("freewheel4"),
        b.Flywheel("n3", inertia=0.0),
        b.Belt("belt6", speed_ratio=78.4543191735098, slip_torque=0.0651069866009318),
        b.Motor("motor", speed=md.sine(2.3195608819961535, hz=1.0170878438635003)),
        b.Friction("friction8", torque=0.8771634794293026),
        b.Load("load9", torque=0.0004768677166181216),
        b.Friction("friction10", torque=0.02008136509306563),
    )
    machine.connect("ground", "planetary2.ring")
    machine.connect("n0.shaft", "planetary2.carrier", "freewheel4.a", "motor.shaft")
    machine.connect("n1.shaft", "planetary2.sun", "friction8.shaft", "load9.shaft")
    machine.connect("n2.shaft", "freewheel4.b", "belt6.a")
    machine.connect("n3.shaft", "belt6.b", "friction10.shaft")
    case = Case(machine, 1.2587895792055677)
    assert energy_balances(case) == COMPARED


def test_ever_smaller_jams_of_a_worm_come_to_an_end():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.44569463857491454),
        b.Flywheel("n1", inertia=0.0),
        b.Clutch("clutch2", torque=0.8380372310635259, engage=1.0),
        b.Flywheel("n2", inertia=1721.3019005804626),
        b.WormGear("wormgear4", speed_ratio=0.03054247738105648, efficiency=0.42030276177992465),
        b.Shaft("shaft5", stiffness=2.000023291924333),
        b.Motor("motor", speed=md.sine(0.31769348209882214, hz=0.40824072141043166)),
        b.Friction("friction7", torque=0.3503544012125686),
        b.Freewheel("freewheel8"),
        b.Friction("friction9", viscous=481.04217447171516),
    )
    machine.connect("ground", "freewheel8.b")
    machine.connect("n0.shaft", "clutch2.a", "shaft5.b", "motor.shaft")
    machine.connect("n1.shaft", "clutch2.b", "wormgear4.a", "shaft5.a", "friction7.shaft", "freewheel8.a")
    machine.connect("n2.shaft", "wormgear4.b", "friction9.shaft")
    case = Case(machine, 6.242065247722216)
    assert energy_balances(case) == COMPARED


def test_a_brake_holds_a_shaft_that_has_hardly_begun_to_move():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=2.4077555412471932e16),
        b.Flywheel("n1", inertia=60975404550553.36),
        b.Belt(
            "belt2",
            speed_ratio=-0.025949655920036823,
            efficiency=0.7307648922932493,
            back_efficiency=0.7307648922932493,
            slip_torque=562.7544869170579,
        ),
        b.Mass("n2", mass=81621106570.94083),
        b.Rack("rack4", radius=681.2740061082012, efficiency=0.7000462988998001, back_efficiency=0.8597413633500591),
        b.Motor("motor", torque=-127187066.45294832),
        b.Load("load6", torque=326162116390.07477, at_speed=1.1915388500188538e-07, exponent=2),
        b.Brake(
            "brake7",
            torque=12618187617661.438,
            engage=md.table([0, 0.059543001579351586, 0.14454480708064668], [0, 1.0, 0]),
        ),
        b.Mass("mass8", mass=81621106570.94083, gravity=4.880348731847566e-05),
    )
    machine.connect("n0.shaft", "belt2.a", "rack4.a", "motor.shaft")
    machine.connect("n1.shaft", "belt2.b", "load6.shaft", "brake7.shaft")
    machine.connect("n2.body", "rack4.b", "mass8.body")
    case = Case(
        machine,
        md.Cycle(
            md.Phase("first", 0.18590420134994962), md.Phase("second", 0.12393613423329974, {"brake7.engage": 0.0})
        ),
        energy=854.7837399256421,
    )
    assert energy_balances(case, tolerance=1e-5) == COMPARED


def test_a_node_without_inertia_rests_quietly_on_the_knee_of_a_fluid_coupling():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.0011974428731451562),
        b.Flywheel("n1", inertia=0.0),
        b.Clutch("clutch2", torque=0.0017071687230723297, engage=md.step(1.0, at=11.786494436566409)),
        b.Flywheel("n2", inertia=0.0006928458700890967),
        b.Flywheel("n3", inertia=0.0),
        b.Planetary("planetary5", sun=29, ring=51, efficiency=0.9804971954216202, back_efficiency=0.7089921268425764),
        b.Flywheel("n4", inertia=0.0006778942872254155),
        b.FluidCoupling("fluidcoupling7", torque=0.027248234278648333, at_speed=6.253554034347922),
        b.Motor("motor", torque=md.step(0.004646869356166471, at=12.373934940264082)),
        b.Friction("friction9", viscous=2.149317521599543e-05),
        b.Friction("friction10", torque=0.00010680016689452453),
        b.Friction("friction11", viscous=3.758192642927164e-05),
        b.Torque("torque12", torque=0.0010269179557954784),
        b.Brake("brake13", torque=0.0027581800398475266, engage=md.step(1.0, at=6.998454337788464)),
        b.EndStop("endstop14", lower=-70.94832561283772, restitution=0),
        b.Load("load15", torque=0.00023959815599786845, at_speed=2.9510058759634767, exponent=2),
        b.Shaft("shaft16", stiffness=0.0003518055206288169, backlash=4.251352188238759),
        b.EndStop("endstop17", lower=-11.545355234084319, restitution=0),
        b.Friction("friction18", torque=0.0004445937485252963),
        b.Torque("torque19", torque=md.step(-0.0012947569010553185, at=9.94275210421052)),
    )
    machine.connect("ground", "endstop14.housing")
    machine.connect("ground", "shaft16.b")
    machine.connect("ground", "endstop17.housing")
    machine.connect("n0.shaft", "clutch2.a", "motor.shaft", "friction9.shaft")
    machine.connect("n1.shaft", "clutch2.b", "planetary5.carrier")
    machine.connect(
        "n2.shaft",
        "planetary5.ring",
        "friction10.shaft",
        "friction11.shaft",
        "torque12.shaft",
        "brake13.shaft",
        "endstop14.shaft",
    )
    machine.connect("n3.shaft", "planetary5.sun", "fluidcoupling7.a", "load15.shaft", "shaft16.a", "endstop17.shaft")
    machine.connect("n4.shaft", "fluidcoupling7.b", "friction18.shaft", "torque19.shaft")
    case = Case(
        machine,
        md.Cycle(md.Phase("first", 15.987830062449003), md.Phase("second", 10.658553374966004, {"motor.on": 0.0})),
        {"n0.speed": -3.145144401323187},
        energy=0.03192558738239947,
    )
    assert energy_balances(case) == COMPARED


def test_two_gaps_close_on_a_node_without_inertia_between_them():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=539127.0841565822),
        b.Flywheel("n1", inertia=0.0),
        b.Freewheel("freewheel2"),
        b.Mass("n2", mass=5986269069708.997),
        b.Rack("rack4", radius=0.0007197404227475127),
        b.Mass("n3", mass=0.0),
        b.Spring("spring6", stiffness=126742103788.79053, backlash=0.0008320083471952293),
        b.Flywheel("n4", inertia=437255.7716950021),
        b.Shaft("shaft8", stiffness=106014.03023371844, damping=49394.831339328266),
        b.Motor("motor", torque=md.pulse(-332742.0565503726, at=9.610653476311448, duration=8.158705737610768)),
        b.Torque("torque10", torque=md.step(-136026.46650375685, at=11.196709049814876)),
        b.EndStop("endstop11", lower=-10.842057598612245, upper=2.4543188616003486, restitution=0),
        b.Friction("friction12", torque=6230.178350998811, breakaway=8099.231856298455),
        b.EndStop("endstop13", upper=4.409857773218819, restitution=0),
        b.Mass("mass14", mass=5986269069708.997, gravity=6.48927459434698e-06),
        b.LinearStop("linearstop15", upper=0.0016584034879314358, restitution=0.8),
        b.Spring("spring16", stiffness=123125597878.99838, backlash=0.0007090963536709271),
        b.Torque("torque17", torque=md.sine(-87051.16508320942, hz=0.03461779780952169)),
    )
    machine.connect("ground", "endstop11.housing")
    machine.connect("ground", "endstop13.housing")
    machine.connect("ground", "linearstop15.housing")
    machine.connect("ground", "spring16.b")
    machine.connect("n0.shaft", "freewheel2.a", "shaft8.a", "motor.shaft", "torque10.shaft", "endstop11.shaft")
    machine.connect("n1.shaft", "freewheel2.b", "rack4.a", "friction12.shaft", "endstop13.shaft")
    machine.connect("n2.body", "rack4.b", "spring6.a", "mass14.body", "linearstop15.body")
    machine.connect("n3.body", "spring6.b", "spring16.a")
    machine.connect("n4.shaft", "shaft8.b", "torque17.shaft")
    case = Case(machine, 52.43599780118918, energy=208563.10443190657)
    assert energy_balances(case) == COMPARED


def test_of_two_worms_in_a_row_the_one_jams_that_turns_the_impact_into_heat():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=1.4034893157754431),
        b.Flywheel("n1", inertia=1366.2957986269248),
        b.WormGear("wormgear2", speed_ratio=0.018816769680089638, efficiency=0.2665815572985582),
        b.Flywheel("n2", inertia=15006.633459817109),
        b.Flywheel("n3", inertia=0.0),
        b.Differential("differential5", reduction=3.2491205352788093),
        b.Flywheel("n4", inertia=0.0),
        b.WormGear("wormgear7", speed_ratio=0.018668296275372444, efficiency=0.4270690712033268),
        b.Flywheel("n5", inertia=7420984174.451761),
        b.WormGear("wormgear9", speed_ratio=0.09564492306717436, efficiency=0.30062677680124794),
        b.Flywheel("n6", inertia=13003487555.020966),
        b.Freewheel("freewheel11", torque=6014.752334409397, breakaway=7819.1780347322165),
        b.Motor("motor", speed=md.sine(3.040086964457999, hz=0.20144699731550797)),
        b.Friction("friction13", torque=0.37153444313120515, breakaway=0.48299477607056673),
        b.Friction("friction14", viscous=0.2808268888948529),
        b.Torque("torque15", torque=0.3543961133529833),
        b.Brake(
            "brake16", torque=1.701747107971778, engage=md.pulse(1.0, at=3.0880873216693008, duration=0.914519839630769)
        ),
        b.Friction("friction17", viscous=11199.22503576241),
        b.Brake("brake18", torque=98.2986845646029, engage=md.step(1.0, at=3.49356919360565)),
        b.Friction("friction19", viscous=7191551943.766412),
        b.Load("load20", torque=106241.41100356233, at_speed=8.113832801543588e-06, exponent=2),
    )
    machine.connect(
        "n0.shaft",
        "wormgear2.a",
        "motor.shaft",
        "friction13.shaft",
        "friction14.shaft",
        "torque15.shaft",
        "brake16.shaft",
    )
    machine.connect("n1.shaft", "wormgear2.b", "differential5.input")
    machine.connect("n2.shaft", "differential5.left", "friction17.shaft", "brake18.shaft")
    machine.connect("n3.shaft", "differential5.right", "wormgear7.a")
    machine.connect("n4.shaft", "wormgear7.b", "wormgear9.a")
    machine.connect("n5.shaft", "wormgear9.b", "freewheel11.a", "friction19.shaft")
    machine.connect("n6.shaft", "freewheel11.b", "load20.shaft")
    case = Case(
        machine,
        md.Cycle(md.Phase("first", 4.469011661771393), md.Phase("second", 2.9793411078475955, {"brake16.engage": 0.0})),
    )
    assert energy_balances(case) == COMPARED


def test_the_rounding_of_one_step_does_not_stop_the_next():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=2.206805033385376e20),
        b.Flywheel("n1", inertia=5.7320204784349676e20),
        b.Gear("gear2", speed_ratio=0.03962967871251481, stiffness=2770997183679.4185, damping=9.352881281361898e17),
        b.Flywheel("n2", inertia=0.0),
        b.Belt("belt4", speed_ratio=0.01830403409841131),
        b.Flywheel("n3", inertia=6.714841542549505e25),
        b.WormGear("wormgear6", speed_ratio=0.03747603439312567, efficiency=0.625631670526765),
        b.Motor(
            "motor",
            torque=md.pulse(-4283395047211.7217, at=8.784511370979086, duration=15.634721265334852),
            efficiency=0.8,
            regenerative=True,
        ),
        b.Friction("friction8", torque=15355995907805.525),
        b.Brake("brake9", torque=14799708.90309577, engage=1.0),
        b.EndStop("endstop10", lower=-0.00180773031980726, upper=0.004912678787926002, restitution=0),
        b.Load("load11", torque=207828.99325129518, at_speed=3.5777793835391927e-07, exponent=1),
        b.Torque("torque12", torque=md.sine(858372410409.7582, hz=0.022538862525565348)),
        b.Brake(
            "brake13",
            torque=2828658777260.9497,
            engage=md.table([0, 32.184788345771075, 60.79965828587064], [0, 1.0, 0]),
        ),
        b.EndStop("endstop14", lower=-0.00010751901243006633, restitution=0.5),
        b.Friction("friction15", torque=267620.31320941914),
        b.Freewheel("freewheel16"),
        b.EndStop("endstop17", upper=3.346376179163632e-06, restitution=0),
        b.Load("load18", torque=1269819796935384.5, at_speed=1.663557687743211e-10, exponent=2),
        b.Torque("torque19", torque=md.table([0, 5.680390339555426, 26.961145747160476], [0, 20732421755.88877, 0])),
        b.EndStop("endstop20", lower=-2.1610782975564447e-08, upper=2.58209507235309e-08, restitution=0),
    )
    machine.connect("ground", "endstop10.housing")
    machine.connect("ground", "endstop14.housing")
    machine.connect("ground", "freewheel16.a")
    machine.connect("ground", "endstop17.housing")
    machine.connect("ground", "endstop20.housing")
    machine.connect("n0.shaft", "gear2.a", "motor.shaft", "friction8.shaft", "brake9.shaft", "endstop10.shaft")
    machine.connect(
        "n1.shaft", "gear2.b", "belt4.a", "load11.shaft", "torque12.shaft", "brake13.shaft", "endstop14.shaft"
    )
    machine.connect("n2.shaft", "belt4.b", "wormgear6.a", "friction15.shaft", "freewheel16.b", "endstop17.shaft")
    machine.connect("n3.shaft", "wormgear6.b", "load18.shaft", "torque19.shaft", "endstop20.shaft")
    case = Case(
        machine,
        md.Cycle(md.Phase("first", 42.72212719359637), md.Phase("second", 28.48141812906425, {"motor.on": 0.0})),
        energy=447741.97469952056,
    )
    assert energy_balances(case, tolerance=1e-5) == COMPARED


def test_a_stop_holds_a_shaft_that_a_backstop_keeps_from_rebounding():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=2.909657505977629e-07),
        b.Flywheel("n1", inertia=2.0432439884808255e-06),
        b.Flywheel("n2", inertia=0.0),
        b.Differential(
            "differential3",
            reduction=1.9364054918725833,
            efficiency=0.8471867439568925,
            back_efficiency=0.8680185654700951,
        ),
        b.Flywheel("n3", inertia=1.7771662791592815e-05),
        b.Planetary("planetary5", sun=35, ring=105, efficiency=0.7932016514208471, back_efficiency=0.7932016514208471),
        b.Flywheel("n4", inertia=3.364232668897292e-07),
        b.Freewheel("freewheel7"),
        b.Gear(
            "gear8",
            speed_ratio=0.6197049146145267,
            stiffness=2.9179419463814123e-05,
            damping=4.4465328611091326e-07,
            backlash=3.000589619097188,
        ),
        b.DCMotor(
            "motor",
            constant=0.0009404447880600364,
            resistance=1.0,
            voltage=md.ramp(0.02056428080418967, start=1.0936020513709335, duration=1.1542491802054078),
            inductance=0.6250591367224713,
        ),
        b.Friction("friction10", torque=9.087994476181711e-07),
        b.Friction("friction11", torque=1.9298452793043323e-06),
        b.Brake("brake12", torque=2.0953233548663835e-05, engage=1.0),
        b.Freewheel("freewheel13"),
        b.EndStop("endstop14", lower=-9.836159632349553, upper=2.2282039423066133, restitution=0.5),
        b.Shaft("shaft15", stiffness=2.997351124067117e-06, backlash=0.8849443001418275),
    )
    machine.connect("ground", "planetary5.ring")
    machine.connect("ground", "freewheel13.a")
    machine.connect("ground", "endstop14.housing")
    machine.connect("ground", "shaft15.b")
    machine.connect("n0.shaft", "differential3.input", "freewheel7.a", "gear8.a", "motor.shaft", "friction10.shaft")
    machine.connect("n1.shaft", "differential3.left", "friction11.shaft", "brake12.shaft")
    machine.connect("n2.shaft", "differential3.right", "planetary5.sun", "gear8.b", "freewheel13.b", "endstop14.shaft")
    machine.connect("n3.shaft", "planetary5.carrier")
    machine.connect("n4.shaft", "freewheel7.b", "shaft15.a")
    case = Case(
        machine,
        md.Cycle(md.Phase("first", 2.862129343870632), md.Phase("second", 1.908086229247088, {"brake12.engage": 0.0})),
        energy=5.679030968650163e-05,
    )
    assert energy_balances(case) == COMPARED


def test_a_node_without_inertia_snaps_across_a_gap_and_no_further():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=28.45792755162801),
        b.Mass("n1", mass=554372582.7228214),
        b.Drum(
            "drum2",
            radius=0.00021781302263318154,
            efficiency=0.5647819537921889,
            back_efficiency=0.5647819537921889,
            drag=0.09649244076688311,
            back_drag=0.09649244076688311,
        ),
        b.Flywheel("n2", inertia=19.69365665609666),
        b.Clutch(
            "clutch4",
            torque=3.6803832213819394,
            breakaway=4.784498187796522,
            engage=md.pulse(1.0, at=22.77287951470283, duration=14.411731821571536),
        ),
        b.Mass("n3", mass=0.0),
        b.Spring("spring6", stiffness=18725319.638814293),
        b.Flywheel("n4", inertia=0.0),
        b.Shaft("shaft8", stiffness=0.12600185518063187, damping=0.6175777252768023, backlash=3.488994560412454),
        b.Clutch("clutch9", torque=1.765022858296425, engage=1.0),
        b.Motor("motor", torque=md.table([0, 61.63206060748772, 83.99900604305897], [0, -3.0766986269705514, 0])),
        b.Load("load11", torque=0.7233875145745179),
        b.LinearStop("linearstop12", lower=-0.010330372583701524, upper=0.008334706922372289, restitution=0),
        b.Freewheel("freewheel13"),
        b.LinearFriction("linearfriction14", viscous=10395341.16150354),
        b.LinearLoad("linearload15", force=5605.894261375788),
        b.Force("force16", force=23686.950684253665),
        b.LinearStop("linearstop17", lower=-0.006730422673526848, restitution=0.5),
        b.Shaft("shaft18", stiffness=0.11563165091769799),
    )
    machine.connect("ground", "linearstop12.housing")
    machine.connect("ground", "freewheel13.a")
    machine.connect("ground", "linearstop17.housing")
    machine.connect("ground", "shaft18.b")
    machine.connect("n0.shaft", "drum2.a", "clutch4.a", "clutch9.a", "motor.shaft", "load11.shaft")
    machine.connect("n1.body", "drum2.b", "spring6.a", "linearstop12.body")
    machine.connect("n2.shaft", "clutch4.b", "shaft8.a", "freewheel13.b")
    machine.connect(
        "n3.body", "spring6.b", "linearfriction14.body", "linearload15.body", "force16.body", "linearstop17.body"
    )
    machine.connect("n4.shaft", "shaft8.b", "clutch9.b", "shaft18.a")
    case = Case(
        machine,
        md.Cycle(
            md.Phase("first", 79.79493087239517),
            md.Phase("second", 53.19662058159678, {"clutch4.engage": 0.0, "clutch9.engage": 0.0}),
        ),
        {"n0.speed": 3.730095357109925},
        energy=63.87945855811799,
    )
    assert energy_balances(case) == COMPARED


def test_a_snap_books_none_of_the_power_that_flows_anyway():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=3.733369053844075e-08),
        b.Flywheel("n1", inertia=0.0),
        b.Clutch(
            "clutch2",
            torque=0.0007583000139522868,
            breakaway=0.000985790018137973,
            engage=md.sine(1.0, hz=4888.794418898048),
        ),
        b.Flywheel("n2", inertia=0.0),
        b.UniversalJoint("universaljoint4", angle=0.12810654481423187),
        b.Shaft("shaft5", stiffness=0.05071061489097424, backlash=0.16665409358075914),
        b.Clutch("clutch6", torque=2.6699927666275394, engage=md.sine(1.0, hz=9846.592189483034)),
        b.Motor(
            "motor", speed=md.ramp(37.449326582958406, start=0.00019888763805867208, duration=0.00018298014667779753)
        ),
        b.Friction("friction8", viscous=0.07501058466244095),
        b.Shaft("shaft9", stiffness=100.7461476455935),
        b.Brake("brake10", torque=42.17543812833715, engage=1.0),
        b.EndStop("endstop11", lower=-0.6627597013556771, restitution=0.8),
    )
    machine.connect("ground", "shaft9.b")
    machine.connect("ground", "endstop11.housing")
    machine.connect("n0.shaft", "clutch2.a", "shaft5.b", "clutch6.b", "motor.shaft", "friction8.shaft")
    machine.connect("n1.shaft", "clutch2.b", "universaljoint4.a", "clutch6.a")
    machine.connect("n2.shaft", "universaljoint4.b", "shaft5.a", "shaft9.a", "brake10.shaft", "endstop11.shaft")
    case = Case(
        machine,
        md.Cycle(
            md.Phase("first", 0.00024357045322714952),
            md.Phase("second", 0.00016238030215143305, {"brake10.engage": 0.0}),
        ),
        energy=0.06103440840140477,
    )
    assert energy_balances(case) == COMPARED


def test_a_fan_without_inertia_has_a_speed_as_it_breaks_away_from_friction():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=1.9217567932586899),
        b.Mass("n1", mass=1.2477341836591962),
        b.Rack("rack2", radius=1.1388137300114296, efficiency=0.9224365292247796, back_efficiency=0.9224365292247796),
        b.Mass("n2", mass=0.0),
        b.Spring("spring4", stiffness=1.941755782507797),
        b.Motor("motor", torque=0.5221740342221817, efficiency=0.8, regenerative=True),
        b.EndStop("endstop6", upper=0.6543405063302913, restitution=0.5),
        b.LinearFriction("linearfriction7", force=0.2298125825784202),
        b.LinearLoad("linearload8", force=0.06598371395684426, at_speed=2.9548940838649624, exponent=2),
    )
    machine.connect("ground", "endstop6.housing")
    machine.connect("n0.shaft", "rack2.a", "motor.shaft", "endstop6.shaft")
    machine.connect("n1.body", "rack2.b", "spring4.a")
    machine.connect("n2.body", "spring4.b", "linearfriction7.body", "linearload8.body")
    case = Case(machine, 7.24630137025371)
    assert energy_balances(case) == COMPARED
