"""The four actions. Bit 0 replaces U1 and bit 1 replaces U2."""

NOTHING = 0
REPLACE_U1 = 1
REPLACE_U2 = 2
REPLACE_BOTH = 3

ACTION_NAMES = ("do nothing", "replace U1", "replace U2", "replace both")
SHORT_NAMES = ("nothing", "U1", "U2", "both")
