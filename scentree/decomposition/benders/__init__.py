"""Two stages: the L-shaped method, and the price of given decisions, branch by branch."""
