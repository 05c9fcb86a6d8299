# A quick pass through every study: snakemake studies --cores 4 --configfile config/studies_reduced.yaml
study_batches: 2
studies:
  boxcar_map:
    volumes_ml: [2, 8]
    time_limit_s: 1
    unknowns: [[kPL, kTRANS], [kPL, kTRANS, R1P, R1L]]
  flips:
    volumes_ml: [2, 8]
    time_limit_s: 2
    unknowns: [[kPL, kTRANS]]
  noise:
    noise_sd: [10, 400]
    scans: 50
  positivity:
    angles: 6
