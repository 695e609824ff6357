# Five integrators lose three agents, which leaves the other two with a large mean input.
agent:
  A:
  - [0]
  B:
  - [1]
  C:
  - [1]
network:
  agents: 5
  edges:
  - [1, 2]
  - [1, 3]
  - [1, 4]
  - [1, 5]
  - [2, 3]
  - [2, 4]
  - [2, 5]
  - [3, 4]
  - [3, 5]
  - [4, 5]
cost:
  Q:
  - [0.0001]
  R:
  - [1]
  budget: 4
initial_states:
- [3]
- [3]
- [-2]
- [-2]
- [-2]
conditions: {lost_agents: 3}
run: {sample_period: 0.1, duration: 100}
gains:
  K_u:
  - [-0.1]
  K_phi:
  - [-3.6]
