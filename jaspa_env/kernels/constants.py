"""The numbers that kernels, policies and reports must agree on."""

import math

LN2 = math.log(2.0)
NEGLIGIBLE_SNR = 1e-30  # Anything weaker counts as no gain, which keeps every quotient finite.
BITS_SCALE = 10.0  # Gains and interference are observed as log2(1 + x / noise) / BITS_SCALE.
FAIR_FLOOR = 0.01  # Added to each scaled rate under the logarithm, since a rate can be zero.
