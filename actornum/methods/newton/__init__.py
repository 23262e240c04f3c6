"""The distributed Newton method of Wei, Ozdaglar and Jadbabaie, and the class by which you vary it."""

from actornum.methods.newton.dual_iteration import DualIteration

__all__ = ["DualIteration"]
