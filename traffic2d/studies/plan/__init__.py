"""`plan`: when can this lane be closed? A scenario's first closure, tried at each start."""
