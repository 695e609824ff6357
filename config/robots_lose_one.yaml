# Six wheeled robots cross a room, and are certified to keep the budget if any one of them is lost.
# With --lose 1@16, robot 1 stops in the way of robot 4, which drives round it.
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
  - [1.4, 0.2]
  - [0.5, 1.3]
  - [-0.9, 1.2]
  - [-1.4, -0.1]
  - [-0.5, -1.3]
  - [0.9, -1.3]
formation: 1.2 * [cos(around), sin(around)]
plan:
  - {at: 4, takes: 40, move: [8, 0]}
conditions:
  lost_agents: 1
robot:
  kind: differential_drive
  max_speed: 0.5
  keep_apart: 0.25
  stops_within: 0.5
run:
  sample_period: 0.05
  duration: 56
design:
  decay_rate: 0.4
