"""The standard tests of a laboratory, each recognised from a batch run and answered."""
