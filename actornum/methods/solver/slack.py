"""How the Newton methods keep a link's slack true.

They add up each slack from the dual messages, which keeps its digits where c − load would lose them.
One altered message would then be wrong for good, so each step also holds it against the real load.
"""

import numpy as np

from actornum.problem.utility import Real

DRIFT = 1e-10  # of the capacity: more than rounding explains
BACK_OFF = 0.01  # of the capacity: what an overloaded link makes its sources give back


def corrected(slack: Real, capacity: Real, load: Real, reserved: Real = 0.0) -> tuple[Real, Real]:
    """The slack to go on with, and the factor for the sources' rates, which is 1 unless they overload.

    The factor is for what they send above their minimums, which add up to `reserved`.
    """
    true, room = capacity - load, capacity - reserved
    wrong = abs(true - slack) > DRIFT * capacity
    over = wrong & (true <= 0)
    slack = np.where(over, BACK_OFF * room, np.where(wrong, true, slack))
    return slack[()], np.where(over, (1 - BACK_OFF) * room / (load - reserved), 1.0)[()]
