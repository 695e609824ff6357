# Gains from gcsync. K_u and K_phi are row-major.
/**:
  ros__parameters:
    format_version: 1
    fingerprint: sha256:1b50bfc2f1dc4f896f66c0d2f21292dd
    method: given
    states: 2
    inputs: 1
    outputs: 1
    K_u: [-1.0, -1.8]
    K_phi: [-5.0, -4.0]
    certified: true
    bound: 123.7428418637025
    J_u: 8.897855082394626
    J_xphi: 19.630029009257957
    decay_rate: 0.673505260837495
    largest_spread: 135.36136513212955
