# Six wheeled robots gather, cross a room, turn and change formation, with collision avoidance.
parameters:
  around: (0:5)' * pi/3
agent:
  A: zeros(2)
  B: eye(2)
  C: eye(2)
network:
  agents: 6
  topology: ring
cost:
  Q: 1
  R: 1
  budget: 10
initial_states:
  - [1.9, 1.0]
  - [0.2, 1.9]
  - [-1.7, 1.4]
  - [-1.9, -0.9]
  - [-0.4, -1.8]
  - [1.5, -1.6]
formation: 1.1 * [cos(around), sin(around)]
assign_places: true
plan:
  - {at: 7, takes: 22, move: [4.5, 0]}
  - {at: 29, takes: 9, turn: pi/2}
  - at: 38
    takes: 8
    formation: [[1.5, 0], [0.6, 0.65], [0.6, -0.65], [-0.3, 1.3], [-0.3, -1.3], [-0.6, 0]]
robot:
  kind: differential_drive
  headings: [3, -1, 0, 1, 0, 2]
  max_speed: 0.5
  keep_apart: 0.25
run:
  sample_period: 0.05
  duration: 48
design:
  decay_rate: 0.35
