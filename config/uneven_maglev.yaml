# The levitators of maglev_chain, with magnets up to 10% off and 5% packet loss.
agent:
  A: [[0, 1], [880.87, 0]]
  B: [[0], [-9.9453]]
  C: [[708.27, 0]]
network:
  agents: 5
  leader: 1
  directed: true
  edges: [[1, 2, 2], [2, 3, 2], [3, 4, 1], [4, 5, 1]]
cost:
  Q: 1
  R: 1
  budget: 2
initial_states:
  - [0, 0]
  - [0.01, 0]
  - [-0.02, 0]
  - [0.015, 0]
  - [-0.005, 0]
run:
  sample_period: 0.001
  duration: 1
design:
  decay_rate: 8
conditions:
  loss: 0.05
  input_error: 0.1
