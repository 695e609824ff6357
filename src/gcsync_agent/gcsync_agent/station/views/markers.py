"""Agents, the links in force, losses, the plan and the budget as RViz markers."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from gcsync_agent.ros.host import Member
from gcsync_core.accounting.telemetry import Collector
from gcsync_core.arrays import Array
from gcsync_core.model.common_motion import consensus_positions
from gcsync_core.model.scenario import Scenario
from gcsync_core.model.topology import Topology
from gcsync_core.runtime import topics

FRAME = "map"
MOST_LABELS = 50
MOST_SEGMENTS = 2000
"""Line segments for all planned paths together. Past this, only the first agents' are drawn."""
_BLUE, _GREY, _GREEN, _RED = (0.2, 0.6, 1.0), (0.6, 0.6, 0.6), (0.2, 0.8, 0.3), (1.0, 0.25, 0.2)
_AMBER = 1.0, 0.7, 0.2


def _point(position: Array) -> Any:
    x, y, z = [*position.tolist(), 0.0][:3]
    return Point(x=x, y=y, z=z)


def _colour(rgb: tuple[float, ...]) -> Any:
    return ColorRGBA(r=rgb[0], g=rgb[1], b=rgb[2], a=1.0)


class Markers:
    """Mobile robots are drawn at their positions. Other agents are drawn on a ring, each at a
    height that shows its disagreement."""

    def __init__(self, node: Member, scenario: Scenario) -> None:
        self._node, self._scenario = node, scenario
        self._publisher = node.publisher(MarkerArray, topics.MARKERS, topics.EVENTS)
        self._drawn_plan: tuple[Array, list[Any]] | None = None
        """The first states that the plan was drawn for, and the ends of its segments."""

    def _positions(self, states: Array, references: Array, members: list[int]) -> Array:
        s = self._scenario
        states = np.where(np.isfinite(states), states, s.initial_states)
        if s.footprint:
            return states
        angles = 2 * np.pi * np.arange(s.agents) / s.agents
        apart = np.zeros(s.agents)
        if members:
            errors = s.graph.disagreement(states - s.formation - references, members)
            apart[members] = np.linalg.norm(errors, axis=1)
        first = np.linalg.norm(s.initial_disagreement, axis=1).max() or 1.0
        return 2 * np.column_stack([np.cos(angles), np.sin(angles), np.minimum(apart / first, 2)])

    def _marker(self, group: str, kind: int, size: float, colour: tuple[float, ...]) -> Any:
        marker = Marker(ns=group, type=kind)
        marker.color = _colour(colour)
        marker.header.frame_id = FRAME
        marker.header.stamp.sec, marker.header.stamp.nanosec = self._node.clock.stamp()
        marker.scale.x = marker.scale.y = marker.scale.z = size
        return marker

    def _label(self, group: str, text: str, at: Array, colour: tuple[float, ...]) -> Any:
        marker = self._marker(group, Marker.TEXT_VIEW_FACING, 0.2, colour)
        marker.text, marker.pose.position = text, _point(at)
        return marker

    def _plan(self, collector: Collector, members: list[int]) -> list[Any]:
        """Each robot's planned path, and its current reference position."""
        s, first = self._scenario, collector.first_states
        if not s.footprint or not (s.plan or collector.references.any()):
            return []
        slots = consensus_positions(s, first)
        goals = self._marker("goals", Marker.SPHERE_LIST, 0.08, _AMBER)
        goals.points = [_point(slot) for slot in (slots + collector.references)[members]]
        if not s.plan:
            return [goals]
        if self._drawn_plan is None or self._drawn_plan[0] is not first:
            steps = s.plan.waypoints()[: MOST_SEGMENTS + 1]
            shown = slice(MOST_SEGMENTS // (len(steps) - 1))
            paths = np.stack([slots[shown] + s.plan.at(step, shown)[0] for step in steps], axis=1)
            self._drawn_plan = first, [_point(p) for path in paths for p in path.repeat(2, 0)[1:-1]]
        plan = self._marker("plan", Marker.LINE_LIST, 0.01, _AMBER)
        plan.points = self._drawn_plan[1]
        return [goals, plan]

    @property
    def has_subscribers(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def update(self, collector: Collector, topology: Topology) -> None:
        assert collector.costs
        cost, step = collector.costs.total, collector.costs.steps
        members = topology.members_at(step)
        lost_at = {min(who): at for at, who, _ in topology.changes if len(who) == 1 and at <= step}
        lost_at = {index: at for index, at in lost_at.items() if index not in members}
        positions = self._positions(collector.states, collector.references, members)
        positions = np.pad(positions, [(0, 0), (0, 3 - positions.shape[1])])
        budget = self._scenario.budget
        points = [_point(position) for position in positions]
        agents = self._marker("agents", Marker.SPHERE_LIST, 0.2, _BLUE)
        agents.points = points
        agents.colors = [_colour(_RED if j in lost_at else _BLUE) for j in range(len(points))]
        links = self._marker("links", Marker.LINE_LIST, 0.015, _GREY)
        pairs = zip(*topology.graph_at(step).pairs.nonzero(), strict=True)
        links.points = [points[end] for i, j in pairs if i < j for end in (i, j)]
        above = np.r_[positions[:, :2].mean(axis=0), max(2.5, positions[:, 2].max() + 0.5)]
        colour = _GREEN if cost <= budget else _RED
        markers = [agents, links, self._label("budget", f"{cost:.5g}/{budget:g}", above, colour)]
        for index in sorted({*range(len(points))[:MOST_LABELS], *lost_at}):
            text, colour = str(index + 1), _BLUE
            if index in lost_at:
                seconds = lost_at[index] * self._scenario.sample_period
                text, colour = f"{index + 1}: lost at {seconds:.4g} s", _RED
            markers.append(self._label("numbers", text, positions[index] + [0, 0, 0.25], colour))
            markers[-1].id = index
        self._publisher.publish(MarkerArray(markers=markers + self._plan(collector, members)))
