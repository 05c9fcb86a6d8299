# Flip angles that rise to 90 degrees, so that the scan uses up all of the magnetization.
# Syringe decay is off: add syringe_T1_s: 60 under injection to see it reverse the answer.
version: 1
acquisition:
  tr_s: 2
  flip_deg: ramped_flips.csv
  noise_sd: 150
kinetics: {kPL: 0.05, kTRANS: 0.05, T1P_s: 15, T1L_s: 15}
bolus: {amplitude: 3000, beta_s: 3}
injection: {max_rate_ml_s: 0.5, max_volume_ml: 4}
