"""Monte-Carlo evaluation of emission tomography reconstruction."""
