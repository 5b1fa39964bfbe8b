"""The colours of the pictures."""

from __future__ import annotations

Colour = tuple[int, int, int]

PAPER: Colour = (255, 255, 255)
PANEL: Colour = (244, 246, 249)
RULE: Colour = (218, 223, 230)
FAINT: Colour = (168, 176, 188)
MUTED: Colour = (100, 110, 125)
INK: Colour = (28, 35, 48)
ALARM: Colour = (214, 40, 57)
PLAYERS: tuple[Colour, ...] = ((71, 85, 105), (109, 40, 217))
# The first four, which most scenarios use, differ in lightness as well as in hue.
APS: tuple[Colour, ...] = (
    (0, 106, 178), (226, 138, 0), (0, 150, 112), (200, 92, 152), (58, 166, 222), (150, 88, 44), (122, 158, 28),
    (98, 84, 190), (232, 106, 76), (14, 110, 116), (140, 44, 104), (170, 146, 60), (36, 58, 128), (52, 112, 48),
    (166, 122, 220), (48, 178, 172),
)  # fmt: skip


def ap_colour(ap: int) -> Colour:
    return APS[ap % len(APS)]


def tint(colour: Colour, strength: float, ground: Colour = PANEL) -> Colour:
    """`colour` at a strength of 1, and `ground` at 0."""
    red, green, blue = (round(low + (high - low) * strength) for high, low in zip(colour, ground, strict=True))
    return red, green, blue
