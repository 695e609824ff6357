"""What a robot's sensor messages come to: a reading to go by, one to skip, or a reason to stop."""

import math
from typing import Any

from gcsync_agent.clock import Clock
from gcsync_agent.robots.adapter import Adapter, ImpossibleReading, Reading, UnusableReading
from gcsync_agent.robots.motion import MotionCheck
from gcsync_agent.robots.plausibility import Plausibility
from gcsync_agent.robots.response import Response
from gcsync_agent.robots.robot_diagnostics import SKIPPED_READINGS, RobotDiagnostics
from gcsync_agent.robots.timing import Timing
from gcsync_core.accounting.body_frame_identification import BodyFrameIdentifier, own_terms
from gcsync_core.arrays import Array
from gcsync_core.model.scenario import Scenario
from gcsync_core.results.failure import Cause, Failure

LOCKSTEP_TIMEOUT = 10.0
"""In lock-step the robot's time stands still, so its sensor may take this many seconds."""
IDLE_INTERVAL = 0.15
"""Seconds between readings that pass before the start, since a robot at rest may report less."""


class Sensor:
    """It has no node. In lock-step, the robot answers each command with exactly one reading."""

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        adapter: Adapter,
        clock: Clock,
        realtime: bool,
        notes: RobotDiagnostics,
    ) -> None:
        assert scenario.robot is not None
        self._scenario, self._adapter, self._notes = scenario, adapter, notes
        self._clock, self._realtime = clock, realtime
        self._period, self._timeout = scenario.sample_period, scenario.robot.sensor_timeout
        self._plausibility = Plausibility(scenario)
        self._motion = MotionCheck(scenario, realtime)
        self._timing = Timing(self._period, self._timeout)
        self._response: Response | None = None
        terms = own_terms(scenario)
        self.watch = BodyFrameIdentifier(scenario, index, *terms) if terms else None
        self._commands = 0
        self._commanded_at = -math.inf
        self._good_at = -math.inf if realtime else 0.0
        """On the robot's time."""
        self._surveyed = False
        self._objection = self._complaint = self._unfit = ""
        self.topic = adapter.sensor_topic
        self.y = scenario.C @ scenario.initial_states[index]
        """From the last good reading. Until there is one, the scenario's."""
        self.trusted = False
        """Whether the last reading was good."""
        self.answered = False
        """Whether a reading, good or not, has come since the last command."""

    def time(self) -> float:
        """The robot's time, which in lock-step only commands move on."""
        return self._clock.now() if self._realtime else self._commands * self._period

    @property
    def age(self) -> float:
        """Of `y`. A lag in the stamps counts, unless it can only be their clock's offset."""
        lag = self._timing.lag
        late = max(lag - self._timing.backlog, 0.0) if lag <= self._timeout else 0.0
        return self.time() - self._good_at + late

    def hear(self, message: Any) -> bool:
        """Return whether the message completed a reading, good or not."""
        try:
            reading = self._adapter.read(message)
            if reading is None or self._is_frozen(reading):
                return False
            self._accept(reading, message)
        except ImpossibleReading as error:
            self.trusted, self._objection = False, str(error)
            self._complaint = f" (the last reading was impossible: {error})"
            self._notes.figures[SKIPPED_READINGS] += 1
        except UnusableReading as error:
            self._complaint = f" (the last message was unusable: {error})"
            return False
        self.answered = True
        return True

    def _is_frozen(self, reading: Reading) -> bool:
        frozen = self._timing.is_frozen(reading.stamp, self._clock.now(), self._clock.resolution)
        if frozen:
            self._complaint = " (its stamp has stopped advancing)"
        return frozen

    def _accept(self, reading: Reading, message: Any) -> None:
        now, timing = self.time(), self._timing
        if objection := self._plausibility.objection(reading.values, now):
            raise ImpossibleReading(objection)
        if not self._surveyed:
            self._surveyed, self._unfit = True, self._adapter.survey(message, self._notes) or ""
        y, heading = self._adapter.locate(reading)
        if not self._motion.accepts(y, heading, now):
            raise ImpossibleReading("it has jumped")
        self.y, self.trusted, self._adapter.heading = y, True, heading
        self._plausibility.accept(reading.values, self.y, now)
        self._objection = self._complaint = ""
        if self._realtime:
            sec, nanosec = self._clock.stamp()
            stamp = None if self._clock.waiting_for() else reading.stamp
            timing.hear(stamp, now, sec + 1e-9 * nanosec)
            if timing.backlog > self._timeout / 2:
                self._complaint = f" (its readings have fallen {timing.backlog:.2g} s behind)"
        self._good_at = now - timing.backlog

    def objection_to(self, u: Array) -> Failure | None:
        """Each step asks before it commands. A robot that has not followed gets no more."""
        failure = self._motion.command(u, self.time())
        if failure and failure.cause is not Cause.READING_JUMPED:
            return self._too_old() or failure
        return failure

    def commanded(self, u: Array) -> None:
        """`u` acts from now on, for one period."""
        if self._realtime:
            self._follow_timing(u)
        self._plausibility.command(u)
        if self.watch:
            fresh = self.trusted and self.answered
            self.watch.add(self.y if fresh else None, self._adapter.heading, u)
        if not self.trusted or not self._realtime:
            self._adapter.coast()
        self._commands += 1
        self._commanded_at, self.answered = self._clock.now(), False

    def _follow_timing(self, u: Array) -> None:
        timing = self._timing
        if not self._commands:
            timing.forget_rate()
            if timing.may_be_too_old:
                self._response = Response(self._scenario, timing.lag)
        if self._response:
            self._response.step(self.y if self.trusted and self.answered else None, u)
        if timing.is_full:
            self._note_timing(self._clock.resolution)

    def _note_timing(self, least_interval: float) -> None:
        """A warning keeps its first words, until the robot's motion has told more."""
        timing, notes = self._timing, self._notes
        if "rate" not in notes.warnings and (slow := timing.slowness(least_interval)):
            notes.warn("rate", slow)
        fresh = self._response is not None and self._response.old is False
        subject = "clock" if timing.is_offset(fresh) else "age"
        if subject not in notes.warnings and (
            late := timing.lateness(self._clock.resolution, fresh)
        ):
            notes.warnings.pop("age", None)
            notes.warn(subject, late)

    def waiting_for(self) -> str | None:
        """In lock-step no other reading would come, so even an impossible one starts the run."""
        ready = self.answered
        if self._realtime:
            ready = self.time() - self._good_at <= self._timeout and self._timing.is_known
        if not ready:
            return f"the robot's sensor on {self.topic}{self._complaint}"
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
        if self._response and self._response.old:
            return self._too_old()
        timeout = self._timeout
        if self.time() - self._good_at > timeout * (1 + 1e-9) and self._objection:
            cause = Cause.SENSOR_IMPOSSIBLE
            return Failure(cause, what=self.topic, number=timeout, other=self._objection)
        if self._realtime:
            silence = self.time() - self._good_at
        else:
            timeout = max(timeout, LOCKSTEP_TIMEOUT)
            silence = 0.0 if self.answered else self._clock.now() - self._commanded_at
        if silence <= timeout:
            return None
        return Failure(Cause.SENSOR_STALE, what=self.topic, number=timeout, other=self._complaint)

    def _too_old(self) -> Failure | None:
        """The likely cause of a robot that seems not to follow, if its stamps point to that."""
        if self._response is None or self._response.old is False:
            return None
        return Failure(Cause.SENSOR_OLD, what=self.topic, number=round(self._response.lag, 1))
