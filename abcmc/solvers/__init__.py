"""ln L, behind one interface (`base`). `setup.choice` chooses among the dense, compressed and Gibbs solvers."""
