"""The exceptions and warnings that rwresponse raises."""


class RwResponseError(Exception):
    """Base of every error that names a cause the user can mend."""


class InputError(RwResponseError, ValueError):
    """An argument or an input file is wrong, ambiguous or past a stated limit."""


class StoreError(RwResponseError, OSError):
    """A store is damaged, locked, of an unknown format, or does not fit on the disk."""


class ReliabilityWarning(UserWarning):
    """Some values or error bars of a result cannot be trusted."""


class EnsembleWarning(UserWarning):
    """The paths may not come from the ensemble that the estimators assume."""
