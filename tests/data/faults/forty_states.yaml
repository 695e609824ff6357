# Twenty independent axes make a plant of 40 states, the most that is allowed.
agent:
  A: kron(eye(20), [0 1; 0 -0.5])
  B: kron(eye(20), [0; 1])
  C: kron(eye(20), [1 0])
network: {agents: 6, topology: ring}
cost: {Q: 1, R: 1, budget: 1e5}
initial_states: sin((1:6)' * (1:40))
plan:
  - at: 2
    takes: 10
    move: repmat([1 0], 1, 20)
run: {sample_period: 0.05, duration: 20}
