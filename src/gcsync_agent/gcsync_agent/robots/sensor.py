"""Validates a robot's sensor messages: each is used, skipped, or is a reason to stop the robot."""

import math
from typing import Any

from gcsync_agent.clock import Clock
from gcsync_agent.robots.adapter import Adapter, ImpossibleReading, Reading, UnusableReading
from gcsync_agent.robots.checks.motion import MotionCheck
from gcsync_agent.robots.checks.plausibility import Plausibility
from gcsync_agent.robots.checks.reading_age import ReadingAgeCheck
from gcsync_agent.robots.robot_diagnostics import SKIPPED_READINGS, RobotDiagnostics
from gcsync_agent.robots.timing import Timing
from gcsync_core.accounting.body_frame_identification import BodyFrameIdentifier, body_frame_model
from gcsync_core.arrays import Array
from gcsync_core.model.robots.config import RobotConfig
from gcsync_core.results.failure import Cause, Failure

LOCKSTEP_TIMEOUT = 10.0
"""In lock-step the robot's time stands still, so its sensor may take this many seconds."""
IDLE_INTERVAL = 0.15
"""Seconds between readings that draw no warning before the start, as idle robots report less."""


class Sensor:
    """Runs every check on one robot's readings, and keeps the last valid output. It has no node.

    In lock-step, the robot answers each command with exactly one reading.
    """

    def __init__(
        self,
        config: RobotConfig,
        adapter: Adapter,
        clock: Clock,
        realtime: bool,
        notes: RobotDiagnostics,
    ) -> None:
        self._config, self._adapter, self._notes = config, adapter, notes
        self._clock, self._realtime = clock, realtime
        self._period, self._timeout = config.period, config.robot.sensor_timeout
        self._plausibility = Plausibility(config)
        self._motion = MotionCheck(config, realtime)
        self._timing = Timing(self._period, self._timeout)
        self._age_check: ReadingAgeCheck | None = None
        body = body_frame_model(config)
        self.identifier = BodyFrameIdentifier(config, *body) if body else None
        self._commands = 0
        self._commanded_at = -math.inf
        self._valid_at = -math.inf if realtime else 0.0
        """When the last valid reading was measured, in the robot's time."""
        self._setup_checked = False
        self._objection = self._remark = self._unfit = ""
        self.topic = adapter.sensor_topic
        self.y = config.model.C @ config.starts[config.index]
        """The output of the last valid reading, or the initial output until there is one."""
        self.trusted = False
        """Whether the last reading was valid."""
        self.answered = False
        """Whether a reading, valid or not, has come since the last command."""

    def time(self) -> float:
        """The robot's time, which in lock-step only commands move on."""
        return self._clock.now() if self._realtime else self._commands * self._period

    @property
    def age(self) -> float:
        """The age of `y` in seconds. It includes the stamps' lag, unless that is a clock offset."""
        lag = self._timing.lag
        late = max(lag - self._timing.backlog, 0.0) if lag <= self._timeout else 0.0
        return self.time() - self._valid_at + late

    def receive(self, message: Any) -> bool:
        """Return whether the message completed a reading, valid or not."""
        try:
            reading = self._adapter.read(message)
            if reading is None or self._is_frozen(reading):
                return False
            self._accept(reading, message)
        except ImpossibleReading as error:
            self.trusted, self._objection = False, str(error)
            self._remark = f" (the last reading was impossible: {error})"
            self._notes.figures[SKIPPED_READINGS] += 1
        except UnusableReading as error:
            self._remark = f" (the last message was unusable: {error})"
            return False
        self.answered = True
        return True

    def _is_frozen(self, reading: Reading) -> bool:
        frozen = self._timing.is_frozen(reading.stamp, self._clock.now(), self._clock.resolution)
        if frozen:
            self._remark = " (its stamp has stopped advancing)"
        return frozen

    def _accept(self, reading: Reading, message: Any) -> None:
        now, timing = self.time(), self._timing
        if objection := self._plausibility.objection(reading.values, now):
            raise ImpossibleReading(objection)
        if not self._setup_checked:
            self._setup_checked = True
            self._unfit = self._adapter.check_setup(message, self._notes) or ""
        y, heading = self._adapter.locate(reading)
        if not self._motion.accepts(y, heading, now):
            raise ImpossibleReading("it has jumped")
        self.y, self.trusted, self._adapter.heading = y, True, heading
        self._plausibility.accept(reading.values, self.y, now)
        self._objection = self._remark = ""
        if self._realtime:
            sec, nanosec = self._clock.stamp()
            stamp = None if self._clock.waiting_for() else reading.stamp
            timing.add(stamp, now, sec + 1e-9 * nanosec)
            if timing.backlog > self._timeout / 2:
                self._remark = f" (its readings have fallen {timing.backlog:.2g} s behind)"
        self._valid_at = now - timing.backlog

    def objection_to(self, u: Array) -> Failure | None:
        """Call before each command. Return a failure if the robot has not followed earlier ones."""
        failure = self._motion.command(u, self.time())
        if failure and failure.cause is not Cause.READING_JUMPED:
            return self._too_old() or failure
        return failure

    def commanded(self, u: Array) -> None:
        """Record that the input `u` is held from now on, for one period."""
        if self._realtime:
            self._follow_timing(u)
        self._plausibility.command(u)
        if self.identifier:
            fresh = self.trusted and self.answered
            self.identifier.add(self.y if fresh else None, self._adapter.heading, u)
        if not self.trusted or not self._realtime:
            self._adapter.dead_reckon()
        self._commands += 1
        self._commanded_at, self.answered = self._clock.now(), False

    def _follow_timing(self, u: Array) -> None:
        timing = self._timing
        if not self._commands:
            timing.forget_rate()
            if timing.may_be_too_old:
                self._age_check = ReadingAgeCheck(self._config, timing.lag)
        if self._age_check:
            self._age_check.step(self.y if self.trusted and self.answered else None, u)
        if timing.is_full:
            self._note_timing(self._clock.resolution)

    def _note_timing(self, least_interval: float) -> None:
        """Warn of the sensor's rate and lag, once each, unless the motion changes the diagnosis."""
        timing, notes = self._timing, self._notes
        if "rate" not in notes.warnings and (slow := timing.rate_warning(least_interval)):
            notes.warn("rate", slow)
        fresh = self._age_check is not None and self._age_check.old is False
        subject = "clock" if timing.is_offset(fresh) else "age"
        if subject not in notes.warnings and (
            late := timing.lag_warning(self._clock.resolution, fresh)
        ):
            notes.warnings.pop("age", None)
            notes.warn(subject, late)

    def waiting_for(self) -> str | None:
        """What the start needs. In lock-step any reading will do, since no other would come."""
        ready = self.answered
        if self._realtime:
            ready = self.time() - self._valid_at <= self._timeout and self._timing.is_known
        if not ready:
            return f"the robot's sensor on {self.topic}{self._remark}"
        if self._realtime:
            self._note_timing(max(self._clock.resolution, IDLE_INTERVAL))
        return None

    def refusal(self) -> Failure | None:
        """Why the run must not start."""
        if self._unfit:
            return Failure(Cause.SENSOR_UNFIT, what=self.topic, other=self._unfit)
        if self._timing.is_known and self._timing.interval > self._timeout:
            slow = (
                f"reports only every {self._timing.interval:.2g} s, which is longer than "
                f"robot.sensor_timeout, {self._timeout:g} s. Raise its rate, or that setting"
            )
            return Failure(Cause.SENSOR_UNFIT, what=self.topic, other=slow)
        return None

    def fault(self) -> Failure | None:
        """Why the run must not go on."""
        if self._unfit:
            return self.refusal()
        if self._age_check and self._age_check.old:
            return self._too_old()
        timeout = self._timeout
        if self.time() - self._valid_at > timeout * (1 + 1e-9) and self._objection:
            cause = Cause.SENSOR_IMPOSSIBLE
            return Failure(cause, what=self.topic, number=timeout, other=self._objection)
        if self._realtime:
            silence = self.time() - self._valid_at
        else:
            timeout = max(timeout, LOCKSTEP_TIMEOUT)
            silence = 0.0 if self.answered else self._clock.now() - self._commanded_at
        if silence <= timeout:
            return None
        return Failure(Cause.SENSOR_STALE, what=self.topic, number=timeout, other=self._remark)

    def _too_old(self) -> Failure | None:
        """The likely cause of a robot that seems not to follow, if its stamps point to that."""
        if self._age_check is None or self._age_check.old is False:
            return None
        return Failure(Cause.SENSOR_OLD, what=self.topic, number=round(self._age_check.lag, 1))
