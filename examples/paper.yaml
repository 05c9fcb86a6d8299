# The experiment of Maidens and Arcak in physical units: a step of 2 s at 0.5 mL/s is their u = 1.
version: 1
acquisition:
  tr_s: 2
  frames: 31
  flip_deg: 15
  rf_loss: rate
kinetics:
  kPL: 0.07
  kTRANS: 0.055
  R1P: 0.1
  R1L: 0.1
bolus:
  amplitude: 2500  # their A0 = 1e4 counts time in steps, and this counts it in seconds
  beta_s: 3.4658
injection:
  max_rate_ml_s: 0.5
  max_volume_ml: 8
design:
  criterion: information
