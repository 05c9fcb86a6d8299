# A bolusopt protocol. Run it with: bolusopt design THIS_FILE
# The numbers are placeholders. Put in your own, or get them from a pilot scan with: bolusopt fit
# docs/protocol.md has the other keys: more metabolites, pulse trains, vessels, slice profile, magnitude data.
version: 1

acquisition:
  tr_s: 2                 # time between frames
  frames: 30              # may be left out if flip_deg is a list or a file
  flip_deg:               # one number, or a number or list per metabolite, or a CSV, xlsx or MATLAB file
    pyruvate: 10
    lactate: 20
  noise_sd: 100           # in the units of the signal; or {pyruvate: 100, lactate: 100}

kinetics:
  kPL: 0.03               # pyruvate to lactate, 1/s
  kTRANS: 0.055           # blood to tissue, 1/s
  T1P_s: 30               # or the rate R1P, in 1/s
  T1L_s: 25               # or the rate R1L, in 1/s
  # kLP: 0.002            # lactate back to pyruvate, 1/s

bolus:                    # 1 mL gives the arterial input: amplitude * t^gamma * exp(-t / beta_s)
  amplitude: 2500
  gamma: 2
  beta_s: 3.5
  delay_s: 0              # from the syringe to the tissue
  sampling: continuous

injection:
  max_rate_ml_s: 0.25
  max_volume_ml: 2.5
  syringe_T1_s: 60        # leave out for no decay in the syringe
  lead_s: 0               # how long before the first frame the injection may start

design:
  vary: injection         # or flips, or [injection, flips]
  criterion: variance     # variance, information, D, A or E
  target: kPL
  unknown: [kPL, kTRANS]  # every parameter that your analysis will fit
  # prior_sd: {kTRANS: 0.01}

# For one design that serves a range of subjects:
# robust:
#   ranges: {kPL: [0.01, 0.05], delay_s: [0, 6], b1_scale: [0.8, 1.2]}
#   objective: average    # or worst
