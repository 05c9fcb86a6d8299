# The ramped scan, for subjects whose kPL, arrival delay and flip angle scale are known only within ranges.
version: 1
acquisition:
  tr_s: 2
  flip_deg: ramped_flips.csv
  noise_sd: 150
kinetics: {kPL: 0.05, kTRANS: 0.05, T1P_s: 15, T1L_s: 15}
bolus: {amplitude: 3000, beta_s: 3, delay_s: 4}
injection: {max_rate_ml_s: 0.5, max_volume_ml: 4, syringe_T1_s: 90}
robust:
  ranges:
    kPL: [0.02, 0.08]
    delay_s: [0, 14]
    b1_scale: [0.7, 1.1]
  objective: worst
