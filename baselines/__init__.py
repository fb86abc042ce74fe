"""What competes with the optimum: threshold policies, heuristics and trained agents."""
