# Spectroscopic imaging of a rat: 8 phase encodes make a frame. The numbers are illustrative, not measured.
version: 1
acquisition:
  tr_s: 2
  frames: 25
  pulses_per_frame: 8
  pulse_spacing_s: 0.25
  flip_deg: {pyruvate: 4, lactate: 10} # of each pulse
  noise_sd: 15
kinetics: {kPL: 0.03, kTRANS: 0.05, T1P_s: 20, T1L_s: 25, vascular_fraction: 0.1}
bolus: {amplitude: 3000, beta_s: 2.5, delay_s: 2, sampling: continuous}
injection: {max_rate_ml_s: 0.25, max_volume_ml: 2.5, syringe_T1_s: 60}
design:
  unknown: [kPL, kTRANS, R1P, vascular_fraction]
  flip_limits_deg: [1, 20]
