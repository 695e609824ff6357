"""Robot drivers with the habits and the faults of real ones. They share no code with gcsync.

Each is a dataclass, whose fields are its habits. A test may change one at any time, or give
`fault={...}`, which sets those fields `fault_after` seconds after the robot is first told to move.
A subclass can override `spoil`, `move` or `readings`. `driver_nodes.py` runs them.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass, field
from itertools import dropwhile
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

SUBSTEP = 0.005


class Received(NamedTuple):
    at: float
    """time.monotonic() when it came."""
    values: tuple
    age: float | None
    """Of its stamp, by the driver's clock."""
    accepted: bool


@dataclass(kw_only=True, eq=False)
class Driver:
    number: int = 1
    sensor_topic: str = ""
    command_topic: str = ""
    """By default, both are under /gcsync/agent_<number>."""
    sensor_qos: Any = 10
    command_qos: Any = 10
    listens: bool = True
    lockstep: float | None = None
    """A period. Each command then moves the robot on by it, and earns one latched reading."""

    latency: float = 0.0
    strength: float = 1.0
    """0 ignores commands, and -1 has swapped wires."""
    dead_band: float = 0.0
    command_timeout: float = math.inf
    """The last command holds for ever, as in ros2_control's forward controllers."""
    oldest_command: float = math.inf
    """Stamped commands older than this are dropped. diff_drive_controller has 0.5 s."""

    rate: float = 50.0
    noise: float = 0.0
    clock_offset: float = 0.0
    reading_age: float = 0.0
    """Readings are sent this late, with the stamp of when they were taken."""
    stamps: bool = True
    frame_id: str = "odom"
    silent: bool = False
    frozen: bool = False
    """Repeats the last reading with fresh stamps."""
    jump: Any = 0.0
    """Added to the measured values."""
    glitches: list = field(default_factory=list)
    """Each of these, such as 4e27 or NaN, replaces the first value of one reading."""

    fault: dict = field(default_factory=dict)
    fault_after: float = 1.0

    def __post_init__(self):
        self.commands, self.trajectory = [], []
        """Each `Received`, and the robot's time and true state at each step."""
        self.time, self.moved_at, self.faulted_at = 0.0, math.inf, None
        """Two on the robot's time, and the last on time.monotonic()."""
        self._random = np.random.default_rng(self.number)
        self._pending, self._outbox = deque(), deque()
        self._held, self._held_since = None, 0.0
        self._measured, self._next_reading = None, 0.0

    @property
    def told_to_move(self):
        """Whether the last command that it accepted is anything but a stop."""
        return any(next((c.values for c in reversed(self.commands) if c.accepted), ()))

    @property
    def stops(self):
        """The zero commands since it was first told to move. The protocol's first input is zero."""
        since = dropwhile(lambda command: not any(command.values), list(self.commands))
        return [command for command in since if not any(command.values)]

    def receive(self, message, clock, steady):
        age = None
        if hasattr(message, "header"):
            stamp = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
            age = clock + self.clock_offset - stamp if stamp else 0.0  # Zero is taken for now.
        values, accepted = self.decode(message), age is None or age < self.oldest_command
        self.commands.append(Received(steady, values, age, accepted))
        if accepted:
            self._pending.append((self.time + self.latency, np.array(values)))
            if any(values):
                self.moved_at = min(self.moved_at, self.time)

    def advance(self, seconds, steady):
        if self.faulted_at is None and self.fault and self.time >= self.moved_at + self.fault_after:
            self.faulted_at = steady
            for name, value in self.fault.items():
                assert hasattr(self, name), name
                setattr(self, name, list(value) if name == "glitches" else value)
        steps = math.ceil(seconds / SUBSTEP)
        for _ in range(steps):
            while self._pending and self._pending[0][0] <= self.time + 1e-9:
                self._held_since, self._held = self._pending.popleft()
            if self._held is not None:
                live = self.time - self._held_since <= self.command_timeout
                self.move(self._held * live, seconds / steps)
            self.time += seconds / steps
        self.trajectory.append((self.time, self.state.copy()))

    def due(self, clock):
        """The sensor's messages that are to be sent now."""
        if self.lockstep or self.time >= self._next_reading:
            self._next_reading = max(self._next_reading + 1 / self.rate, self.time)
            if not self.frozen or self._measured is None:
                self._measured = self.measure()
            stamp = Time()
            if self.stamps:
                nanoseconds = round((clock + self.clock_offset) * 1e9)
                stamp.sec, stamp.nanosec = divmod(nanoseconds, 10**9)
            values = self.spoil(self._measured + self.jump)
            for message in self.readings(values.tolist()):
                if hasattr(message, "header"):
                    message.header.stamp, message.header.frame_id = stamp, self.frame_id
                self._outbox.append((self.time + self.reading_age, message))
        messages = []
        while self._outbox and self._outbox[0][0] <= self.time:
            messages.append(self._outbox.popleft()[1])
        return [] if self.silent else messages

    def spoil(self, values):
        if self.glitches:
            values[0] = self.glitches.pop(0)
        return values

    def _noise(self, size):
        return self._random.normal(0, self.noise, size)


@dataclass(kw_only=True, eq=False)
class Wheeled(Driver):
    """Its state is the axle's x, y and heading in the room. `jump` is a row of those too."""

    start: tuple = (0.0, 0.0, 0.0)
    stamped: bool = True
    mocap: bool = False
    y_up: bool = False
    height: float = 0.0
    odometry_start: tuple = (0.0, 0.0, 0.0)
    """What the odometry reads at `start`, from the travel of earlier runs."""
    acceleration: float = math.inf
    half_track: float = 0.1
    """Turns have the acceleration limit of the wheels."""

    def __post_init__(self):
        super().__post_init__()
        self.state, self.speeds = np.array(self.start, float), np.zeros(2)
        self.command_type = TwistStamped if self.stamped else Twist
        self.sensor_type = PoseStamped if self.mocap else Odometry
        self.names = "pose" if self.mocap else "odom", "cmd_vel"

    def point(self, ahead=0.1):
        x, y, heading = self.state
        return np.array([x + ahead * math.cos(heading), y + ahead * math.sin(heading)])

    def decode(self, message):
        twist = message.twist if self.stamped else message
        return twist.linear.x, twist.angular.z

    def move(self, command, dt):
        lever = np.array([1.0, self.half_track])
        wanted = self.strength * command * (np.abs(command * lever) >= self.dead_band)
        most = self.acceleration * dt / lever
        self.speeds += np.clip(wanted - self.speeds, -most, most)
        speed, turn = self.speeds
        step = cmath.rect(speed * dt, self.state[2] + turn * dt / 2)
        self.state = self.state + np.array([step.real, step.imag, turn * dt])

    def measure(self):
        pose = self.state
        if not self.mocap:
            (x, y, turned), zero = pose - self.start, self.odometry_start
            travel = complex(x, y) * cmath.rect(1, zero[2] - self.start[2])
            pose = np.array([travel.real, travel.imag, turned]) + zero
        return pose + self._noise(3)

    def readings(self, values):
        (x, y, heading), message = values, self.sensor_type()
        pose = message.pose if self.mocap else message.pose.pose
        p, q = pose.position, pose.orientation
        q.w = math.cos(heading / 2)
        if self.y_up:
            p.x, p.y, p.z, q.y = x, self.height, -y, math.sin(heading / 2)
        else:
            p.x, p.y, p.z, q.z = x, y, self.height, math.sin(heading / 2)
        if not self.mocap:
            message.child_frame_id, twist = "base_footprint", message.twist.twist
            twist.linear.x, twist.angular.z = self.speeds.tolist()
        return [message]


@dataclass(kw_only=True, eq=False)
class Omni(Driver):
    """An omnidirectional base or a drone. Its state is x, y, a drone's z, and the heading."""

    start: tuple = (0.0, 0.0, 0.0)
    stamped: bool = True
    mocap: bool = False
    y_up: bool = False
    world_frame: bool = False
    """It takes velocities along the axes that it reports in, instead of its own."""
    odometry_start: Any = 0.0
    """What the odometry reads at `start`, as a row like it."""
    acceleration: float = math.inf
    """Of the whole velocity."""
    spin: float = 0.0
    """The rate at which its heading drifts, once it has had a command."""
    roll: float = 0.0

    def __post_init__(self):
        super().__post_init__()
        self.state = np.array(self.start, float)
        self.velocity = np.zeros(len(self.start) - 1)
        self.command_type = TwistStamped if self.stamped else Twist
        self.sensor_type = PoseStamped if self.mocap else Odometry
        self.names = "pose" if self.mocap else "odom", "cmd_vel"

    def point(self):
        return self.state[:-1].copy()

    def decode(self, message):
        twist = message.twist if self.stamped else message
        return twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z

    def _about_z(self, angle):
        c, s, n = math.cos(angle), math.sin(angle), len(self.velocity)
        return np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])[:n, :n]

    @property
    def _frame_heading(self):
        return 0.0 if self.mocap else self.start[-1] - np.ravel(self.odometry_start)[-1]

    def move(self, command, dt):
        """`strength` may be a row, with one for each of the command's axes."""
        told = command[: len(self.velocity)]
        told = self.strength * told * (np.abs(told) >= self.dead_band)
        axes = self._about_z(self._frame_heading if self.world_frame else self.state[-1])
        change = axes @ told - self.velocity
        if size := math.hypot(*change):
            self.velocity = self.velocity + change * min(self.acceleration * dt / size, 1)
        self.state = self.state + np.array([*self.velocity, command[3] + self.spin]) * dt

    def measure(self):
        pose = self.state
        if not self.mocap:
            *travel, turned = pose - self.start
            travel = self._about_z(-self._frame_heading) @ travel
            pose = np.array([*travel, turned]) + self.odometry_start
        return pose + self._noise(len(pose))

    def readings(self, values):
        (*place, heading), message = values, self.sensor_type()
        pose = message.pose if self.mocap else message.pose.pose
        p, q = pose.position, pose.orientation
        p.x, p.y, p.z = [*place, 0.0][:3]
        q.x, q.y, q.z, q.w = Rotation.from_euler("ZX", [heading, self.roll]).as_quat().tolist()
        if self.y_up:
            p.y, p.z, q.y, q.z = p.z, -p.y, q.z, -q.y
        return [message]


@dataclass(kw_only=True, eq=False)
class Generic(Driver):
    """dx/dt = A·x + B·u and y = C·x, from its first command on."""

    A: Any
    B: Any
    C: Any
    start: Any
    command_type = sensor_type = Float64MultiArray
    names = "output", "command"

    def __post_init__(self):
        super().__post_init__()
        self.state = np.array(self.start, float)
        A, B = np.array(self.A, float), np.array(self.B, float)
        self._flow = np.block([[A, B], [np.zeros((B.shape[1], sum(B.shape)))]])

    def decode(self, message):
        return tuple(message.data)

    def move(self, command, dt):
        u = self.strength * command * (np.abs(command) >= self.dead_band)
        self.state = expm(self._flow * dt)[: len(self.state)] @ np.concatenate([self.state, u])

    def measure(self):
        return np.array(self.C) @ self.state + self._noise(len(self.C))

    def readings(self, values):
        return [Float64MultiArray(data=values)]


@dataclass(kw_only=True, eq=False)
class Jointed(Generic):
    """The same plant behind a joint_state_broadcaster and a forward effort controller."""

    outputs: tuple = ("joint_1/position", "joint_1/velocity")
    split: bool = False
    """One message per joint, and one for a gripper that the scenario does not know."""
    sensor_type = JointState
    names = "joint_states", "commands"

    def readings(self, values):
        known = dict(zip(self.outputs, values, strict=True))
        joints = ["gripper", *sorted({name.rpartition("/")[0] for name in known}, reverse=True)]
        return [
            JointState(
                name=names,
                position=[known.get(f"{name}/position", 0.0) for name in names],
                velocity=[known.get(f"{name}/velocity", 0.0) for name in names],
            )
            for names in ([[joint] for joint in joints] if self.split else [joints])
        ]
