"""Colours, from Okabe and Ito's palette."""

RED, GREEN, BLUE, GREY = "#D55E00", "#009E73", "#0072B2", "#555555"
ORANGE, PINK = "#E69F00", "#CC79A7"
# These also differ in lightness, so they survive printing in grey.
ACTION_COLOURS = ("#E8E8E8", ORANGE, "#56B4E9", "#005A8D")
