# Three robots drive 8 m abreast. If their headings drift, two of them converge unseen.
agent: {A: zeros(2), B: eye(2), C: eye(2)}
network: {agents: 3, topology: ring}
cost: {Q: 1, R: 1, budget: 10}
initial_states: [[0.05, 0.95], [0, 0], [-0.05, -0.95]]
formation: [[0, 0.9], [0, 0], [0, -0.9]]
plan: [{at: 1, takes: 40, move: [8, 0]}]
robot: {kind: differential_drive, keep_apart: 0.3, max_speed: 0.5, drift: 0.08}
run: {sample_period: 0.1, duration: 43}
gains: {K_u: -0.5*eye(2), K_phi: -3*eye(2)}
