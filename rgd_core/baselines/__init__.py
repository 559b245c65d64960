"""Methods to compare with: affine rules, the traditional C&CG, and two that are not robust."""
