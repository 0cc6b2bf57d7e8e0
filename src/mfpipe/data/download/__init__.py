"""Download data by publisher and id. Each file is fetched once, checked, and stored by vintage.

`library.download` does it all in one call. `fetching.fetch` tries the `store`, and then the
`supply`: the `mirrors`, then the publishers' `services`, which use HTTP through `transfer`.
`replies` checks a file before it is stored, and reads it afterwards. Those modules load pandas and
requests. The names exported here do not, because checking a config needs them and must be fast.
"""

from mfpipe.data.download.failures import DownloadError
from mfpipe.data.download.mirrors import is_available
from mfpipe.data.download.request import Request, checked_request
from mfpipe.data.download.settings import Downloads
from mfpipe.data.download.store import locate

__all__ = ["DownloadError", "Downloads", "Request", "checked_request", "is_available", "locate"]
