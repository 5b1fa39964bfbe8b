"""The game, written once in Numba. Imports run one way, up this list.

compiler: how kernels are compiled, cached and called, and the vector instructions. Only it imports Numba.
sharing: how threads divide a batch.
actions: how a level and an AP make one action.
vectors: aligned arrays, logarithms, rate curves and sorting, eight numbers at a time.
world: random draws, movement, fading and arrivals: the arithmetic of the models in `jaspa_env.dynamics`.
power: the power solvers of one network.
search: the value of a move, local search, and branch and bound.
aps: what APs as agents observe and earn: interference prices, and the model of the cells.
step: the stages of a step that all links share, and their state. Each link's own are in `jaspa_env.links`.

Shapes name E environments, N users, W APs, K channels, A actions, and B channels in the widest band. L is N rounded up
to whole vectors. Channels are in band order: AP w has those from bands[w] up to bands[w + 1]. Equations (1) to (27)
are the paper's.

Kernels work without units. `snr` is a gain times the user's budget over the channel's noise, `share` is a power over
the budget, and received power is in units of the noise. Scaling gains and noise together therefore changes nothing.
"""
