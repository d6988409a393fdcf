"""Yes and no, as people and spreadsheets in several languages write them."""

_YES = ("true", "yes", "y", "1", "1.0", "available", "free", "wahr", "vrai", "verdadero")
_NO = ("false", "no", "n", "0", "0.0", "unavailable", "not available", "falsch", "faux", "falso")
_UNKNOWN = ("", "-", "?", "none", "null", "unknown")

#: What each text means, in lower case.
FLAGS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False) | dict.fromkeys(_UNKNOWN, None)
