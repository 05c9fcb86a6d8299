# A run that was killed picks up where it stopped.
rerun-incomplete: true
