"""The one exception that the command line turns into a message."""


class VigilError(Exception):
    """Something the user can put right. The message is one line: the file, the place and the cause."""
