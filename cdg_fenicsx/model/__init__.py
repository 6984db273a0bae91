"""What the user means: material, supports, loads and the choice of method."""
