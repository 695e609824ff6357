# Gains from gcsync. K_u and K_phi are row-major.
/**:
  ros__parameters:
    format_version: 1
    fingerprint: sha256:bbaa1566608437d8f4a91d29077248be
    proven: sha256:aa0727f424a4d9dbefad2b744f54a81d
    method: exact
    states: 2
    inputs: 2
    outputs: 2
    K_u: [-1.5354027007625373, 7.561584140200831e-06, -6.9675316266898625e-06, -1.5354027527242835]
    K_phi: [-3.2832593509113095, -1.4560256529263536e-06, 3.244489010020884e-06, -3.28325901973011]
    certified: true
    bound: 0.0481043044356851
    J_u: 0.03862649805169211
    J_xphi: 0.009477788042916657
    decay_rate: 1.6669265405638594
    largest_spread: 5.625826091251768
    corner_bound: 0.048111554236916654
    corner_decay_rate: 1.6669265405638594
    risk: 0.0009999372983911124
    trials: 5296
    failed_trials: 0
