"""The one exception that stands for a fault in the input and not in the program."""


class DenoiseError(ValueError):
    """Bad input. The message is one line that names the cause, and the file if there is one."""
