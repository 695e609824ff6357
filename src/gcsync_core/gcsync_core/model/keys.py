"""The keys of a scenario file, each declared once with its type, default, unit and description.

The reader, `Scenario.to_dict`, `gcsync.build`, `gcsync new` and the manual's reference all follow
these declarations. To add a key to `design`, `conditions` or `robot`, declare it here, give that
section's dataclass a field of the same name, and run `make key-reference`. If a certificate depends
on the key, add it to `Scenario.fingerprint` too. Keys of one kind of robot are in reading/robots/.
"""

from collections.abc import Mapping
from typing import Any

from gcsync_core import limits
from gcsync_core.model.key_types import (
    Choice,
    Custom,
    Derived,
    Flag,
    Group,
    GroupList,
    Key,
    Number,
    Positive,
    Share,
    Vector,
    Whole,
)
from gcsync_core.options import (
    DEFAULT_DWELL,
    DEFAULT_RISK,
    METHODS,
    MOBILE_DECAY_RATE,
    OBJECTIVES,
    SETTLE,
)

_PER_AGENT = "a matrix with a row per agent and a column per state"
_WEIGHT = "a symmetric positive definite matrix, or a number for that multiple of the identity"

AGENT = (
    Custom(
        "A",
        f"The state matrix, for up to {limits.STATES} states.",
        form="a square matrix",
        required=True,
    ),
    Custom(
        "B",
        f"The input matrix, for up to {limits.STATES} inputs.",
        form="a matrix with a row per state",
        required=True,
    ),
    Custom(
        "C",
        f"The output matrix, for up to {limits.STATES} outputs.",
        form="a matrix with a column per state",
        required=True,
    ),
    Custom("D", "The feedthrough matrix, which must be zero.", form="a zero matrix"),
    Positive(
        "dt",
        "The step of a discrete-time model. Without it, A and B are in continuous time.",
        unit="s",
        hint="It is the model's step in seconds. For continuous time, leave it out.",
        see="reference/scenario.md#discrete-time-models",
    ),
)

GRAPH = (
    Custom(
        "edges",
        "The links, each as `[i, j]` or `[i, j, weight]`. A weight is positive, and 1 by default.",
        form="a list of edges",
    ),
    Choice(
        "topology",
        "Instead of `edges`, a standard graph with weights of 1. A `star` has agent 1 in the "
        "middle. A `grid` is filled row by row, and is ceil(sqrt(N)) agents wide.",
        choices=("ring", "path", "star", "complete", "grid"),
    ),
    Custom(
        "adjacency",
        "Instead of `edges`, a matrix whose row j holds the weights of the links into agent j.",
        form="a square matrix",
    ),
    Custom(
        "laplacian",
        "Instead of `edges`, the graph Laplacian. Row j holds the weights of the links into agent "
        "j with a minus sign, and sums to zero.",
        form="a square matrix",
    ),
    Custom(
        "pinning",
        "The weight of each follower's link from the leader, which is then agent 1. It goes with "
        "an `adjacency` or a `laplacian` of the followers alone.",
        form="a vector or a diagonal matrix",
    ),
    Flag(
        "directed",
        "Whether the edge `[i, j]` only sends from i to j. The links of a directed `topology` run "
        "from lower numbers to higher, and around the ring.",
        default=False,
    ),
)

NETWORK = (
    Whole(
        "agents",
        "The number of agents, N.",
        least=2,
        most=limits.AGENTS,
        default=Derived("the size of `adjacency`, `laplacian` or `initial_states`"),
    ),
    *GRAPH,
    Whole(
        "leader",
        "The agent that the others follow. It receives from nobody, whatever the edges say.",
        least=1,
    ),
    GroupList(
        "graphs",
        "Instead of one graph, a list of undirected graphs that take turns. Each has `edges`, "
        "`topology`, `adjacency` or `laplacian`, and must be connected by itself. `agents` and "
        "`leader` stay outside the list. The certificate holds for any order and timing.",
        keys=GRAPH,
        most=limits.GRAPHS,
    ),
    Positive(
        "dwell",
        "How long each of `graphs` is in force in a run, rounded to whole periods.",
        unit="s",
        default=DEFAULT_DWELL,
    ),
)

COST = (
    Custom("Q", "The weight of the disagreement between agents.", form=_WEIGHT, required=True),
    Custom("R", "The weight of the control input.", form=_WEIGHT, required=True),
    Positive(
        "budget",
        "The limit on the team's total cost, J_u + J_xphi. If it is too small, the design reports "
        "a budget that would be enough.",
        least=1e-300,
        most=1e300,
        required=True,
    ),
)

RUN = (
    Positive(
        "sample_period",
        "The controller's period. Inputs are held for this long (zero-order hold).",
        unit="s",
        required=True,
    ),
    Positive(
        "duration", "The length of the run, rounded to whole periods.", unit="s", required=True
    ),
    Whole(
        "delay_steps",
        "The communication delay, beyond the one period that every link is allowed. Times the "
        f"number of outputs, it may be at most {limits.DELAYED_OUTPUTS}.",
        unit="periods",
        most=limits.DELAY_STEPS,
        default=0,
    ),
)

DESIGN = (
    Positive(
        "decay_rate",
        "The least exponential rate at which the disagreement must decay.",
        unit="1/s",
        default=Derived("5 / `run.duration`"),
    ),
    Choice(
        "method",
        "Whether to optimise the exact cost, or to solve the paper's linear matrix inequalities.",
        choices=METHODS,
        default=METHODS[0],
    ),
    Choice(
        "objective",
        "Whether to seek the lowest cost, or the fastest decay within the budget.",
        choices=OBJECTIVES,
        default=OBJECTIVES[0],
    ),
    Vector(
        "max_input",
        "A limit on the magnitude of the inputs, from these initial states. It constrains the "
        "design, and does not saturate any input.",
        per="input",
        positive=True,
    ),
    Positive(
        "settle",
        "The share of the initial disagreement that may be left at the end of the run.",
        most=1,
        hint="It is a share, so write 0.1 for 10%.",
        default=Derived(f"{SETTLE}, unless `decay_rate` is given"),
        see="reference/scenario.md#settling",
    ),
    Positive(
        "preferred_decay_rate",
        "A higher decay rate to aim for, as far as the budget and the input limits allow.",
        unit="1/s",
        default=Derived(f"{MOBILE_DECAY_RATE} for mobile robots, unless `decay_rate` is given"),
        see="reference/scenario.md#the-preferred-decay-rate",
    ),
)

GAINS = (
    Custom(
        "K_u",
        "The feedback gain, from the protocol's state to the input.",
        form="a matrix with a row per input and a column per state",
        required=True,
    ),
    Custom(
        "K_phi",
        "The gain from the neighbours' relative outputs to the protocol's state.",
        form="a matrix with a row per state and a column per output",
        required=True,
    ),
)

ROBOT = (
    Custom(
        "kind",
        "The kind of robot, which decides its topics and its further keys.",
        form="the name of a kind",
        required=True,
        see="reference/robots.md",
    ),
    Positive(
        "sensor_timeout",
        "The time without a new sensor reading after which the robot is stopped.",
        unit="s",
        default=Derived("0.5, or 3 periods if that is longer"),
    ),
    Flag(
        "check_motion",
        "Whether to stop a robot whose measured motion does not match its commands.",
        default=True,
        see="reference/drivers.md#the-motion-check",
    ),
    Number(
        "noise",
        "The standard deviation of the noise that simulated robots add to each measured value.",
        default=0.0,
    ),
    Whole("seed", "The random seed of the simulated robots' noise.", default=0),
    Positive(
        "keep_apart",
        "The least distance between the centres of two mobile robots. It turns on "
        "collision avoidance, and needs a `formation`.",
        unit="m",
        see="how_to/avoid_collisions.md",
    ),
    Share(
        "drift",
        "The largest odometry error, as a share of the distance travelled. It is for mobile robots "
        "with `sensor: odometry`. Without it, the drift counts as unknown.",
        hint="Write 0.08 for 8 cm per metre travelled.",
        see="how_to/allow_for_odometry_drift.md",
    ),
    Number(
        "stops_within",
        "The time after its last command by which a mobile robot's driver stops it by itself. With "
        "`keep_apart`, the others then drive round a robot that has fallen silent. Without it, "
        "they halt unless that robot's stop command is acknowledged.",
        unit="s",
        see="how_to/survive_a_lost_robot.md",
    ),
)

CONDITIONS = (
    Share("loss", "The share of samples that a link loses or delivers too late.", default=0.0),
    Positive(
        "burst",
        "The mean length of a burst of losses. It is at least `loss` / (1 - `loss`). Without it, "
        "losses are independent.",
        unit="periods",
        least=1,
        hint="It is counted in sample periods.",
    ),
    Number(
        "latency",
        "The longest time from a command to its effect, beyond the model. It is rounded up to L "
        "whole periods.",
        unit="s",
        default=0.0,
        see="reference/limits.md#conditions",
    ),
    Share(
        "input_error",
        "The largest relative error of an actuator's gain, in either direction.",
        default=0.0,
    ),
    Vector(
        "noise",
        "The standard deviation of the noise on each measured output.",
        per="output",
        default=0.0,
    ),
    Custom(
        "tolerance",
        "The share by which a robot's true value of a parameter may differ, as in `{mass: 0.1}`. "
        "Each parameter must be one number, and change A, B or C.",
        form="a share for each named parameter",
        see="reference/scenario.md#parameters",
    ),
    Share(
        "risk",
        "The probability of a failed run that you accept. It must be above zero.",
        default=DEFAULT_RISK,
    ),
)

LOSSES = (
    Whole(
        "lost_agents",
        "How many agents may drop out during a run, each at any time. The leader is never lost, "
        "and two agents must remain. The graph must be undirected, and stay connected.",
        most=limits.AGENTS,
        default=0,
    ),
    Whole(
        "lost_links",
        "How many links may be down at once, in both directions and for any time. The graph must "
        "be undirected, and stay connected.",
        most=limits.LINKS,
        default=0,
    ),
)
"""The keys of `conditions` that change the team. Alone, they need no Monte Carlo trials."""

LEG = (
    Number(
        "at", "When the leg starts, counted from the start of the run.", unit="s", required=True
    ),
    Positive("takes", "How long the leg lasts.", unit="s", required=True),
    Custom(
        "move",
        "A displacement of the whole team. A times it must be zero.",
        form="one number per state",
    ),
    Custom(
        "formation",
        "New offsets. Each agent moves by the change of its offset, and A times that change must "
        "be zero. So offsets with another mean also move the team's centre.",
        form=_PER_AGENT,
    ),
    Number(
        "turn",
        "An anticlockwise rotation of the formation about the mean of its offsets. Agents follow "
        "arcs, and in 3 dimensions they keep their height. It needs A = 0 and B = C = I in 2 or 3 "
        "dimensions, as wheeled and holonomic robots have.",
        unit="rad",
        least=-limits.TURN,
        most=limits.TURN,
    ),
)

SCENARIO: tuple[Key, ...] = (
    Group(
        "agent",
        "The linear model that all agents share: x' = A x + B u, y = C x. A matrix can also be "
        "written as in MATLAB, `[0 1; 0 0]`, or be the name of a .mat, .npy or .csv file.",
        keys=AGENT,
        required=True,
        see="reference/scenario.md#ways-to-write-a-matrix",
    ),
    Group(
        "network",
        "The communication graph, with agents numbered from 1. Give one of `edges`, `topology`, "
        "`adjacency`, `laplacian` and `graphs`. Some agent must reach all the others along the "
        "links, and if there is a leader, it must be the leader.",
        keys=NETWORK,
        required=True,
    ),
    Group(
        "cost",
        "The quadratic cost and its budget. For `Q` and `R`, a single number means that multiple "
        "of the identity.",
        keys=COST,
        required=True,
    ),
    Custom(
        "initial_states",
        "The state of each agent at the start, one row per agent. The guarantee covers every start "
        "with no larger spread. Transpose states that are in columns: `[1 2 3; 4 5 6]'`.",
        form=_PER_AGENT,
        required=True,
    ),
    Group("run", "The timing of the controller and of the run.", keys=RUN, required=True),
    Group("design", "What the gains must achieve, besides keeping the budget.", keys=DESIGN),
    Group(
        "gains",
        "Given gains, which are checked. Without this section, gains are designed.",
        keys=GAINS,
    ),
    Custom(
        "formation",
        "One state offset per agent. The agents reach consensus on x - offset. A times the "
        "difference of any two offsets must be zero.",
        form=_PER_AGENT,
        default=0.0,
    ),
    Group(
        "robot",
        "The robots that the agents drive through topics. `gcsync run` simulates them.",
        keys=ROBOT,
        see="reference/robots.md",
    ),
    Group(
        "conditions",
        "The packet loss, latency, model errors and noise that the gains must tolerate. "
        "`gcsync run` prints those of a run, as a block to paste here. Without this section, the "
        "guarantee covers the nominal model alone.",
        keys=(*CONDITIONS, *LOSSES),
        see="how_to/design_for_conditions.md",
    ),
    Custom("name", "The name that results show.", form="text", default=Derived("the file's name")),
    Custom(
        "parameters",
        "Named numbers and matrices, such as `mass: 2`, for expressions such as `B: [0; 1/mass]`. "
        "Any number or matrix may be an expression in MATLAB's syntax.",
        form=f"up to {limits.PARAMETERS:,} names with their values",
        see="reference/scenario.md#parameters",
    ),
    Custom(
        "expressions",
        "Only in `scenario.resolved.json`, where gcsync records how the values were written.",
        form="a section",
        see="reference/scenario.md#parameters",
    ),
    GroupList(
        "plan",
        "Legs that move the whole team one after another, at a cost outside the budget. Each has "
        "`at`, `takes` and one of `move`, `formation` and `turn`.",
        keys=LEG,
        most=limits.LEGS,
        see="how_to/follow_a_plan.md#legs",
    ),
    Flag(
        "assign_places",
        "Whether to assign agents to the slots of each formation by least total squared distance.",
        default=False,
        see="how_to/follow_a_plan.md#assigning-slots",
    ),
)


def in_sections(values: Mapping[str, Any]) -> dict[str, Any]:
    """Sort values by their bare key names, such as `budget`, into the layout of a scenario file."""
    top_level = {key.name for key in SCENARIO}
    groups = [key for key in SCENARIO if isinstance(key, Group)]
    document = {name: value for name, value in values.items() if name in top_level}
    for name in (name for name in values if name not in top_level):
        (section,) = (group.name for group in groups if name in (key.name for key in group.keys))
        document[section] = {**document.get(section, {}), name: values[name]}
    return document
