"""The parts of the network judge. None of them imports a solver, and no solver imports them."""
