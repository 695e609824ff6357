# The design node's result. Topic: gains (reliable, transient local).

# The fingerprint of the scenario that the gains were designed for.
string scenario
bool certified
# The gain matrices K_u and K_phi, row-major. Empty if no gains were found.
float64[] k_u
float64[] k_phi
# The whole certificate, as the JSON object that "gcsync design --json" prints.
string json
