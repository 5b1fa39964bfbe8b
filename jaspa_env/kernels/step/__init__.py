"""The stages of a step, which `jaspa_env.engine.stages` puts in order.

A stage is `@kernel def name(e, game) -> None`. It works on environment e of the `Game`, whose arrays are in `state`.
Below, s_ik = snr_ik * budget_i * share_ik is user i's signal on channel k, I_ik is 1 plus the others' signals there,
R_i is its rate, and S is `rate_scale`. A function with an argument i that returns `Lanes` serves users i to i + 7.
"""
