import numpy as np
from scipy import sparse

from gcsync_core.model.graph import Graph
from gcsync_core.model.topology import Topology

CHAIN = np.array([[0, 1, 0], [1, 0, 2], [0, 2, 0.0]])
STAR = np.array([[0, 3, 4], [3, 0, 0], [4, 0, 0.0]])


def test_the_teams_graph_and_each_agents_weights_follow_the_schedule_and_the_losses():
    topology = Topology([Graph(sparse.csr_matrix(each)) for each in (CHAIN, STAR)], dwell_steps=3)
    topology.set_agent(2, 7, present=True)
    topology.set_agent(2, 2, present=False)
    topology.set_link(1, 0, 5, up=False)
    without_2, without_link = np.outer([1, 1, 0], [1, 1, 0]), [[0, 0, 1], [0, 0, 1], [1, 1, 0]]
    expected = {0: CHAIN, 2: CHAIN * without_2, 3: STAR * without_2, 5: 0 * STAR, 6: 0 * CHAIN}
    expected |= {7: CHAIN * without_link, 9: STAR * without_link}
    for step, weights in expected.items():
        np.testing.assert_array_equal(topology.graph_at(step).weights.toarray(), weights)
        for agent, row in enumerate(weights):
            assert topology.weights_at(agent, step) == {j: w for j, w in enumerate(row) if w}
    assert [topology.next_change(step) for step in expected] == [2, 3, 5, 6, 7, 9, 12]
    assert [topology.members_at(step) for step in (1, 2, 7)] == [[0, 1, 2], [0, 1], [0, 1, 2]]
    assert topology.possible_senders(2) == [0, 1]
    assert topology.possible_receivers(0) == [1, 2]
