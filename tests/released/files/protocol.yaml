# Written by bolusopt fit, which overwrites this file. Edit a copy.
# The injection's limits are the pilot's own rate and volume.
version: 1
acquisition:
  tr_s: 2.0
  frames: 30
  flip_deg:
    pyruvate: 10.0
    lactate: 25.0
  rf_loss: pulse
  noise_sd:
    pyruvate: 27.63330928
    lactate: 21.40681761
  b1_scale: 1.0
kinetics:
  kPL: 0.0198193814
  R1P: 0.06763218354
  kTRANS: 0.05
  R1L: 0.04
  kLP: 0.0
bolus:
  amplitude: 2891.799167
  beta_s: 3.042152438
  delay_s: 2.968893316
  gamma: 2.0
injection:
  max_rate_ml_s: 0.25
  max_volume_ml: 2.5
  syringe_T1_s: null
  lead_s: 0.0
design:
  criterion: variance
  target: kPL
  unknown: [kPL, R1P, amplitude, beta_s, delay_s]
robust:
  ranges:
    kPL: [0.01932506855, 0.02031369424]
    R1P: [0.0598384963, 0.07542587079]
    delay_s: [2.50096783, 3.436818802]
  objective: average
  scenarios: 16
  seed: 0
