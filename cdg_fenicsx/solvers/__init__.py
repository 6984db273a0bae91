"""Linear and contact solvers on PETSc matrices and vectors. They know nothing of plates."""
