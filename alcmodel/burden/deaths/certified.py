"""Deaths whose certificate names alcohol, within conditions that are only partly due to it."""

import numpy as np

from alcmodel.data.deaths.icd10 import parse_codes

CERTIFIED = parse_codes(
    "E24.4, F10, G31.2, G62.1, G72.1, I42.6, K29.2, K70, K85.2, K86.0, O35.4, P04.3, Q86.0, "
    "R78.0, X45, X65, Y15"
)


def fraction_of_the_rest(
    fraction: np.ndarray, certified: np.ndarray, rest: np.ndarray
) -> np.ndarray:
    """The fraction for a group's uncertified cases, given that all its certified ones count.

    The curve's fraction is of the whole group, so the certified cases are already in it. The rest
    make up what is left of it, if anything is. A protective fraction stays as it is.
    """
    left = (fraction * (certified + rest) - certified) / np.where(rest > 0, rest, 1)
    return np.maximum(left, np.minimum(fraction, 0))
