"""Size limits on input, listed for users in docs/reference/limits.md. More is refused."""

FILE_BYTES = 8 * 2**20
MATRIX_FILE_BYTES = 64 * 2**20
LINES = 500_000
"""The lines of a scenario file, and also the rows of a matrix that is written as text."""
NESTING = 16
ALIASES = 10_000
VALUES = 500_000
"""Items in a scenario file, with its aliases expanded."""
MATRIX_ENTRIES = 4_000_000
TEXT_MATRIX_ENTRIES = 1_100_000
MAGNITUDE = 1e15
AGENTS = 100_000
LINKS = 1_000_000
"""Pairs of a sender and a receiver. An undirected edge is two links."""
GRAPHS = 100
"""In `network.graphs`. The limit on links counts those of all graphs together."""
STATES = 40
"""Also the limit on inputs and on outputs."""
STEPS = 100_000_000
DELAY_STEPS = 100
DELAYED_OUTPUTS = 200
"""delay_steps times the number of outputs."""
DIRECTED_STATES = 2_400
"""The order of the whole system, which the certificate of a directed graph solves at once."""
PARAMETERS = 1_000
EXPRESSION_CHARACTERS = 500_000
EXPRESSION_TOKENS = 50_000
EXPRESSION_NESTING = 32
EXPRESSION_MAGNITUDE = 1e60
"""The largest intermediate value. It allows a product of four numbers of size MAGNITUDE."""
EXPRESSION_ENTRIES = 1_000_000
"""The entries of each intermediate matrix in an expression."""
EXPRESSION_STEPS = 200_000
"""The work of all expressions in a file, as reading/expressions/work_limit.py counts it."""
TRIAL_WORK = 1e12
"""The work of one certificate's Monte Carlo trials: about 15 minutes on one core."""
CORNERS = 1_024
"""The corner cases of `conditions` (combinations of extreme values), besides the nominal model."""
CORNER_WORK = 1e11
"""Over all corner teams, the systems to prove times the cube of their order.

A unit takes 3 to 5 ns on large teams, so one proof of them all takes under 10 minutes.
"""
SWITCHED_STATES = 40
"""The order of a common Lyapunov matrix: 2 × states, plus the delayed outputs and late inputs."""
SWITCHED_WORK = 2e10
"""Over all corner teams, the sum of that order to the sixth power, as the solver's time grows."""
LATENCY_STEPS = 100
LATE_INPUTS = 200
"""The periods of conditions.latency times the number of inputs."""
LEGS = 1_000
TURN = 1e6
"""The angle of one leg of a plan, in radians."""
PLAN_STEPS = 500_000
"""The periods of all legs together, unless A is zero."""
PLAN_VALUES = 10_000_000
"""The numbers that a plan stores. docs/reference/limits.md says how they are counted."""
ASSIGNED_PAIRS = 4_000_000
"""With assign_places, the formations times the square of the agents."""
