# A small angle spares pyruvate and a large one reads lactate. The injection may start before the scan.
version: 1
acquisition:
  tr_s: 3
  frames: 20
  flip_deg: {pyruvate: 8, lactate: 30}
  noise_sd: {pyruvate: 400, lactate: 250}
kinetics: {kPL: 0.02, kTRANS: 0.05, T1P_s: 30, T1L_s: 25}
bolus: {amplitude: 150, beta_s: 4, delay_s: 6}
injection: {max_rate_ml_s: 5, max_volume_ml: 35, syringe_T1_s: 60, lead_s: 12}
