"""The ways in which a download fails."""

from mfpipe.errors import InputError


class DownloadError(InputError):
    """A download failed. The message names the address, the cause and the remedy.

    It is an `InputError`. Nothing of the failed download is stored.

    Examples
    --------
    >>> import tempfile
    >>> import mfpipe
    >>> with tempfile.TemporaryDirectory() as empty:
    ...     try:
    ...         mfpipe.download("fred", "GDPC1", mirror=empty, store=empty)
    ...     except mfpipe.DownloadError as error:
    ...         print(str(error).split(".")[0])
    The mirror does not have fred GDPC1
    """


class NotThereError(DownloadError):
    """This address does not have the file, though another may."""


class NoDataError(NotThereError):
    """The server says that it has no such data, which an `optional` entry can do without."""


class TooLargeError(DownloadError):
    """The server will not send so much in one reply."""


class PassingError(Exception):
    """A temporary failure, after which the request is tried again."""

    def __init__(self, cause: str, remedy: str = "", wait: float = 0) -> None:
        super().__init__(cause)
        self.remedy, self.wait = remedy, wait
