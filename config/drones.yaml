# Six drones gather in a ring, climb, change to an octahedron, and turn it.
parameters:
  around: (0:5)' * pi/3
agent:
  A: zeros(3)
  B: eye(3)
  C: eye(3)
network:
  agents: 6
  topology: ring
cost:
  Q: 1
  R: 1
  budget: 10
initial_states:
  - [2.0, 0.6, 0.5]
  - [0.3, 2.1, 0.9]
  - [-1.8, 1.3, 0.4]
  - [-2.1, -0.8, 0.7]
  - [-0.2, -1.9, 0.5]
  - [1.7, -1.4, 0.6]
formation: 1.3 * [cos(around), sin(around), zeros(6, 1)]
assign_places: true
plan:
  - {at: 6, takes: 8, move: [1.5, 0, 1.2]}
  - {at: 14, takes: 8, formation: "1.1 * [eye(3); -eye(3)]"}
  - {at: 22, takes: 8, turn: pi/2}
robot:
  kind: holonomic
  sensor: pose
  command_frame: world
  keep_apart: 0.4
run:
  sample_period: 0.05
  duration: 32
design:
  decay_rate: 0.5
