"""A one-way main street through the signals A and B, which are 300 m apart. Each has a one-way side street."""

import nets

STAGES = [("Gr", 40), ("yr", 3), ("rr", 1), ("rG", 40), ("ry", 3), ("rr", 1)]
"""The program of both. The first light is the side street's, which gets as much green as the main street."""
_SIGNAL = 'type="traffic_light"'
_NODES = {
    "W": (-150, 0),
    "A": (0, 0, _SIGNAL),
    "B": (300, 0, _SIGNAL),
    "E": (450, 0),
    "N": (0, 100),
    "S": (0, -100),
    "M": (300, 100),
    "T": (300, -100),
}
_MOVEMENTS = [("WA", "AB"), ("AB", "BE"), ("NA", "AS"), ("MB", "BT")]


def corridor(folder, *, main_veh_per_h=720, side_veh_per_h=240, additional="", program=STAGES, end_s=400, **options):
    """Its `.sumocfg`, with random arrivals."""
    net = nets.network(
        folder,
        _NODES,
        list(dict.fromkeys(edge for movement in _MOVEMENTS for edge in movement)),
        connections="".join(f'<connection from="{first}" to="{second}"/>' for first, second in _MOVEMENTS),
        programs=nets.program(*program, signal="A") + nets.program(*program, signal="B"),
    )
    demand = "".join(
        f'<flow id="{first}" from="{first}" to="{last}" begin="0" end="{end_s}" probability="{veh_per_h / 3600}" '
        'departSpeed="max"/>'
        for first, last, veh_per_h in (
            ("WA", "BE", main_veh_per_h),
            ("NA", "AS", side_veh_per_h),
            ("MB", "BT", side_veh_per_h),
        )
    )
    return nets.scenario(net, demand, additional, end=end_s, **options)
