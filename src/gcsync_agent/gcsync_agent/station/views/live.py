"""What the monitor shows during a run: the cost so far, diagnostics and markers."""

from gcsync_msgs.msg import Cost

from gcsync_agent.monitor.run_evaluation import RunEvaluation
from gcsync_agent.ros.diagnostics import ERROR, OK, WARN, Diagnostics
from gcsync_agent.ros.host import Member
from gcsync_agent.station.views.markers import Markers
from gcsync_core.model.scenario import Scenario
from gcsync_core.runtime import topics
from gcsync_core.simulation.forecast import CostForecast
from gcsync_core.wording import name_agents


class LiveView:
    """Each of the three is computed only while its topic has a subscriber."""

    def __init__(self, node: Member, scenario: Scenario, evaluation: RunEvaluation) -> None:
        self._scenario, self._evaluation = scenario, evaluation
        self._publisher = node.publisher(Cost, topics.COST, topics.LATCHED)
        self._diagnostics, self._markers = Diagnostics(node), Markers(node, scenario)
        self._forecast: CostForecast | None = None

    def tick(self, now: float) -> None:
        collector, certificate = self._evaluation.collector.live, self._evaluation.certificate
        costs, budget = collector.costs, self._scenario.budget
        if costs is None or certificate is None:
            return
        self._forecast = self._forecast or CostForecast(self._scenario, certificate, costs.topology)
        if self._markers.has_subscribers:
            self._markers.update(collector, self._evaluation.topology())
        diagnose = self._diagnostics.due(now)
        if not diagnose and not self._publisher.get_subscription_count():
            return
        projected = costs.total + self._forecast.remainder(costs.steps)
        cost = Cost(step=costs.steps, j_u=costs.J_u, j_xphi=costs.J_xphi, budget=budget)
        cost.projected = projected
        self._publisher.publish(cost)
        if diagnose:
            level = ERROR if costs.total > budget else WARN if projected > budget else OK
            values = {"J_u": costs.J_u, "J_xphi": costs.J_xphi, "projected": projected}
            failures = "; ".join(map(str, self._evaluation.failures()))
            members = self._evaluation.topology().members_at(costs.steps)
            lost = {index + 1 for index in set(range(self._scenario.agents)) - set(members)}
            team = (WARN, f"without {name_agents(lost)}") if lost else (OK, "none lost")
            self._diagnostics.publish(
                [
                    ("budget", level, f"{costs.total:.6g} of {budget:g}", values),
                    ("agents", *((ERROR, failures) if failures else team), {}),
                ]
            )
