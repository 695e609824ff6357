# Three simulated robots that follow a short plan, keep apart, and play a realisation of their
# conditions. The first release ran this with `--seed 1 --record`, and wrote the files beside it.
name: short_plan
agent: {A: zeros(2), B: eye(2), C: eye(2)}
network: {agents: 3, topology: ring}
cost: {Q: 1, R: 1, budget: 10}
initial_states: [[0.6, 0.1], [-0.2, 0.5], [-0.4, -0.5]]
formation: [[0.5, 0], [-0.25, 0.45], [-0.25, -0.45]]
plan:
  - {at: 0.3, takes: 1.2, move: [0.2, 0]}
  - {at: 1.5, takes: 1, turn: 0.2}
robot: {kind: holonomic, max_speed: 0.8, keep_apart: 0.3}
conditions: {loss: 0.1, noise: 0.001}
run: {sample_period: 0.1, duration: 3}
