# The paper's leaderless ring, which must survive the loss of one agent.
agent:
  A:
  - [0.2, 3.5, 0]
  - [-1.5, 0.8, -1.3]
  - [1, 0, -2.6]
  B:
  - [2, 0]
  - [-1.5, 4]
  - [0, -0.4]
  C:
  - [2, 0, 2]
  - [-1.5, 3, 0]
network:
  agents: 6
  edges:
  - [1, 2]
  - [2, 3]
  - [3, 4]
  - [4, 5]
  - [5, 6]
  - [6, 1]
cost:
  Q:
  - [0.3, 0.06, 0]
  - [0.06, 0.3, 0.06]
  - [0, 0.06, 0.3]
  R:
  - [0.8, 0.08]
  - [0.08, 0.8]
  budget: 6000
initial_states:
- [-13, 20, -3]
- [-16, -8, 15]
- [26, 10, -12]
- [-3, -8, 19]
- [12, 22, -6]
- [8, -13, 16]
run: {sample_period: 0.01, duration: 10}
conditions: {lost_agents: 1}
