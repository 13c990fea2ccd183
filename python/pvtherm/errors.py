"""What pvtherm raises, and warns with."""


class PvthermError(Exception):
    """A job could not be done."""


class ConfigError(PvthermError, ValueError):
    """An argument or the fleet file is wrong."""


class InputError(PvthermError, ValueError):
    """A frame or file cannot be read, or has no rows."""


class PvthermWarning(UserWarning):
    """Some rows were rejected, or a result is thin or not to be believed."""
