# Simulated arms with an elastic joint, driven through JointState and effort topics.
agent:
  A: [[0, 1, 0, 0], [-48.6, -1.25, 48.6, 0], [0, 0, 0, 1], [19.5, 0, -19.5, 0]]
  B: [[0], [21.6], [0], [0]]
  C: [[1, 0, 0, 0], [0, 1, 0, 0]]
network:
  agents: 6
  edges: [[1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [6, 1]]
cost:
  Q: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
  R: [[1]]
  budget: 65
initial_states:
  - [-0.6, 0, -0.6, 0]
  - [0.4, 0, 0.4, 0]
  - [0.9, 0, 0.9, 0]
  - [-0.2, 0, -0.2, 0]
  - [0.1, 0, 0.1, 0]
  - [-1, 0, -1, 0]
run:
  sample_period: 0.01
  duration: 10
design:
  decay_rate: 0.8
robot:
  kind: joint
  joints: [motor]
