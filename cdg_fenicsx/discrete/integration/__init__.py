"""Integrals of data that jumps or peaks inside cells."""
