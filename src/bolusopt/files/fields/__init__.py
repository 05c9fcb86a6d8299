"""What the columns of a table and the variables of a MATLAB file have in common."""
