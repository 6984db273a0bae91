"""How good a solution is: norms, the indicator, the estimate and adaptivity."""
