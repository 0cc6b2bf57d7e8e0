"""Monthly national accounts that add up, after Proietti (2008)."""

from mfpipe.models.accounts.model import Accounts

__all__ = ["Accounts"]
