# Metabolite-specific imaging of the human brain. The numbers are illustrative, not measured.
version: 1
acquisition:
  tr_s: 3
  frames: 20
  flip_deg: {pyruvate: 20, lactate: 30, bicarbonate: 30}
  offset_s: {lactate: 0.5, bicarbonate: 1} # the three are read one after the other
  slice_profile: sinc
  noise_sd: 3
kinetics:
  kPL: 0.015
  kPB: 0.004
  kTRANS: 0.02
  T1P_s: 25
  T1L_s: 25
  T1B_s: 20
  vascular_fraction: 0.04
bolus: {amplitude: 40, beta_s: 2.5, delay_s: 8, sampling: continuous}
injection: {max_rate_ml_s: 5, max_volume_ml: 35, syringe_T1_s: 60}
design:
  unknown: [kPL, kPB, kTRANS]
