"""An agent's sensor side and a driver of `drivers.py`, on a clock that the test moves."""

import numpy as np
from gcsync_msgs.msg import AgentStatus

from gcsync_agent.robots.kinds import adapter_for
from gcsync_agent.robots.robot_diagnostics import RobotDiagnostics
from gcsync_agent.robots.sensor import Sensor
from gcsync_agent.ros.failure_codec import decode, encode
from support.manual_clock import ManualClock


class SensorRig:
    """One driver and its sensor. It is driven along, and nobody closes the loop."""

    def __init__(self, scenario, driver, realtime=True):
        index = driver.number - 1
        self.scenario, self.driver, self.realtime = scenario, driver, realtime
        self.clock, self.notes, self.adapter = (
            ManualClock(),
            RobotDiagnostics(),
            adapter_for(scenario.robot_config(index)),
        )
        self.sensor = Sensor(
            scenario.robot_config(index), self.adapter, self.clock, realtime, self.notes
        )
        if not realtime:
            driver.lockstep = scenario.sample_period
            self.wait(0)

    def wait(self, seconds):
        parts = round(seconds / 0.01) if self.realtime else 1
        for _ in range(parts):
            self.clock.advance(seconds / parts)
            self.driver.advance(seconds / parts, 0)
            for message in self.driver.due(self.clock.wall()):
                self.sensor.receive(message)
        return self

    def drive(self, seconds, u=0.15):
        """Return the first fault."""
        period, u = self.scenario.sample_period, np.full(self.scenario.inputs, u)
        for _ in range(round(seconds / period)):
            if fault := self.sensor.objection_to(u):
                return fault
            message, applied = self.adapter.command(u, self.driver.command_type)
            self.driver.receive(message, self.clock.wall(), 0)
            self.sensor.commanded(applied)
            self.wait(period)
            if fault := self.sensor.fault():
                assert decode(encode(AgentStatus(), fault)) == fault
                return fault
        return None

    def warnings(self):
        assert self.sensor.waiting_for() is None
        return " ".join(self.notes.warnings.values())
