# One flip angle for both metabolites, at an illustrative preclinical scale.
version: 1
acquisition:
  tr_s: 2
  frames: 30
  flip_deg: 12
  noise_sd: 150
kinetics: {kPL: 0.04, kTRANS: 0.05, T1P_s: 20, T1L_s: 25}
bolus: {amplitude: 3000, beta_s: 3}
injection: {max_rate_ml_s: 0.25, max_volume_ml: 2.7, syringe_T1_s: 60}
