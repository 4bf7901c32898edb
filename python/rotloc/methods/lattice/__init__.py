"""The methods of the paper: a sparse solution on a lattice, its clusters, and their fluxes."""
