# The paper's ring with a leader, which must survive one broken link at a time.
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
  leader: 1
cost:
  Q:
  - [0.25, 0.05, 0.05]
  - [0.05, 0.25, 0]
  - [0.05, 0, 0.25]
  R:
  - [0.75, 0.15]
  - [0.15, 0.75]
  budget: 10000
initial_states:
- [-13, 20, -3]
- [-16, -8, 15]
- [26, 10, -12]
- [-3, -8, 19]
- [12, 22, -6]
- [8, -13, 16]
run: {sample_period: 0.01, duration: 10}
conditions: {lost_links: 1}
