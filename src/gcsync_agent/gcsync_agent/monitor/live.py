"""What the monitor shows during a run: the cost so far, diagnostics and markers."""

from gcsync_msgs.msg import Cost

from gcsync_agent.monitor.markers import Markers
from gcsync_agent.monitor.run_evaluation import RunEvaluation
from gcsync_agent.ros.diagnostics import ERROR, OK, WARN, Diagnostics
from gcsync_agent.ros.host import Member
from gcsync_core.model.scenario import Scenario
from gcsync_core.runtime import topics
from gcsync_core.simulation.forecast import CostForecast


class LiveView:
    """Computes each part only while somebody listens."""

    def __init__(self, node: Member, scenario: Scenario, referee: RunEvaluation) -> None:
        self._scenario, self._referee = scenario, referee
        self._costs = node.publisher(Cost, topics.COST, topics.LATCHED)
        self._diagnostics, self._markers = Diagnostics(node), Markers(node, scenario)
        self._forecast: CostForecast | None = None

    def update(self, now: float) -> None:
        collector, certificate = self._referee.collector, self._referee.certificate
        ledger, budget = collector.ledger, self._scenario.budget
        if ledger is None or certificate is None:
            return
        self._forecast = self._forecast or CostForecast(self._scenario, certificate)
        self._markers.update(collector, ledger.total)
        diagnose = self._diagnostics.due(now)
        if not diagnose and not self._costs.get_subscription_count():
            return
        projected = ledger.total + self._forecast.remainder(ledger.steps)
        cost = Cost(step=ledger.steps, j_u=ledger.J_u, j_xphi=ledger.J_xphi, budget=budget)
        cost.projected = projected
        self._costs.publish(cost)
        if diagnose:
            level = ERROR if ledger.total > budget else WARN if projected > budget else OK
            values = {"J_u": ledger.J_u, "J_xphi": ledger.J_xphi, "projected": projected}
            failures = "; ".join(map(str, self._referee.failures()))
            self._diagnostics.publish(
                [
                    ("budget", level, f"{ledger.total:.6g} of {budget:g}", values),
                    ("agents", ERROR if failures else OK, failures or "none lost", {}),
                ]
            )
