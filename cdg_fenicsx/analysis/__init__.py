"""From a plate to a discrete system, its solution and its error."""
