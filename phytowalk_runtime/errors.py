"""The two errors that users are meant to see."""


class InputError(ValueError):
    """Bad input. The message names the file, key or line, and the mend.

    Parameters
    ----------
    *args
        The message.

    Examples
    --------
    >>> import phytowalk
    >>> try:
    ...     phytowalk.load_scenario("cloern", {"time.dayz": 1})
    ... except phytowalk.InputError as error:
    ...     print("time.dayz" in str(error))
    True
    """


class RunError(RuntimeError):
    """A run that started could not finish. What it wrote is kept.

    Parameters
    ----------
    *args
        The message.

    Examples
    --------
    >>> import phytowalk
    >>> try:
    ...     raise phytowalk.RunError("The disk is full.")
    ... except phytowalk.RunError as error:
    ...     print(error)
    The disk is full.
    """
