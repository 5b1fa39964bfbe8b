def reward(now):
    return now.rates / now.layout.rate_scale
