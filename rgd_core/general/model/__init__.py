"""The model as matrices: as it was written, where claims are checked, and scaled for the LPs."""
