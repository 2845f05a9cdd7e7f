"""Parameter files in the form that `ros2 param dump` writes."""

import yaml

# Values that YAML can get wrong: exponents, text that looks like another type, and a line long enough to be folded.
AWKWARD_SETTINGS = {
    "axes": "y",
    "id_filter": ["007", "no", "é *", "a,b", ".inf", "~"],
    "input_topics": ["on", "radar"],
    "min_score": float("inf"),
    "x.method": "kalman",
    "y.kalman.jerk_density": 1e-5,
    "y.high_gain_observer.velocity.alphas": [2.0, 1e10],
    "z.aie.velocity.r_d": 1e-20,
    "sensor_position": [3.6, 0.0, 1e-7],
    "collision.footprint": "[[3.8, 0.95], [3.8, -0.95], [0.5, -1.05], [-1.0, -0.95], [-1.2, 0.0], [-1.0, 0.95]]",
}
# The dump leaves these unquoted, and ROS 2's own reader then takes them for numbers and booleans.
AMBIGUOUS_NAMES = {"id_filter": ["1e3", "08", "y"], "input_topics": ["n", "position"]}


def write_dump(path, node, parameters):
    """Write the parameters under the node's full name, nested at the dots in their names, and return `path`."""
    nested = {}
    for name, value in parameters.items():
        *groups, last = name.split(".")
        group = nested
        for part in groups:
            group = group.setdefault(part, {})
        group[last] = value
    path.write_text(yaml.dump({node: {"ros__parameters": nested}}, default_flow_style=False))
    return path
