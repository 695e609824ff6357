"""The keys that let a team change: `graphs`, `dwell`, `lost_agents` and `lost_links`."""

from collections.abc import Sequence

from gcsync_core.model.connectivity import Removal, describe_split, splits
from gcsync_core.model.graph import Graph
from gcsync_core.model.keys import LOSSES
from gcsync_core.model.team_changes import TeamChanges
from gcsync_core.reading.section import Section


def read_team_changes(
    network: Section, conditions: Section, graphs: Sequence[Graph], period: float
) -> TeamChanges | None:
    """None if the team has one fixed graph and may lose nothing."""
    losses = conditions.read_all(LOSSES)
    if "dwell" in network and "graphs" not in network:
        network.fail("dwell", "is the time for which each of graphs is in force, so give graphs.")
    if "graphs" in network:
        _refuse_unfit_graphs(network, graphs)
    if len(graphs) == 1 and not any(losses.values()):
        return None
    dwell = network.read("dwell")
    if "dwell" in network and dwell < period:
        network.fail("dwell", f"{dwell:g} s is shorter than the sample_period of {period:g} s.")
    if losses["lost_agents"] > (most := graphs[0].size - 2):
        conditions.fail(
            "lost_agents",
            f"is {losses['lost_agents']}, but two agents must remain, so a team of "
            f"{graphs[0].size} can lose at most {most}.",
        )
    if not graphs[0].undirected:
        conditions.fail(next(key for key in losses if losses[key]), _why_unsymmetric(graphs[0]))
    return TeamChanges(tuple(graphs), dwell, **losses)


def _refuse_unfit_graphs(network: Section, graphs: Sequence[Graph]) -> None:
    for item, graph in zip(network.read("graphs"), graphs, strict=True):
        if not graph.undirected:
            item.fail("", _why_unsymmetric(graph))
        if splits(graph, Removal()):
            cause = f"this graph is not connected: {describe_split(graph, Removal())}"
            union = Graph(sum((each.weights for each in graphs), graph.weights), graph.leader)
            if not splits(union, Removal()):
                cause += (
                    " The graphs are connected only jointly. The certificate covers any order and "
                    "timing of the graphs, so each must be connected by itself."
                )
            item.fail("", cause)


def _why_unsymmetric(graph: Graph) -> str:
    among = graph.weights[graph.followers][:, graph.followers]
    receiver, sender = (int(graph.followers[ends[0]]) for ends in (among > among.T).nonzero())
    return (
        "the proof for a team that changes needs symmetric weights, apart from the leader's links. "
        f"The link from agent {sender + 1} to agent {receiver + 1} has the weight "
        f"{graph.weights[receiver, sender]:.12g}, and the link back has "
        f"{graph.weights[sender, receiver]:.12g}. Make the graph undirected."
    )
