"""Methods to compare with: affine rules, the traditional C&CG, and three that are not robust."""
