"""What every predictive model shares: its interface, the runs that it sees, and its scores."""
