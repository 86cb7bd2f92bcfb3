"""The jackknife, diagnostics of Markov chains, and the selection of polynomials."""
