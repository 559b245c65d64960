"""Steps 3 and 4: FC (22) and SP (20) at one decision, whose proofs give the upper bound."""
