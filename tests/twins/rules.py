"""The paper's power rules. `step` takes the new association, and the powers from which to copy any random ones."""

import numpy as np

from tests.twins import paper


class Rule:
    def __init__(self, net, association, power, exponent=0.6):
        self.net, self.association, self.power, self.exponent, self.t = net, association, power, exponent, 0

    def alpha(self, t):
        return (t + 1.0) ** -self.exponent

    def step(self, association, drawn):
        self.power = self.update(association, drawn)
        self.association, self.t = association, self.t + 1
        return self.power


class Sequential(Rule):
    """Table II, step 3; a user that moves out of turn water-fills too."""

    def update(self, association, drawn):
        power = self.power.copy()
        for user, ap in enumerate(association):
            if (self.t + 1) % len(power) + 1 == user + 1 or ap != self.association[user]:
                power[user] = paper.reply(self.net, self.power, user, ap)
        return power


class Averaged(Rule):
    """Table III, steps 5 to 7."""

    stay = 1

    def update(self, association, drawn):
        best = np.array([paper.reply(self.net, self.power, user, ap) for user, ap in enumerate(association)])
        moved = association != self.association
        self.stay = np.where(moved, 1, self.stay + 1)
        alpha = self.alpha(self.stay)[:, None]
        return np.where(moved[:, None], best, (1 - alpha) * self.power + alpha * best)


class Joint(Rule):
    """Section VI, steps 3 and 6. An AP forgets a set of users that it has not served for `horizon` steps."""

    def __init__(self, net, association, power, exponent=0.6, horizon=np.inf):
        super().__init__(net, association, power, exponent)
        self.horizon, self.memory, self.recalled, self.forgotten = horizon, {}, 0, 0

    def cells(self, association):
        return [(ap, tuple(np.flatnonzero(association == ap))) for ap in set(association.tolist())]

    def update(self, association, drawn):
        for cell in self.cells(self.association):
            self.memory[cell] = self.power, self.memory.get(cell, (None, 0))[1] + 1, self.t
        power = drawn.copy()
        for cell in self.cells(association):
            if cell in self.memory and self.t + 1 - self.memory[cell][2] > self.horizon:
                del self.memory[cell]
                self.forgotten += 1
            if cell in self.memory:
                (ap, users), (then, visits, _) = cell, self.memory[cell]
                alpha, self.recalled = self.alpha(visits), self.recalled + 1
                for user in users:
                    power[user] = (1 - alpha) * then[user] + alpha * paper.reply(self.net, then, user, ap)
        return power
