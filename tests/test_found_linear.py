"""Machines that random tests found a fault with, in a steady state. Each digit is kept, as rounding may matter."""

import numpy as np
import pytest
from machine_checks import Case, linear_model_gives_small_motions, modes_swing_alone
from random_outcomes import AT_REST, COMPARED

import machdyn as md
from machdyn import blocks as b


def assert_stays_at_its_operating_point(machine, duration):
    point = md.linearize(machine).operating_point
    speeds = [f"{name}.speed" for name in Case(machine, duration).shafts]
    initial = {name: x for name, x in point.items() if name in speeds or name.endswith(".twist")}
    run = md.simulate(machine, duration, initial)
    assert point["n1.speed"]
    assert [run[name][-1] for name in initial] == pytest.approx(list(initial.values()), rel=1e-5)


def test_power_flows_forward_through_the_gear_of_a_slow_and_heavy_machine():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=7814460224923.686),
        b.Flywheel("n1", inertia=35392533368871.17),
        b.FluidCoupling("fluidcoupling2", torque=236848898.43816164, at_speed=0.0002458252552622901),
        b.Mass("n2", mass=1.3877987460864814e18),
        b.Drum("drum4", radius=0.0025831263211271278),
        b.Flywheel("n3", inertia=13299867906035.133),
        b.Gear(
            "gear6",
            speed_ratio=0.6045273991931444,
            efficiency=0.773381133059792,
            back_efficiency=0.6251354721030767,
            stiffness=54157948724.429634,
        ),
        b.Mass("n4", mass=0.0),
        b.Rack(
            "rack8",
            radius=0.007124168118842616,
            efficiency=0.8767310596180737,
            back_efficiency=0.8767310596180737,
            drag=69197638.99070717,
            back_drag=69197638.99070717,
        ),
        b.Motor("motor", speed=0.0001685472951727689),
        b.Friction("friction10", torque=56353247.23421921),
        b.Load("load11", torque=450618549.58310187, at_speed=0.00017894354529640423, exponent=2),
        b.Friction("friction12", viscous=603676798368.7714),
        b.Load("load13", torque=93395590.13328862, at_speed=8.0614607212293e-05, exponent=1),
        b.LinearLoad("linearload14", force=6443506531.2281065, at_speed=1.1421536106330213e-06, exponent=1),
        b.Friction("friction15", torque=7147541.746720435),
        b.Friction("friction16", viscous=157675314022.62518),
        b.Load("load17", torque=793369490.0541648, at_speed=0.00027767757872473425, exponent=1),
        b.LinearLoad("linearload18", force=4935904661.25414, at_speed=4.1084075292007e-06, exponent=1),
    )
    machine.connect("n0.shaft", "fluidcoupling2.a", "rack8.a", "motor.shaft", "friction10.shaft", "load11.shaft")
    machine.connect("n1.shaft", "fluidcoupling2.b", "drum4.a", "gear6.a", "friction12.shaft", "load13.shaft")
    machine.connect("n2.body", "drum4.b", "linearload14.body")
    machine.connect("n3.shaft", "gear6.b", "friction15.shaft", "friction16.shaft", "load17.shaft")
    machine.connect("n4.body", "rack8.b", "linearload18.body")
    case = Case(machine, 60.53140027351125, energy=266745.63222951075)
    assert linear_model_gives_small_motions(case, "n3", 15877.639469636839) == COMPARED


def test_the_operating_point_of_a_slow_and_heavy_machine_is_found():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=203356731.17121053),
        b.Flywheel("n1", inertia=282222295.28255546),
        b.FluidCoupling("fluidcoupling2", torque=156012.09631093236, at_speed=0.02559530464016185),
        b.Flywheel("n2", inertia=41723819.84481235),
        b.Belt("belt4", speed_ratio=-2.3582177669347644),
        b.Flywheel("n3", inertia=760332341.3317038),
        b.Shaft("shaft6", stiffness=2810.142102023136, damping=80679.15800321144),
        b.Motor("motor", speed=0.018042611297075392),
        b.Load("load8", torque=20287.920005171112, at_speed=0.007844446625207415, exponent=2),
        b.Load("load9", torque=148969.63385346514, at_speed=0.0030178708190197745, exponent=2),
        b.Load("load10", torque=699.1994692115942, at_speed=0.04751107517600428, exponent=2),
        b.Friction("friction11", torque=733.5428056811013),
        b.Load("load12", torque=3962.4946459197286, at_speed=0.014646263146400527, exponent=1),
    )
    machine.connect("n0.shaft", "fluidcoupling2.a", "motor.shaft", "load8.shaft")
    machine.connect("n1.shaft", "fluidcoupling2.b", "belt4.a", "load9.shaft")
    machine.connect("n2.shaft", "belt4.b", "shaft6.a", "load10.shaft")
    machine.connect("n3.shaft", "shaft6.b", "friction11.shaft", "load12.shaft")
    case = Case(machine, 2667.974656317003, energy=144761.07754279737)
    assert linear_model_gives_small_motions(case, "n3", 1.2753130122324927) == COMPARED


def test_a_stalled_shaft_has_no_speed_at_all():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.0),
        b.Flywheel("n1", inertia=1734030.7625496658),
        b.FluidCoupling("fluidcoupling2", torque=30828231.107428655, at_speed=1.524465937424407),
        b.Flywheel("n2", inertia=1656732.6971924),
        b.FluidCoupling("fluidcoupling4", torque=70053905.09699097, at_speed=0.48136908194940814),
        b.Flywheel("n3", inertia=60406.65038134837),
        b.Gear("gear6", speed_ratio=2.49075758083461),
        b.Flywheel("n4", inertia=0.0),
        b.Gear(
            "gear8", speed_ratio=-0.8865237482430623, efficiency=0.982875451481382, back_efficiency=0.982875451481382
        ),
        b.Motor("motor", speed=0.641973258761312),
        b.Friction("friction10", torque=2035205.462516319, breakaway=2645767.101271215),
        b.Load("load11", torque=13385499.707392953, at_speed=0.8865138599428355, exponent=1),
        b.Load("load12", torque=2668440.561565347, at_speed=0.24553896352753168, exponent=2),
        b.Friction("friction13", torque=5760736.624474823),
        b.Load("load14", torque=14025800.671303349, at_speed=0.31757354777129254, exponent=1),
        b.Friction("friction15", torque=3183987.1327349776),
        b.Load("load16", torque=2428725.120147171, at_speed=1.4760207517973, exponent=2),
        b.Friction("friction17", torque=9289050.851545874, breakaway=12075766.107009638),
        b.Friction("friction18", viscous=2338597.189562251),
        b.Load("load19", torque=11967299.007367482, at_speed=0.832383650834953, exponent=2),
    )
    machine.connect("n0.shaft", "fluidcoupling2.a", "gear8.a", "motor.shaft", "friction10.shaft", "load11.shaft")
    machine.connect("n1.shaft", "fluidcoupling2.b", "fluidcoupling4.a", "load12.shaft")
    machine.connect("n2.shaft", "fluidcoupling4.b", "gear6.a", "friction13.shaft", "load14.shaft")
    machine.connect("n3.shaft", "gear6.b", "friction15.shaft", "load16.shaft")
    machine.connect("n4.shaft", "gear8.b", "friction17.shaft", "friction18.shaft", "load19.shaft")
    case = Case(machine, 0.5530951583065269, energy=535499.4947404139)
    assert linear_model_gives_small_motions(case, "n3", 364.4951332831062) == AT_REST


def test_stiff_springs_to_a_node_without_inertia_add_up_no_force():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=2.5961523411078396e-06),
        b.Mass("n1", mass=2.7384846499682542e-05),
        b.Rack("rack2", radius=18.028605381825102),
        b.Mass("n2", mass=1.1277341860117851e-08),
        b.Spring("spring4", stiffness=0.0013199694216973622),
        b.Mass("n3", mass=0.0),
        b.Spring("spring6", stiffness=440790.62442963925),
        b.Spring("spring7", stiffness=451415.5591575987),
    )
    machine.connect("n0.shaft", "rack2.a")
    machine.connect("n1.body", "rack2.b", "spring4.a")
    machine.connect("n2.body", "spring4.b", "spring6.a", "spring7.b")
    machine.connect("n3.body", "spring6.b", "spring7.a")
    case = Case(machine, 2.443321715324702e-06, energy=0.017444604960148123)
    assert modes_swing_alone(case, 6.689358099040743) == COMPARED


def test_a_machine_with_no_force_on_it_has_no_operating_point():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=1.0961304178688953),
        b.Flywheel("n1", inertia=0.0),
        b.WormGear("wormgear2", speed_ratio=0.07977040843269693, efficiency=0.511354243342677),
        b.Flywheel("n2", inertia=9.886627616431197),
        b.Gear(
            "gear4",
            speed_ratio=-2.853756512089606,
            efficiency=0.5754216159390778,
            back_efficiency=0.8006428327047959,
            stiffness=88.18312573047052,
        ),
        b.CurveMotor(
            "motor",
            curve=md.table([0, 1.5367966821996062], [4.09240830658125, 0]),
            throttle=md.pulse(1.0, at=3.006372279210865, duration=2.471401804354274),
        ),
    )
    machine.connect("n0.shaft", "wormgear2.a", "motor.shaft")
    machine.connect("n1.shaft", "wormgear2.b", "gear4.a")
    machine.connect("n2.shaft", "gear4.b")
    with pytest.raises(md.MachineError, match="balance over a range of speeds"):
        md.operating_point(machine)


def test_two_rigid_modes_beside_a_lossy_planetary_leave_the_elastic_one():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=1.3632682981667625),
        b.Flywheel("n1", inertia=1.4536544990859996),
        b.Flywheel("n2", inertia=1.4967547990140369),
        b.Planetary("planetary3", sun=29, ring=95, efficiency=0.5581065916382977, back_efficiency=0.6335476414896288),
        b.Flywheel("n3", inertia=5.361356203896928),
        b.Gear("gear5", speed_ratio=-0.36604727738626186),
        b.Flywheel("n4", inertia=0.22932156969133022),
        b.Gear(
            "gear7",
            speed_ratio=-2.7721058983745186,
            stiffness=1.0006408106443858,
            damping=0.008665439596048806,
            backlash=0.37032156415110823,
        ),
        b.Clutch(
            "clutch8",
            torque=0.49082287699913607,
            breakaway=0.638069740098877,
            engage=md.table([0, 0.35075274162429393, 2.3181818502100624], [0, 1.0, 0]),
        ),
        b.InductionMotor(
            "motor", rated_power=2.189840272475499, rated_speed=0.7211151195671079, rated_frequency=0.24161902277349132
        ),
        b.Friction("friction10", torque=0.5057454853776101, breakaway=0.6574691309908932),
        b.Friction("friction11", torque=0.4419483707941112),
        b.Friction("friction12", viscous=0.866908870658329),
        b.Friction("friction13", torque=1.6850050031809167, breakaway=2.190506504135192),
        b.EndStop("endstop14", lower=-0.3394609659727099, restitution=0.8),
        b.Friction("friction15", torque=0.303414918131487),
    )
    machine.connect("ground", "endstop14.housing")
    machine.connect("n0.shaft", "planetary3.ring", "clutch8.b", "motor.shaft", "friction10.shaft")
    machine.connect("n1.shaft", "planetary3.sun", "friction11.shaft", "friction12.shaft")
    machine.connect("n2.shaft", "planetary3.carrier", "gear5.a", "gear7.a", "clutch8.a")
    machine.connect("n3.shaft", "gear5.b", "friction13.shaft", "endstop14.shaft")
    machine.connect("n4.shaft", "gear7.b", "friction15.shaft")
    linear = md.linearize(machine)
    square = np.trace(np.linalg.solve(linear.mass, linear.stiffness))
    with pytest.warns(md.MachineWarning, match="negative damping"):  # Its motor crawls, below the breakdown speed.
        modes = md.modes(machine)
    assert modes.frequencies_hz == pytest.approx([0, 0, square**0.5 / (2 * np.pi)], rel=1e-9)


def test_a_self_locking_worm_does_not_lead_the_search_astray():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=226545743.3683063),
        b.Flywheel("n1", inertia=253374963.27969754),
        b.Shaft("shaft2", stiffness=484312624.47638047),
        b.Flywheel("n2", inertia=330553761.86488724),
        b.FluidCoupling("fluidcoupling4", torque=295505.92151886964, at_speed=0.0011014871156478788),
        b.Flywheel("n3", inertia=914364618871.5051),
        b.WormGear("wormgear6", speed_ratio=0.04055507206504013, efficiency=0.44915457524476654),
        b.Flywheel("n4", inertia=0.0),
        b.Shaft("shaft8", stiffness=61088773280.38362, damping=23519111353.539165),
        b.Flywheel("n5", inertia=138720091887.66266),
        b.Shaft("shaft10", stiffness=71840809384.61813),
        b.Motor("motor", speed=0.0017353760259359006),
        b.Load("load12", torque=34067.63718257375, at_speed=0.0006425140562430499, exponent=2),
        b.Load("load13", torque=18670.055998175612, at_speed=0.001773478532040715, exponent=2),
        b.Friction("friction14", torque=10038.337082882148, breakaway=13049.83820774679),
        b.Load("load15", torque=76766.64335678033, at_speed=0.0002506254143560126, exponent=2),
        b.Friction("friction16", torque=205137.48908109355, breakaway=266678.7358054216),
        b.Friction("friction17", viscous=57075559915.79858),
        b.Load("load18", torque=1198765.11026059, at_speed=2.2510794377418083e-05, exponent=1),
        b.Load("load19", torque=530095.2536885868, at_speed=5.71838784198208e-05, exponent=2),
        b.Load("load20", torque=1270788.7576273773, at_speed=7.771953529688366e-05, exponent=1),
    )
    machine.connect("n0.shaft", "shaft2.a", "motor.shaft", "load12.shaft")
    machine.connect("n1.shaft", "shaft2.b", "fluidcoupling4.a", "load13.shaft")
    machine.connect("n2.shaft", "fluidcoupling4.b", "wormgear6.a", "friction14.shaft", "load15.shaft")
    machine.connect("n3.shaft", "wormgear6.b", "shaft8.a", "friction16.shaft", "friction17.shaft", "load18.shaft")
    machine.connect("n4.shaft", "shaft8.b", "shaft10.a", "load19.shaft")
    machine.connect("n5.shaft", "shaft10.b", "load20.shaft")
    assert_stays_at_its_operating_point(machine, 16.070726189365796)


def test_nor_does_one_in_a_second_machine():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.0),
        b.Flywheel("n1", inertia=0.0),
        b.Shaft("shaft2", stiffness=34.11620099971119),
        b.Flywheel("n2", inertia=0.2048349314017609),
        b.FluidCoupling("fluidcoupling4", torque=1.1697098565237065, at_speed=2.804097774821068),
        b.Flywheel("n3", inertia=4385.093367476857),
        b.WormGear("wormgear6", speed_ratio=0.0239691339454664, efficiency=0.4184531265570966),
        b.Motor("motor", speed=0.7336221489785714),
        b.Friction("friction8", viscous=0.05650248318147742),
        b.Load("load9", torque=2.724248310113255, at_speed=0.8958903300526166, exponent=1),
        b.Load("load10", torque=4.501212628863371, at_speed=1.4111858299266844, exponent=1),
        b.Load("load11", torque=1.0006507810306282, at_speed=2.1816589207212993, exponent=2),
        b.Load("load12", torque=4.712756303285308, at_speed=0.07157076695776717, exponent=1),
    )
    machine.connect("n0.shaft", "shaft2.a", "motor.shaft", "friction8.shaft", "load9.shaft")
    machine.connect("n1.shaft", "shaft2.b", "fluidcoupling4.a", "wormgear6.a", "load10.shaft")
    machine.connect("n2.shaft", "fluidcoupling4.b", "load11.shaft")
    machine.connect("n3.shaft", "wormgear6.b", "load12.shaft")
    assert_stays_at_its_operating_point(machine, 1.6805056324034566)


def test_nor_does_one_in_a_third_machine():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.20712024629385647),
        b.Flywheel("n1", inertia=0.20760246791320144),
        b.FluidCoupling("fluidcoupling2", torque=44.44756753662531, at_speed=1.543783328201704),
        b.Flywheel("n2", inertia=0.2954436224414924),
        b.Shaft("shaft4", stiffness=10.254044849529436),
        b.Flywheel("n3", inertia=5217.763554192074),
        b.WormGear("wormgear6", speed_ratio=0.04303329729927222, efficiency=0.29842044890689),
        b.Flywheel("n4", inertia=0.32327796166701867),
        b.FluidCoupling("fluidcoupling8", torque=30.316487654600447, at_speed=0.7421403132773221),
        b.Motor("motor", speed=1.0371987628137265),
        b.Load("load10", torque=0.20974360717991386, at_speed=0.5404281543434936, exponent=2),
        b.Load("load11", torque=0.7511121377920036, at_speed=1.9359940008980194, exponent=1),
        b.Load("load12", torque=1.4565310406888392, at_speed=1.30812192406662, exponent=1),
        b.Friction("friction13", torque=2.051528744266416),
        b.Load("load14", torque=97.27886580749121, at_speed=0.12258410109101495, exponent=2),
        b.Friction("friction15", torque=0.9809099125836332),
        b.Load("load16", torque=2.1188193098400268, at_speed=1.6048568797307228, exponent=2),
    )
    machine.connect("n0.shaft", "fluidcoupling2.a", "motor.shaft", "load10.shaft")
    machine.connect("n1.shaft", "fluidcoupling2.b", "shaft4.a", "load11.shaft")
    machine.connect("n2.shaft", "shaft4.b", "wormgear6.a", "fluidcoupling8.a", "load12.shaft")
    machine.connect("n3.shaft", "wormgear6.b", "friction13.shaft", "load14.shaft")
    machine.connect("n4.shaft", "fluidcoupling8.b", "friction15.shaft", "load16.shaft")
    assert_stays_at_its_operating_point(machine, 2.3131321052100504)


def test_a_slow_and_heavy_machine_with_a_worm_has_a_steady_motion():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=0.0),
        b.Flywheel("n1", inertia=4.019295784838144e19),
        b.WormGear("wormgear2", speed_ratio=0.030651248943499455, efficiency=0.675164613455546),
        b.Mass("n2", mass=1.7734859932202455e18),
        b.Drum("drum4", radius=6.482979698710402),
        b.Mass("n3", mass=5.766575458503937e17),
        b.Spring("spring6", stiffness=186575956813237.03, damping=969562449964389.0),
        b.Mass("n4", mass=1.0414266330116635e18),
        b.Spring("spring8", stiffness=410583537391151.0, damping=1352400516802996.0),
        b.Motor("motor", speed=5.608773080496328e-07),
        b.Friction("friction10", viscous=47235654149561.44),
        b.Load("load11", torque=80277402.21820503, at_speed=7.351168712606957e-07, exponent=1),
        b.Load("load12", torque=1414729370.3100555, at_speed=2.8585284073516837e-08, exponent=2),
        b.LinearLoad("linearload13", force=830025260.8162065, at_speed=8.040036014444004e-08, exponent=1),
        b.LinearLoad("linearload14", force=372353127.47461575, at_speed=1.419656875075811e-07, exponent=1),
        b.LinearFriction("linearfriction15", force=127912951.55616811),
        b.LinearLoad("linearload16", force=433267443.11355644, at_speed=3.9114044859488456e-07, exponent=2),
    )
    machine.connect("n0.shaft", "wormgear2.a", "motor.shaft", "friction10.shaft", "load11.shaft")
    machine.connect("n1.shaft", "wormgear2.b", "drum4.a", "load12.shaft")
    machine.connect("n2.body", "drum4.b", "spring6.a", "linearload13.body")
    machine.connect("n3.body", "spring6.b", "spring8.a", "linearload14.body")
    machine.connect("n4.body", "spring8.b", "linearfriction15.body", "linearload16.body")
    ratio = machine["wormgear2"].speed_ratio * machine["drum4"].radius
    assert md.linearize(machine).operating_point["n4.speed"] / machine["motor"].speed == pytest.approx(ratio)


def test_a_spring_that_a_loop_of_gears_bridges_has_no_stiffness():
    machine = md.Machine().add(
        b.Flywheel("n0", inertia=6.672611415187459e-07),
        b.Flywheel("n1", inertia=0.0),
        b.Belt(
            "belt2", speed_ratio=1.9157413429367538, efficiency=0.5569164788029001, back_efficiency=0.6338487072880998
        ),
        b.Gear("gear3", speed_ratio=0.5219911360617402, stiffness=3.5167615776507506, damping=0.00039981547752891797),
        b.Motor("motor", torque=md.step(-0.3069125635915728, at=0.000536179992328332)),
    )
    machine.connect("n0.shaft", "belt2.a", "gear3.b", "motor.shaft")
    machine.connect("n1.shaft", "belt2.b", "gear3.a")
    assert md.linearize(machine).reduced_stiffness == 0
