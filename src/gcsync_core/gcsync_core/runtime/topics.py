"""Every name of the ROS interface, and the QoS of each topic. Names are relative to the namespace.

QoS is plain data here, so that the design node and the agents share it without sharing code.
"""

from dataclasses import dataclass

DESIGN_NODE = "design"
MONITOR_NODE = "monitor"
RECORDER_NODE = "recorder"
GUARD_PREFIX = "guard_"
"""A watchdog's node has this name, followed by its process id."""

GAINS = "gains"
COST = "cost"
MARKERS = "markers"
MONITOR_STATUS = "monitor/status"
ROBOT_NOTES = "robot_notes"
"""All agents publish on it, but only in a team of robots."""
COUNTS = "counts"
"""All agents publish on it, where `has_counts` says so."""
FAILURES = "failures"
"""An agent that ends early publishes the cause here. Each process has one publisher."""
LINKS = "links"
"""Agents report the senders whose samples stop or resume. Each process has one publisher."""
VERSIONS = "versions"
"""Each process with agents or a monitor publishes its version here, and reads the others'."""
REFERENCES = "references"
"""Accompanies the telemetry, where `has_references` says so. Each process has one publisher."""
POSITIONS = "positions"
"""With `keep_apart`, all agents publish on it and subscribe to it."""
SPEED_BOUNDS = "speed_bounds"
STANDSTILLS = "standstills"
"""With `keep_apart`, these bound where a lost robot stands. Watchdogs publish on the second too."""
POSES = "robot_poses"
"""The agents of mobile robots publish and subscribe, to check a robot that rejoins."""
TRACKS = "tracks"
"""The agents of mobile robots publish on it, for the monitor."""
SHORTFALL = "shortfall"
"""The agents of mobile robots publish and subscribe, under a plan or steering."""
INITIAL_ERRORS = "initial_errors"
"""Accompanies `SHORTFALL`, with one message of each agent."""
TEAM_COMMAND = "team/cmd_vel"
TEAM_ODOMETRY = "team/odom"
COURSE = "team/course"
STOP = "stop"
"""Both a topic and a service."""
DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"
BAG_SCENARIO = "scenario"
BAG_SUMMARY = "summary"
BAG_TRAJECTORY = "trajectory"


def agent_node(index: int) -> str:
    return f"agent_{index + 1}"


def robot_node(index: int) -> str:
    return f"robot_{index + 1}"


def of_agent(index: int, name: str) -> str:
    return f"{agent_node(index)}/{name}"


def sample(index: int) -> str:
    return of_agent(index, "sample")


def status(index: int) -> str:
    return of_agent(index, "status")


def telemetry(index: int) -> str:
    return of_agent(index, "telemetry")


def ground_truth(index: int) -> str:
    return f"{robot_node(index)}/ground_truth"


@dataclass(frozen=True)
class Qos:
    depth: int
    reliable: bool = True
    latched: bool = False

    def arguments(self) -> dict[str, int]:
        """The arguments of rclpy's QoSProfile, with rmw's numbers for the policies."""
        return {
            "depth": self.depth,
            "reliability": 1 if self.reliable else 2,
            "durability": 1 if self.latched else 2,
        }


LATCHED = Qos(1, latched=True)
LATCHED_BY_SEVERAL = Qos(10, latched=True)
"""A reader's depth counts the messages of all writers, so at 1 they would displace each other."""
FROM_ALL_AGENTS = Qos(1000, latched=True)
"""Holds one message of every agent, such as its diagnostics, counts or failure."""
EVENTS = Qos(10)
REPORTS = Qos(200)
"""For diagnostics, which all agents of a process send at once."""
HEARTBEAT = Qos(10, reliable=False)
"""Heartbeats repeat, and a lost one must not hold up the next."""
COURSES = Qos(10, reliable=False)
"""Courses repeat too. The station also reads Shortfall with this QoS, for the course in it."""
SHORTFALLS = Qos(1000, latched=True)
"""For all agents of a process. Lock-step waits for each, even if discovery comes late."""
SENSOR = Qos(5, reliable=False)
TICKS = Qos(1, reliable=False)
"""For /clock. It matches reliable and best-effort simulators, and only the newest tick counts."""
TELEMETRY = Qos(256, latched=True)
"""Deep enough for a station that starts late, or is cut off for a while."""
TELEMETRY_ATTENDED = Qos(32, latched=True)
"""For agents that wait for the monitor, and so need little history."""
TELEMETRY_READER = Qos(2000, latched=True)

LEAD = 256
"""How many steps an agent may run ahead of a neighbour that receives its samples."""


def has_counts(realtime: bool, imperfect: bool) -> bool:
    """Whether agents publish Counts. `imperfect` means that there are conditions or robots.

    An ideal lock-step run has nothing to count, and so saves a publisher per agent.
    """
    return realtime or imperfect


def has_references(planned: bool, mobile: bool) -> bool:
    """Whether a team's reference can be other than zero. Mobile robots can be teleoperated."""
    return planned or mobile


def history_of(agents: int, telemetry: Qos = TELEMETRY) -> Qos:
    """The QoS of a topic that all agents share, with the depth of `telemetry` for each agent."""
    return Qos(telemetry.depth * agents, latched=True)


def positions(agents: int, realtime: bool) -> Qos:
    """The QoS of Position messages.

    Lock-step waits for every position. In real time a resent one would only delay newer ones.
    """
    return Qos(8 * agents, reliable=not realtime)


def poses(agents: int) -> Qos:
    """The QoS of RobotPose messages, which are repeated and so can be best effort.

    The queue is deep because each peer of an agent that rejoins sends all poses at once.
    """
    return Qos(8 * agents, reliable=False)


def window(delay_steps: int) -> int:
    """How many steps of one neighbour an agent must be able to hold."""
    return LEAD + 2 * delay_steps + 2


def samples(delay_steps: int, best_effort: bool = False) -> Qos:
    """The QoS of Sample messages.

    Real-time receivers take best effort, since a resent sample would only delay newer ones.
    """
    return Qos(window(delay_steps), reliable=not best_effort, latched=not best_effort)
