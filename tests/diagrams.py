"""Machines that are hard to draw, and a reader that recovers a machine from its picture."""

import itertools
import random

import networkx as nx
import numpy as np
from figures import drawn_texts

import machdyn as md
from machdyn import blocks as b


def long_chain(count=50):
    kinds = [
        lambda name: b.Shaft(name, stiffness=2e4, damping=3),
        lambda name: b.Flywheel(name, inertia=0.25),
        lambda name: b.Gear(name, teeth=(19, 57), efficiency=0.97),
    ]
    middle = (kinds[k % 3](f"part_{k}") for k in range(count - 2))
    return md.Machine("long chain").chain(b.Motor("motor", torque=5), *middle, b.Load("load", torque=2))


def bushy_tree(count=50, fan=3):
    machine, stems = md.Machine("bushy tree").add(b.Motor("motor", torque=5)), ["motor"]
    for k in range(count // 2):
        stage = b.Belt(f"belt_{k}", reduction=2) if k % 2 else b.Shaft(f"shaft_{k}", stiffness=900)
        machine.chain(stems[k // fan], stage, b.Load(f"load_{k}", inertia=0.1))
        stems.append(f"load_{k}")
    return machine


def four_square():
    machine = md.Machine("four-square rig").chain(
        b.Motor("motor", speed=100),
        b.Gear("slave", teeth=(16, 24)),
        b.Shaft("torsion_bar", stiffness=800),
        b.Flywheel("hub", inertia=0.1),
    )
    return machine.chain("motor", b.Shaft("input", stiffness=5e4), b.Gear("test", teeth=(16, 24)), "hub")


def tangle(seed, count, loops=3, wires=2):
    """Random blocks on random ports, with loops, loose ends and grounds. Most such machines cannot run."""
    pick = random.Random(seed)
    kinds = [
        lambda name: b.Motor(name, inertia=0.1),
        lambda name: b.Load(name, torque=3, inertia=1),
        lambda name: b.Flywheel(name, inertia=2),
        lambda name: b.Brake(name, torque=30),
        lambda name: b.Gear(name, reduction=pick.randint(2, 9)),
        lambda name: b.Shaft(name, stiffness=1e4),
        lambda name: b.Clutch(name, torque=80),
        lambda name: b.Belt(name, speed_ratio=0.5),
        lambda name: b.Planetary(name, sun=20, ring=60),
        lambda name: b.Differential(name),
    ]
    machine, ports = md.Machine(f"tangle {seed}"), []
    for k in range(count):
        machine.add(block := pick.choice(kinds)(f"n{k}"))
        own = [f"n{k}.{port}" for port in block.ports if port != "housing" or pick.random() < 0.2]
        if ports and pick.random() < 0.95:
            machine.connect(pick.choice(ports[-4:]), own[0] if pick.random() < 0.85 else pick.choice(own))
        ports += own
    for _ in range(loops):
        machine.connect(pick.choice(ports), pick.choice([*ports, *["ground"] * (len(ports) // 3)]))
    for k in range(wires):
        machine.add(b.Gain(f"gain{k}")).wire(f"{pick.choice(ports)}.speed", f"gain{k}")
        free = [name for name, block in machine.blocks.items() if isinstance(block, b.Motor | b.Load)]
        if k < len(free):
            machine.wire(f"gain{k}", f"{free[k]}.torque")
    return machine


def segments(axes, gid):
    (found,) = (each for each in axes.collections if each.get_gid() == gid)
    return [path.vertices for path in found.get_paths()]


def centers(axes):
    """Of each block's symbol, which lies above its name. Names must fit on one line."""
    names = [text for text in axes.texts if text.get_fontweight() == "bold"]
    return {text.get_text(): text.get_position() for text in names}


def _block_at(places, point):
    below = [name for name, (x, y) in places.items() if abs(x - point[0]) < 2.7 and y < point[1]]
    return max(below, key=lambda name: places[name][1], default=None)


def shaded(axes):
    """The names of the blocks in each rigid group."""
    groups, places = {}, centers(axes)
    for patch in axes.patches:
        if patch.get_gid():
            middle = patch.get_x() + patch.get_width() / 2, patch.get_y()
            groups.setdefault(patch.get_gid(), set()).add(_block_at(places, middle))
    return sorted(map(sorted, groups.values()))


def shafts_as_drawn(axes, machine):
    """The blocks on each shaft, found by following the lines. Lines that touch are joined; a gap is stepped over."""
    graph, places = nx.Graph(), centers(axes)
    for points in segments(axes, "shafts"):
        nx.add_path(graph, [tuple(point) for point in points.round(2)])
    ends = [point for point, degree in graph.degree if degree == 1]
    for first, second in itertools.combinations(ends, 2):
        if first[0] == second[0] and abs(first[1] - second[1]) < 1:
            graph.add_edge(first, second)
    for point in ends:
        if (name := _block_at(places, point)) and graph.degree[point] == 1:
            block = machine[name]
            own = [port for port in block.ports if port not in block.grounded]
            graph.add_edge(point, (name, None if len(own) == 1 else point))
    found = ([node[0] for node in group if isinstance(node[0], str)] for group in nx.connected_components(graph))
    return sorted(sorted(names) for names in found if len(names) > 1)


def shafts_as_built(machine):
    graph = nx.Graph(data["ends"] for *_, data in machine.graph.edges(data=True) if data["kind"] == "joint")
    graph.remove_nodes_from(["ground"])
    found = ([port.rpartition(".")[0] for port in group] for group in nx.connected_components(graph))
    return sorted(sorted(names) for names in found if len(names) > 1)


def collisions(axes):
    """Labels and symbols that a shaft or a wire runs through."""
    boxes = [(text.get_text(), box.transformed(axes.transData.inverted())) for text, box in drawn_texts(axes)]
    boxes += [
        (each.get_gid(), each.get_datalim(axes.transData).padded(-0.1))
        for each in axes.collections
        if each.get_gid().startswith("symbol") and each.get_paths()
    ]
    runs = [run for gid in ("shafts", "wires") for line in segments(axes, gid) for run in itertools.pairwise(line)]
    points = np.concatenate([np.linspace(*run, 5) for run in runs])
    return [name for name, box in boxes if np.any(np.all((box.min < points) & (points < box.max), axis=1))]
