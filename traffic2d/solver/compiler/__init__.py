"""How the kernels are compiled. Nothing in here knows about traffic."""
