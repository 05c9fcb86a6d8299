# What the paper prints. These values are compared with ours, and enter no computation.
printed:
  # The printed results hold for these parameters. With any other, the comparison does not apply.
  parameters:
    R1P: 0.1
    R1L: 0.1
    kPL: 0.07
    kTRANS: 0.055
    beta_s: 3.4658
    A0: 10000
    dt_s: 2
    flip_pyruvate_deg: 15
    flip_lactate_deg: 15
    noise_sd: 1
    horizon: 30
    max_rate: 1
    l2: 4
    l1: 8
  # Each tolerance is half a unit of the last printed digit.
  results:
    boxcar_value: {value: 1.2724e+10, tolerance: 5.0e+5}
    l1_bound: {value: 1.2888e+10, tolerance: 5.0e+5}
    boxcar_ratio: {value: 0.9873, tolerance: 5.0e-5}
    l2_rank: {value: 1, tolerance: 0}
    l2_order: {value: 30, tolerance: 0}
    l2_constraints: {value: 31, tolerance: 0}
    l1_order: {value: 31, tolerance: 0}
    l1_constraints: {value: 497, tolerance: 0}
  table1: {R1P: 0.1, R1L: 0.1, kPL: 0.07, kTRANS: 0.055, t0_s: 3.2596, gamma: 2.1430, beta_s: 3.4658, A0: 10411}
  seconds: {generate: 12.0, l2: 0.58, l1: 5.51}
