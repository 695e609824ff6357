"""A team of agents' logic in one thread, on a clock that the test moves. Nothing sleeps."""

import copy
import math
from collections import deque

import numpy as np
from gcsync_msgs.msg import MonitorStatus

import gcsync
from gcsync_agent.agent.assembly import adopt_certificate, assemble_agent, simulated_plant
from gcsync_agent.agent.life_cycle import Phase, has_ended
from gcsync_agent.agent.options import AgentOptions
from gcsync_agent.clock import SimulatedClock, as_stamp
from gcsync_agent.monitor.run_evaluation import MonitorOptions, RunEvaluation
from gcsync_agent.robots.plant import Plant, PlantError
from gcsync_agent.ros import failure_codec
from gcsync_agent.ros.versions import VersionCheck
from gcsync_core.runtime import topics
from gcsync_design.certificate.certify import certify
from support.manual_clock import ManualClock

TICK = 0.1


def watched_plant(scenario, index, realisation):
    """The agent's plant, which counts its `stops`, and raises any `failure` that a test sets."""
    if scenario.robot:
        plant = Plant(scenario.C @ scenario.initial_states[index])
    else:
        plant = simulated_plant(scenario, index, realisation)

    def stop():
        plant.stops += 1

    def check(now):
        if plant.failure:
            raise PlantError(plant.failure)

    plant.stops, plant.failure, plant.stop, plant.check = 0, None, stop, check
    return plant


class Seat:
    """One agent's outlet. It keeps what the agent says."""

    deadline, versions, reported = math.inf, VersionCheck({}), ()
    link_states = ()

    def __init__(self, desk, scenario, index, clock, options):
        self.desk, self.index, self.clock = desk, index, clock
        self.rows, self.said, self.beats, self.sent_at = [], [], [], []
        self.plant = watched_plant(scenario, index, options.realisation)
        self.agent = assemble_agent(scenario, index, options, self.plant, clock, self)
        self.warn = self.tell = self.said.append

    def send_sample(self, step, y, phi):
        if self.agent.phase is not Phase.WAITING:
            self.sent_at.append(self.clock.shared())
        sample = step, self.agent.status.instance, (*y, *phi) if y else ()
        for seat in self.desk.seats:
            slot = seat.agent.team.slots.get(self.index)
            if slot and not self.desk.loses(self.index, seat.index, step):
                self.desk.mail.append((seat.agent.scheduler.on_sample, slot, sample))

    def send_status(self, status):
        self.beats.append(status := copy.copy(status))
        if self.desk.referee:
            self.desk.referee.on_status(self.index, status)
        for seat in self.desk.seats:
            if self.index in seat.agent.team.peers:
                self.desk.mail.append((seat.agent.on_peer, self.index, status))
            elif self.index == seat.index:
                self.desk.mail.append((seat.agent.on_namesake, status, "/agent"))

    def send_telemetry(self, batch):
        self.rows += batch.rows
        if self.desk.referee:
            heard = copy.copy(batch)
            heard.status = copy.copy(batch.status)
            self.desk.referee.on_telemetry(self.index, heard, np.array(batch.rows))

    def send_references(self, references):
        if self.desk.referee:
            self.desk.referee.on_references(references)

    def send_failure(self, failure):
        self.reported += (failure_codec.decode(failure),)
        if self.desk.referee:
            self.desk.referee.on_failure(copy.deepcopy(failure))

    def send_link_state(self, state):
        self.link_states += ((state.sender - 1, state.step, state.up),)
        if self.desk.referee:
            self.desk.referee.on_link_state(state)

    def send_notes(self, note):
        self.desk.notes[note.agent] = note
        self.desk.mail.extend(
            (seat.agent.receive, topics.ROBOT_NOTES, note) for seat in self.desk.seats
        )
        if self.desk.referee:
            self.desk.referee.robots.on_message(note)

    def send_counts(self, counts):
        if self.desk.referee:
            self.desk.referee.counts.on_message(counts)

    def send_position(self, fix):
        self.desk.mail.extend(
            (seat.agent.receive, topics.POSITIONS, fix) for seat in self.desk.seats
        )

    def send_speed_bound(self, bound):
        self.desk.mail.extend(
            (seat.agent.receive, topics.SPEED_BOUNDS, bound) for seat in self.desk.seats
        )

    def send_pose(self, pose):
        self.desk.mail.extend((seat.agent.receive, topics.POSES, pose) for seat in self.desk.seats)

    def send_track(self, track):
        if self.desk.referee:
            self.desk.referee.tracks.on_message(copy.copy(track))

    def send_shortfall(self, report):
        report = copy.copy(report)
        self.desk.shortfalls.append(report)
        self.desk.mail.extend(
            (seat.agent.receive, topics.SHORTFALL, report) for seat in self.desk.seats
        )

    def send_initial_error(self, error):
        self.desk.mail.extend(
            (seat.agent.receive, topics.INITIAL_ERRORS, error) for seat in self.desk.seats
        )

    def samples_matched(self):
        return True

    def monitor_matched(self):
        return True

    def show_gains(self, gains):
        pass

    def mention_waiting(self, now, awaited):
        pass


class AgentRig:
    def __init__(self, scenario, realtime=False, speed=None, absent=(), **options):
        """With a `speed`, the agents follow a simulator that runs at it."""
        self.scenario, self.speed, self.simulator_time = scenario, speed, 50.0
        self.host, self.mail, self.seats = ManualClock(), deque(), []
        self.simulated = SimulatedClock(self.host)
        self.notes, self.shortfalls, self.referee = {}, [], None
        self.loses = lambda speaker, listener, step: False
        self._options = {"realtime": realtime, "force": False, "timeout": 30.0} | options
        self._certificate, self._next_tick = certify(scenario, scenario.gains), 0.0
        for index in sorted(set(range(scenario.agents)) - set(absent)):
            self.add(index)

    def add(self, index, scenario=None, clock=None, **options):
        clock = clock or (self.host if self.speed is None else self.simulated)
        options = AgentOptions(**{"wait_for_station": False} | self._options | options)
        seat = Seat(self, scenario or self.scenario, index, clock, options)
        adopt_certificate(
            seat.agent, certify(scenario, scenario.gains) if scenario else self._certificate
        )
        self.seats.append(seat)
        self.mail.extend(
            (seat.agent.receive, topics.ROBOT_NOTES, note) for note in self.notes.values()
        )
        return seat

    def watched(self, **options):
        """Add the monitor's referee, which hears everything at once."""
        chosen = MonitorOptions(**{"force": False, "timeout": 30.0, "fail_fast": False} | options)
        self.referee = RunEvaluation(self.scenario, chosen, [], self.host)
        self.referee.adopt(self._certificate)
        return self

    def verdict(self):
        return self.until(lambda: self.referee.summary).referee.summary

    def announce(self, **fields):
        for seat in self.seats:
            seat.agent.on_monitor(MonitorStatus(**fields))

    def step(self, seconds=0.005):
        """Time passes, and each agent gets a few of the messages that are on their way."""
        self.host.advance(seconds)
        if self.speed:
            self.simulator_time += self.speed * seconds
            self.simulated.on_tick(*as_stamp(self.simulator_time))
        for seat in self.seats:
            if seat.deadline <= seat.clock.now():
                seat.agent.scheduler.advance()
        if self.host.steady() >= self._next_tick:
            self._next_tick = self.host.steady() + TICK
            for seat in self.seats:
                seat.agent.tick(self.host.steady())
            if self.referee:
                self.referee.tick()
        for _ in range(10 * len(self.seats)):
            if self.mail:
                receive, *message = self.mail.popleft()
                receive(*message)

    def wait(self, seconds):
        for _ in range(round(seconds / 0.02)):
            self.step(0.02)

    def until(self, condition):
        limit = self.host.steady() + 100
        while not condition():
            assert self.host.steady() < limit, [seat.agent.status for seat in self.seats]
            self.step()
        return self

    def until_step(self, step):
        return self.until(lambda: all(len(seat.sent_at) > step for seat in self.seats))

    def until_ended(self):
        return self.until(lambda: all(has_ended(phase) for phase in self.phases))

    @property
    def phases(self):
        return [seat.agent.phase for seat in self.seats]

    def assert_ran_as_simulated(self):
        s = self.scenario
        assert self.phases == [Phase.FINISHED] * s.agents
        seats = sorted(self.seats, key=lambda seat: seat.index)
        rows = np.array([seat.rows for seat in seats]).reshape(s.agents, s.steps + 1, -1)
        states = gcsync.simulate(s).states
        np.testing.assert_allclose(rows[:, :, : s.states].swapaxes(0, 1), states, atol=1e-9)
