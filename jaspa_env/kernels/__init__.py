"""The game, written once in Numba.

Kernels work without units. `snr` is a gain times the user's budget over the channel's noise, `share` is a power over
the budget, and received power is in units of the noise. Scaling gains and noise together therefore changes nothing.
"""
