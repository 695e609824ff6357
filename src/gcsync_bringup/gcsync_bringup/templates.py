"""The example scenarios, and the commented copies that `gcsync new` makes of them."""

import re
from pathlib import Path

from gcsync_core.errors import InputError
from gcsync_core.runtime.examples import examples as examples
from gcsync_core.runtime.examples import find_scenario as find_scenario

DEFAULT = "double_integrators"

_COMMENTS = {
    "agent": "What all agents share: x' = A x + B u, y = C x. A matrix can also be written as in\n"
    "MATLAB, [0 1; 0 0], or be the name of a .mat, .npy or .csv file beside this one.",
    "network": "Who hears whom. Agents are numbered from 1.",
    "edges": "[i, j] or [i, j, weight]. Or use topology: ring, path, star, complete or grid.",
    "leader": "The leader hears nobody, and the others follow it.",
    "directed": "Edges are one-way: in [i, j], j hears i.",
    "cost": "Q weighs disagreement and R weighs energy. A single number means that times I.",
    "budget": "The most that both may cost in all. If it is too small, design says what would do.",
    "initial_states": "One row per agent. The guarantee covers every start that is no more spread.",
    "formation": "One state offset per agent. The agents agree on x - offset.",
    "assign_places": "Each agent takes the place that makes the total squared distance least.",
    "plan": "Legs, one after another. Each starts at a time, takes some seconds, and has one of\n"
    "move (a state vector), formation (new offsets) and turn (radians).",
    "robot": "Agents drive robots through topics. gcsync run simulates the robots.\n"
    "A robot that does not move as it is told is stopped, unless you add check_motion: false.",
    "headings": "How each robot faces at the start. If its odometry is not zero there, add\n"
    "origins: first_reading.",
    "run": "Times are in seconds.",
    "delay_steps": "Whole periods of link delay. One period of latency is covered without any.",
    "design": "What the gains must achieve, beside the budget.",
    "decay_rate": "The least rate at which disagreement dies out, in 1/s. Default: 5 / duration.",
    "settle": "The share of the first disagreement that may be left at the end of the run.\n"
    "Default: 0.1, unless decay_rate is given.",
    "max_input": "No input may exceed this. One number, or one per input.",
    "conditions": "What the team will meet. The gains are designed and certified for that.\n"
    "gcsync run prints what a run met, as a block to paste here.",
    "gains": "Given gains are checked. Remove this section to have gains designed.",
}
_OPTIONAL = """
# More that you can add:
#   parameters: named numbers and matrices, such as mass: 2. Any number or matrix may be an
#     expression as in MATLAB: B: [0; 1/mass], sample_period: 1/50, R: 0.5*eye(2)
#   agent: dt (A and B are a discrete-time model with this step)
#   network: leader (an agent), directed (true or false),
#     adjacency or laplacian (instead of edges), and with them pinning
#   run: delay_steps
#   design: objective (cheapest or fastest), decay_rate, max_input, method (exact or lmi),
#     settle (the share of the first disagreement left at the end: 0.1 unless decay_rate is given)
#   conditions: what the team will meet, so that the guarantee covers it:
#     loss (the share of samples lost), burst (the mean run of losses, in periods),
#     latency (seconds from a command to its effect), input_error (0.1 is up to 10% weak or strong),
#     noise (each output's standard deviation), tolerance (shares of parameters, as {mass: 0.1}),
#     risk (the chance of a failed run that you accept: 0.001)
#   plan: legs that move the whole team, outside the budget. Each is {at: 10, takes: 5, ...} in
#     seconds, with move (a state vector), formation (new offsets) or turn (radians)
#   assign_places: true gives each agent the place in a formation that makes the ways shortest
#   robot: kind (differential_drive, holonomic, joint or generic). A holonomic base or drone takes
#     a velocity: A is zeros(2) or zeros(3), and B and C are the identity. It also has
#     sensor (odometry or pose), command_frame (body or world) and max_speed
#     keep_apart (wheeled and holonomic: the least metres between two robots' centres)
#   formation, gains and name, each as a section of its own
"""


def headline(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")


def write_new(file: Path, example: str) -> None:
    if example not in examples():
        raise InputError(f"--example: {example[:40]!r} is not one of {', '.join(examples())}.")
    lines = []
    for line in examples()[example].read_text(encoding="utf-8").splitlines():
        if (found := re.match(r"( *)(\w+):", line)) and found[2] in _COMMENTS:
            lines += [""] * (not found[1])
            lines += [f"{found[1]}# {text}" for text in _COMMENTS[found[2]].split("\n")]
        lines.append(line)
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write("\n".join(lines) + "\n" + _OPTIONAL)
    except OSError as error:
        raise InputError(f"{file}: cannot write a new file: {error.strerror}.") from error
