# A line of robots with gaps so tight that the safety filter slows whichever drives behind another.
# Steered along the line at 0.4 m/s, all must stand within 1.5 s of the last command.
agent: {A: zeros(2), B: eye(2), C: eye(2)}
network: {agents: 3, topology: ring}
cost: {Q: 1, R: 1, budget: 200}
initial_states: [[0.62, 0], [0, 0.02], [-0.62, 0]]
formation: [[0.6, 0], [0, 0], [-0.6, 0]]
robot: {kind: differential_drive, keep_apart: 0.3, max_speed: 0.5}
run: {sample_period: 0.05, duration: 32}
gains: {K_u: -0.5*eye(2), K_phi: -4*eye(2)}
