# Gains from gcsync. K_u and K_phi are row-major.
/**:
  ros__parameters:
    format_version: 1
    fingerprint: sha256:1dcf20ab9f7cfee775e0b1d6ba396053
    method: exact
    states: 2
    inputs: 1
    outputs: 1
    K_u: [-0.8406539477760326, -0.820341608615346]
    K_phi: [-2903119.5249535865, -2903107.3024405697]
    certified: true
    bound: 93694972785.62642
    J_u: 19529434304.22677
    J_xphi: 74165538856.0155
    decay_rate: 0.6710431643101923
    largest_spread: 8.53834497428582
