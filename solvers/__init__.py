"""What is optimal, and how far from it a policy is."""
