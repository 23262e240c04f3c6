"""Methods for problem (2), and the interface by which you add one: see docs/solve.md."""

from actornum.methods.solver.auto import AUTO
from actornum.methods.solver.first_order import DIAGONAL, SUBGRADIENT
from actornum.methods.solver.newton import NEWTON
from actornum.methods.solver.newton_cg import NEWTON_CG
from actornum.methods.solver.programs import Link, Method, Source
from actornum.methods.solver.splitting import SPLITTING

METHODS = {method.name: method for method in (NEWTON, NEWTON_CG, SUBGRADIENT, DIAGONAL, SPLITTING, AUTO)}

__all__ = ["METHODS", "Link", "Method", "Source"]
