# The design node's result, latched for late joiners.

# The fingerprint of the scenario that was solved.
string scenario
bool certified
# Row-major. Empty if no gains were found.
float64[] k_u
float64[] k_phi
# The whole result, as the JSON object of "gcsync design".
string json
