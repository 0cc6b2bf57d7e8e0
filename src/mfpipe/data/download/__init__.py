"""Data by publisher and id: fetched once, checked, and kept by vintage.

`fetching.fetch` asks the `store`, then the `mirrors`, then the publishers' `services`, which
talk through `transfer`. `replies` checks what came before it is stored, and reads it afterwards.
Those modules load pandas and requests; the names here do not, as checking a config needs them.
"""

from mfpipe.data.download.failures import DownloadError
from mfpipe.data.download.mirrors import is_available
from mfpipe.data.download.request import Request, checked_request
from mfpipe.data.download.settings import Downloads
from mfpipe.data.download.store import locate

__all__ = ["DownloadError", "Downloads", "Request", "checked_request", "is_available", "locate"]
