"""The default method: the lattice proposes, a continuous fit refines, and a test decides."""
