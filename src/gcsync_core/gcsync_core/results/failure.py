"""Why a run, or one node's part in it, ended early. Code branches on the cause, never on words.

Between nodes a failure travels as gcsync_msgs/AgentFailure, which gives each cause a numeric code.
"""

from dataclasses import dataclass, replace
from enum import Enum, unique


@unique
class Cause(Enum):
    """Each value is the template of the cause's sentence, which a `Failure` fills in."""

    # Any node
    INTERRUPTED = "{who} was interrupted"
    CRASHED = "{who} failed with {what}"
    GAVE_UP = "{who} gave up after waiting {number:g} s for {what}"
    BAD_GAINS = "{who} cannot start: {what}"
    STATION_GAINS = "the station has other gains than {other}. Pass all the same --gains"
    DISAGREEMENT = "{who} has {what} than {other}"
    OTHER_VERSION = (
        "{who} runs another version of gcsync: {what}, and not {other}. Install one version on "
        "all hosts"
    )
    # Simulated time
    CLOCK_JUMPED_BACK = (
        "the team stopped: /clock jumped backwards by {number:.3g} s, as when a simulator is reset"
    )
    CLOCK_PAUSED = (
        "the team stopped: /clock has been paused for over {number:g} s, so the simulator may be "
        "dead. A longer --timeout allows a longer pause"
    )
    # An agent
    STOP_REQUESTED = "the team was stopped on request"
    DUPLICATE = (
        "{who} is a duplicate: {what} is already running. Check --id, or give a second network "
        "its own --namespace"
    )
    CANNOT_REJOIN = (
        "{who} is refused: {other} is already in a run that began without this process, and an "
        "agent cannot rejoin without --rejoin. Pass that, restart the whole team, or use another "
        "--namespace"
    )
    SHARED_TOPIC = (
        "the robot of {who} shares {what} with that of {other}. Give each robot its own topics, "
        "as with a namespace for its driver"
    )
    FROZE = (
        "the robot of {who} was stopped: its agent's process froze, and the agent does not resume"
    )
    OVERLOADED = (
        "the robot of {who} was stopped: its host cannot keep up, and messages have waited for "
        "{number:g} s. Run fewer agents in a process, lengthen run.sample_period, or slow down "
        "the simulator or its /clock"
    )
    NOT_CERTIFIED = "Not certified. {what}"
    SPREAD_NOT_COVERED = (
        "{what} Nothing has moved. Move the robots closer, update initial_states, or pass --force."
    )
    START_TOO_TIGHT = (
        "the start is refused: the measured positions of {what} are {other} m apart, and "
        "robot.keep_apart needs {number:g} m. Nothing has moved. Move the robots apart, or check "
        "their sensors' frames"
    )
    REAPPEARED = (
        "{who} cannot rejoin: its robot's sensor puts it {what}. If its odometry was reset, as "
        "by a reboot, or the robot was moved or replaced, measure where it stands and pass that "
        "as --pose"
    )
    DRIFT_LIMIT = (
        "the team stopped before {what} may be too close: after {number:.3g} m of travel, their "
        "formation is too tight for robot.keep_apart plus the error that robot.drift allows. Widen "
        "the formation, shorten the path, or use sensor: pose"
    )
    SEVERAL_SOURCES = (
        "{who} is refused: {what} is shared by the publishers {other}. Give each robot's driver "
        "its own namespace, and remap to that. A driver that was killed stays listed for some "
        "seconds"
    )
    DIVERGED = "{who} diverged: its state overflowed at step {number:.0f}"
    SENSOR_NOT_FINITE = "{who} stopped its robot: {what} has a non-finite value"
    SENSOR_IMPOSSIBLE = (
        "the robot of {who} was stopped: the readings on {what} have been impossible for over "
        "{number:g} s, which is robot.sensor_timeout. Of the last reading, {other}"
    )
    SENSOR_OLD = (
        "the robot of {who} was stopped: the readings on {what} are {number:g} s old, which is "
        "more than robot.sensor_timeout. Their stamps say so, and they lag behind its commands"
    )
    SENSOR_UNFIT = "the robot of {who} is refused: the sensor on {what} is unfit, since it {other}"
    SENSOR_STALE = (
        "{who} stopped its robot: the sensor on {what} is stale, with no reading for "
        "{number:g} s{other}"
    )
    IGNORES_COMMANDS = (
        "the robot of {who} was stopped: it did not move as it was told. It ignores commands or is "
        "blocked, or its {what} is frozen. Check its motors, emergency stop and sensor"
    )
    READING_FROZEN = (
        "the robot of {who} was stopped: its {what} did not change at all when it should have "
        "moved. Its sensor is frozen, or it ignores commands"
    )
    MOVES_BACKWARDS = (
        "the robot of {who} was stopped: it moved backwards, opposite to its commands. Check for "
        "swapped wires or a wrong sign"
    )
    MOVES_OTHERWISE = (
        "the robot of {who} was stopped: it moved more than it was told to. Check the units and "
        "the model, and whether something else drives it"
    )
    READING_JUMPED = (
        "the robot of {who} was stopped: its {what} jumped by {other}. Check for swapped markers, "
        "or a sensor that was reset"
    )
    CONTACT = (
        "the robot of {who} made contact with that of {other} at {number:.3g} s. Check that "
        "robot.keep_apart is more than the width of the robots"
    )
    # The monitor, and the command that runs it
    LOST = "{who} was lost: it fell silent after step {number:.0f}"
    LOSS_NOT_COVERED = "the certificate does not cover the loss of {who}: {what}"
    SPLIT = "at {number:g} s the team split into {what}. They cannot agree with one another"
    OVER_BUDGET = "the monitor stopped the team: its cost passed the budget by step {number:.0f}"
    STUCK = (
        "the team is stuck: at the end of the run, other robots still block {what}, by up to "
        "{number:.2g} m. {other}"
    )
    TELEMETRY_GAPS = "telemetry of {who} has gaps, so the costs are lower bounds"
    SECOND_MONITOR = (
        "a second network: another monitor is already running in {what}. Use another --namespace"
    )
    FOREIGN_GAINS = "{what}, so a second network may be in this namespace"
    PROCESS_DIED = "the process of {what} (pid {number:.0f}) {other}"
    NO_VERDICT = "the monitor ended without a verdict"
    OTHER = "{what}"
    """Only the sentence is known, as when an agent stops because its neighbour has stopped."""


ROBOT_FAULTS = frozenset(
    {
        Cause.SHARED_TOPIC,
        Cause.FROZE,
        Cause.OVERLOADED,
        Cause.SENSOR_NOT_FINITE,
        Cause.SENSOR_IMPOSSIBLE,
        Cause.SENSOR_OLD,
        Cause.SENSOR_UNFIT,
        Cause.SENSOR_STALE,
        Cause.IGNORES_COMMANDS,
        Cause.READING_FROZEN,
        Cause.MOVES_BACKWARDS,
        Cause.MOVES_OTHERWISE,
        Cause.READING_JUMPED,
        Cause.CONTACT,
    }
)
"""After one of these, a run has failed whatever its cost, which may come from false readings."""


@dataclass(frozen=True)
class Failure:
    """A cause with its particulars. AgentFailure.msg says what they hold for each cause."""

    cause: Cause
    who: str = ""
    """Such as 'agent 3' or 'the monitor'."""
    what: str = ""
    number: float = 0.0
    other: str = ""

    @classmethod
    def contact(cls, one: int, other: int, time: float) -> "Failure":
        """A collision between the robots with these indices, in either order, at `time` seconds."""
        first, second = (f"agent {index + 1}" for index in sorted((one, other)))
        return cls(Cause.CONTACT, first, number=time, other=second)

    @classmethod
    def quoted(cls, sentence: str) -> "Failure":
        """A failure of which only another node's sentence is known."""
        return cls(Cause.OTHER, what=sentence)

    def of(self, who: str) -> "Failure":
        """The same failure with its subject filled in, which a plant or a clock does not know."""
        return replace(self, who=who)

    def __str__(self) -> str:
        return self.cause.value.format_map(vars(self)).lstrip()

    @property
    def sentence(self) -> str:
        text = str(self)
        return text[:1].upper() + text[1:].rstrip(".") + "."
