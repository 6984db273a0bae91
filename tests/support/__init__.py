"""Plates, known solutions and independent solvers that the tests share."""
