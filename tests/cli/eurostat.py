"""A stand-in for Eurostat on loopback, which answers any key from a table of series."""

from itertools import product
from urllib.parse import urlsplit

from tests.data.download.servers import Handler


class Eurostat(Handler):
    """The server's `series` are pandas Series, by dataset and key."""

    def do_GET(self):
        *_, dataset, key = (path := urlsplit(self.path).path).split("/")
        self.server.asked.append((path, {}))
        if not path.startswith("/api/sdmx/2.1/data/"):
            return self.reply(b"", 404)
        places = [place.split("+") for place in key.split(".")]
        dimensions = ",".join(f"d{number}" for number in range(len(places)))
        rows = [f"DATAFLOW,LAST UPDATE,{dimensions},TIME_PERIOD,OBS_VALUE"]
        for codes in product(*places):
            start = f"ESTAT:{dataset.upper()}(1.0),01/12/26 11:00:00,{','.join(codes)}"
            known = self.server.series.get((dataset, ".".join(codes)), {})
            rows += [f"{start},{period},{value}" for period, value in known.items()]
        return self.reply("".join(f"{row}\r\n" for row in rows).encode())
