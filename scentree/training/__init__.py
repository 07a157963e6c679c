"""`train`: SDDP from a problem to a policy, within the memory budget, and saved as it goes."""
