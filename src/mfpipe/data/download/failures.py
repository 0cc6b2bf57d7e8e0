"""The ways in which a download fails."""

from mfpipe.errors import InputError


class DownloadError(InputError):
    """The data could not be had. The message names the address, the cause and the remedy."""


class NotThereError(DownloadError):
    """This address does not have the file, though another may."""
