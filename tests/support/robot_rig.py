"""A rig whose agents drive the robots of `drivers.py` through the real `RobotPlant`.

Each host has its own clock, and every kind of message can be lost.
"""

import math
from collections import deque
from functools import partial

import numpy as np
from gcsync_msgs.msg import Standstill

from gcsync_agent.agent.assembly import adopt_certificate, assemble_agent
from gcsync_agent.agent.options import AgentOptions
from gcsync_agent.clock import Clock
from gcsync_agent.robots.robot_plant import RobotPlant
from gcsync_core.reading.scenario import scenario_from_dict
from gcsync_core.runtime import topics
from support.agent_rig import AgentRig, Seat
from support.drivers import Omni, Wheeled
from support.filter_rig import KINDS, LOOK_AHEAD, circle, document


def swap(count, kind="wheeled", duration=60, **robot):
    """The scenario file of robots that cross a circle, with 0.8 m or more between neighbours."""
    starts = circle(count, max(1.0, 0.13 * count), KINDS[kind][1])
    ring = {"network": {"agents": count, "topology": "ring"}}
    plain = document(kind, starts, -starts, duration, **{"max_speed": 0.5} | robot) | ring
    return scenario_from_dict(plain).to_dict()


def drivers_for(scenario, wheeled=Wheeled, **habits):
    def driver(index, place):
        heading = scenario.robot.settings.start_heading(index)
        if scenario.footprint.lead:
            axle = place - LOOK_AHEAD * np.array([math.cos(heading), math.sin(heading)])
            return wheeled(number=index + 1, start=(*axle, heading), **habits)
        return Omni(number=index + 1, start=(*place, heading), **habits)

    return [driver(*entry) for entry in enumerate(scenario.initial_states)]


def centres(drivers):
    return np.array([driver.state[:-1] for driver in drivers])


def least_distance(places):
    """`places` is by robot and axis, with any axes between."""
    apart = np.linalg.norm(places[:, None] - places, axis=-1)
    return apart[np.triu_indices(len(places), 1)].min()


def closest(drivers):
    """Over the drivers' whole trajectories, which they log at the same moments."""
    logs = [[state[:-1] for _, state in list(driver.trajectory)] for driver in drivers]
    return least_distance(np.array([log[: min(map(len, logs))] for log in logs]))


def off_formation(scenario, drivers):
    """The largest distance of a robot from its place, wherever the formation has come to lie."""
    lead, headings = scenario.footprint.lead, np.array([d.state[-1] for d in drivers])
    errors = centres(drivers) - scenario.formation
    errors[:, :2] += lead * np.column_stack([np.cos(headings), np.sin(headings)])
    return np.linalg.norm(errors - errors.mean(axis=0), axis=1).max()


class OffsetClock(Clock):
    def __init__(self, host, offset):
        self._host, self._offset = host, offset

    def steady(self):
        return self._host.steady() - 7 * self._offset

    def wall(self):
        return self._host.wall() + self._offset


class DirectLink:
    """Hands a `RobotPlant`'s commands straight to its driver, in the place of ROS topics."""

    def __init__(self, rig, driver, realtime, plant):
        self._rig, self._driver, self._realtime = rig, driver, realtime
        self.sensor_topic, self.command_type = plant.adapter.sensor_topic, driver.command_type
        self._has_driven = False
        self._stop_message = plant.adapter.stop_command(self.command_type)

    def waiting_for(self):
        return None

    def why_silent(self):
        return ""

    def send(self, message):
        self._has_driven = True
        self._rig.command(self._driver, message)

    def stop(self):
        if self._realtime:
            self._rig.command(self._driver, self._stop_message)
        if self._has_driven:
            self._rig.acknowledge(self._driver.number - 1)

    def keep_stopping(self, replaced):
        return False


class RobotSeat(Seat):
    def __init__(self, rig, index, clock, options):
        self.desk, self.index, self.clock = rig, index, clock
        self.rows, self.said, self.beats, self.sent_at, self.fixes = [], [], [], [], []
        self.plant = RobotPlant(
            rig.scenario.robot_config(index),
            clock,
            options.realtime,
            partial(DirectLink, rig, rig.drivers[index], options.realtime),
            lambda: self.agent.on_reading(),
            options.pose,
        )
        self.agent = assemble_agent(rig.scenario, index, options, self.plant, clock, self)
        self.warn = self.tell = self.said.append

    def send_position(self, fix):
        self.fixes.append(fix)
        rig = self.desk
        for seat in rig.seats:
            if not rig.drops() and (self.index, seat.index) not in rig.cut:
                rig.under_way.append((rig.host.steady() + rig.delay, seat.agent, fix))


class RobotRig(AgentRig):
    """`cut` holds the pairs of indices, from and to, between which no position gets through.

    While `acknowledges` is set, the team learns of each stop half a second later.
    """

    def __init__(
        self, file, realtime=True, loss=0.0, offsets=None, speed=None, options=None, **habits
    ):
        scenario = scenario_from_dict(file)
        self.drivers, self._offsets = drivers_for(scenario, **{"rate": 25} | habits), offsets
        self._realtime, self._loss, self._random = realtime, loss, np.random.default_rng(0)
        self.under_way, self.cut, self.delay = deque(), set(), 0.0
        self.acknowledges, self._standstills, self._instances = True, deque(), {}
        super().__init__(scenario, realtime, speed, force=True, **options or {})
        self.loses = lambda *_: self.drops()
        for driver, offset in zip(self.drivers, offsets or (), strict=False):
            driver.clock_offset = offset
        for driver in self.drivers if not realtime else ():
            driver.lockstep = scenario.sample_period
            self.report(driver)
        self.watched(force=True, **options or {})

    def drops(self):
        return self._loss and self._random.random() < self._loss

    def add(self, index, **options):
        clock = self.host if self.speed is None else self.simulated
        clock = OffsetClock(self.host, self._offsets[index]) if self._offsets else clock
        options = AgentOptions(**{"wait_for_station": False} | self._options | options)
        self.seats.append(seat := RobotSeat(self, index, clock, options))
        adopt_certificate(seat.agent, self._certificate)
        self._instances[index] = seat.agent.status.instance
        return seat

    def acknowledge(self, index):
        if self.acknowledges:
            message = Standstill(agent=index + 1, instance=self._instances[index], age=0.4)
            self._standstills.append((self.host.steady() + 0.5, message))

    def kill(self, index, watchdog=False):
        """End an agent without a word. Its driver keeps the last command, unless it is stopped."""
        seat = next(seat for seat in self.seats if seat.index == index)
        self.seats.remove(seat)
        if watchdog:
            seat.plant.stop()

    def command(self, driver, message):
        if not self.drops():
            driver.receive(message, 0.0, self.host.steady())
        if not self._realtime:
            driver.advance(driver.lockstep, self.host.steady())
            self.report(driver)

    def report(self, driver):
        now = self.simulator_time if self.speed else self.host.wall()
        for message in driver.due(now if self._realtime else driver.time):
            for seat in self.seats:
                if seat.index == driver.number - 1 and not self.drops():
                    self.mail.append((seat.plant.on_message, message))

    def step(self, seconds=0.025):
        self.host.advance(seconds)
        if self.speed:
            self.simulator_time += self.speed * seconds
            self.simulated.on_tick(*divmod(round(self.simulator_time * 1e9), 10**9))
        for driver in self.drivers if self._realtime else ():
            driver.advance(seconds * (self.speed or 1), self.host.steady())
            self.report(driver)
        self._deliver()
        for seat in self.seats:
            if seat.deadline <= seat.clock.now():
                seat.agent.scheduler.advance()
        if self.host.steady() >= self._next_tick:
            self._next_tick = self.host.steady() + 0.099
            for seat in self.seats:
                seat.agent.tick(seat.clock.steady())
            self.referee.tick()
        self._deliver()

    def _deliver(self):
        while self._standstills and self._standstills[0][0] <= self.host.steady():
            _, message = self._standstills.popleft()
            self.mail.extend((s.agent.receive, topics.STANDSTILLS, message) for s in self.seats)
        while self.under_way and self.under_way[0][0] <= self.host.steady():
            _, agent, fix = self.under_way.popleft()
            self.mail.append((agent.receive, topics.POSITIONS, fix))
        while self.mail:
            receive, *message = self.mail.popleft()
            receive(*message)

    def until_driven(self, seconds):
        self.until(lambda: all(seat.sent_at for seat in self.seats))
        self.wait(seconds)
        return self
