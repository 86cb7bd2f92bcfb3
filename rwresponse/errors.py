"""The exceptions and warnings that rwresponse raises."""


class RwResponseError(Exception):
    """Base of every error that names a cause the user can mend.

    Examples:
        >>> try:
        ...     rw.electron_gas(rs=-1, theta=1, n=14)
        ... except rw.RwResponseError as error:
        ...     print(error)
        rs must be positive, not -1.0
    """


class InputError(RwResponseError, ValueError):
    """An argument or an input file is wrong, ambiguous or past a stated limit. It is also a ValueError.

    Examples:
        >>> rw.electron_gas(rs=2, theta=1, n=7)
        Traceback (most recent call last):
        rwresponse.errors.InputError: 7 electrons cannot have polarization 0; the nearest possible is ...
    """


class StoreError(RwResponseError, OSError):
    """A store is damaged, locked, of an unknown format, or does not fit on the disk. It is also an OSError.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("chi.nc").write_text("cut short")
        >>> rw.load_result("chi.nc")
        Traceback (most recent call last):
        rwresponse.errors.StoreError: chi.nc cannot be read as a result: ...
    """


class ReliabilityWarning(UserWarning):
    """Some values or error bars of a result cannot be trusted. Its attribute `warnings` keeps the text.

    Examples:
        To stop a script at the first doubtful result:

        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=rw.ReliabilityWarning):
        ...     gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        ...     rw.response(rw.theory.sample_ideal(gas, slices=8, chains=2, draws=5, seed=1), [(1, 0, 0)])
        Traceback (most recent call last):
        rwresponse.errors.ReliabilityWarning: ...
    """


class EnsembleWarning(UserWarning):
    """The paths may not come from the ensemble that the estimators assume.

    Examples:
        To stop a script at the first run that does not fit its system:

        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=rw.EnsembleWarning):
        ...     gas = rw.electron_gas(rs=3, theta=2, n=4, interacting=False)
        ...     run = rw.theory.sample_ideal(gas, slices=8, chains=2, draws=200, seed=1)
    """
