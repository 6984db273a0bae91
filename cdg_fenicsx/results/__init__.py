"""What a solution answers: probes, extremes, reactions and the state of contact."""
