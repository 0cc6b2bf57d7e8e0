"""Connections that trust the system's certificates, and the reasons why one fails."""

import os
import re
import ssl
from collections.abc import Iterator
from http import HTTPStatus
from pathlib import Path
from typing import Any

import requests
import truststore
import urllib3
from requests.adapters import HTTPAdapter
from requests.utils import get_environ_proxies, select_proxy

from mfpipe.data.download.addresses import host_of
from mfpipe.data.download.failures import DownloadError, PassingError

_BUNDLE_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")  # as requests tries them
_TUNNEL_REFUSED = re.compile(r"Tunnel connection failed: (\d{3})")
_OR_MIRROR = "On a machine without internet, set `mirror`."
RUN_AGAIN = f"Check the connection and run again. {_OR_MIRROR}"


class _SystemCertificates(HTTPAdapter):
    """A bank's proxy signs with a certificate that only the operating system knows."""

    def init_poolmanager(self, *arguments: Any, **named: Any) -> None:
        super().init_poolmanager(*arguments, **named, ssl_context=_context())

    def proxy_manager_for(self, proxy: str, **named: Any) -> Any:
        if proxy.lower().startswith("https"):
            named["proxy_ssl_context"] = _context()
        return super().proxy_manager_for(proxy, **named, ssl_context=_context())


def _context() -> ssl.SSLContext:
    return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def session() -> requests.Session:
    """Return a session that trusts the system, and also certifi or the user's bundle."""
    opened = requests.Session()
    opened.mount("https://", _SystemCertificates())
    return opened


def proxy_for(url: str) -> str | None:
    """Return the host and port of the proxy that the environment or the system sets."""
    proxy = select_proxy(url, get_environ_proxies(url))
    return proxy.rpartition("@")[2].rpartition("://")[2].rstrip("/") if proxy else None


def refusal_by_proxy(status: int, proxy: str | None, origin: str) -> Exception:
    cause = f"was refused by the proxy {proxy}, which answered {status}"
    if status == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
        return DownloadError(
            f"{origin} {cause}: it wants a login. Set the environment variables HTTPS_PROXY and "
            f"HTTP_PROXY to http://USER:PASSWORD@{proxy}, or correct the password there. If the "
            "proxy takes only a Windows login, use a local relay, or a `mirror`."
        )
    remedy = f"Ask those who run the proxy to allow {host_of(origin)}, or set `mirror`."
    if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return PassingError(cause, f"Check the address. If it is right: {remedy}")
    return DownloadError(f"{origin} {cause}. {remedy}")


def explained(error: Exception, url: str, origin: str, timeout: float, advice: str) -> Exception:
    """Return the error to raise for one of requests, whose text may quote a secret.

    `advice` is for a server that takes the connection, and then stalls or drops it.
    """
    causes, proxy = list(_chain(error)), proxy_for(url)

    def has(*kinds: type) -> Any:
        return next((cause for cause in causes if isinstance(cause, kinds)), None)

    if match := _TUNNEL_REFUSED.search(" ".join(map(str, causes))):
        return refusal_by_proxy(int(match[1]), proxy, origin)
    if has(ssl.SSLError) or type(error) is OSError:  # that is how requests misses a bundle
        if fault := _fault_of_bundle():
            return DownloadError(f"{origin} cannot be checked: {fault}")
        if untrusted := has(ssl.SSLCertVerificationError):
            return DownloadError(f"{origin} {_why_untrusted(untrusted, origin)}")
    is_unreached = has(urllib3.exceptions.ConnectTimeoutError)  # a refused connection is one too
    is_bad_proxy = has(requests.exceptions.InvalidProxyURL, requests.exceptions.InvalidSchema)
    if proxy and (
        is_unreached or is_bad_proxy or (has(urllib3.exceptions.ProxyError) and has(ssl.SSLError))
    ):
        return PassingError(
            f"was not asked, as the proxy {proxy} could not be reached",
            "Correct the environment variables HTTPS_PROXY and HTTP_PROXY, as in "
            "http://HOST:PORT, or the system's proxy settings.",
        )
    if is_unreached:
        return PassingError(
            "could not be reached",
            "Check the address and the connection. If your network has a proxy, set the "
            f"environment variable HTTPS_PROXY to http://HOST:PORT. {_OR_MIRROR}",
        )
    route = f" through the proxy {proxy}" if proxy else ""
    remedy = f"{advice} {RUN_AGAIN}".lstrip()
    if has(requests.Timeout, urllib3.exceptions.TimeoutError):
        return PassingError(f"was silent{route} for the `timeout` of {timeout:g} s", remedy)
    if isinstance(error, requests.exceptions.SSLError):
        reason = getattr(has(ssl.SSLError), "reason", None) or "no reason given"
        return PassingError(f"could not be reached{route} over HTTPS ({reason})", remedy)
    if isinstance(error, requests.ConnectionError):
        return PassingError(f"could not be reached{route}: the connection was dropped", remedy)
    if isinstance(error, urllib3.exceptions.HTTPError) and not isinstance(error, ValueError):
        return PassingError("was cut short")
    return DownloadError(f"{origin} failed{route} ({type(error).__name__}). Check the address.")


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """Yield the error and those that it wraps."""
    while error is not None:
        yield error
        wrapped = (getattr(error, "reason", None), *error.args, error.__cause__, error.__context__)
        error = next((each for each in wrapped if isinstance(each, BaseException)), None)


def _bundle() -> tuple[str, str] | None:
    """Return the variable that names the user's bundle of certificates, and its value."""
    return next(((n, os.environ[n]) for n in _BUNDLE_VARIABLES if os.environ.get(n)), None)


def _fault_of_bundle() -> str | None:
    if not (bundle := _bundle()) or Path(bundle[1]).is_dir():
        return None
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(bundle[1])
    except ssl.SSLError:
        fault = "holds no certificate in the PEM format (text with BEGIN CERTIFICATE)"
    except OSError as error:
        fault = f"cannot be read ({error.strerror})"
    else:
        return None
    return (
        f"the environment variable {bundle[0]} names {bundle[1]}, which {fault}. Correct it, or "
        "remove the variable to use the system's certificates."
    )


def _why_untrusted(error: ssl.SSLCertVerificationError, origin: str) -> str:
    reason = str(getattr(error, "verify_message", None) or error).rstrip(".")
    if re.search("expired|not yet valid|validity period", reason):
        remedy = (
            "Check this machine's date. If it is right, tell those who run the server or proxy."
        )
    elif re.search("mismatch|does not match", reason):
        remedy = f"Check that {host_of(origin)} is the right host."
    elif bundle := _bundle():
        remedy = (
            f"Its signer is neither among the system's certificates nor in {bundle[1]}, which "
            f"{bundle[0]} names. Name the bundle that has your proxy's root certificate."
        )
    else:
        remedy = (
            "Behind a proxy, have its root certificate added to the system's, or name its PEM "
            "file in the environment variable REQUESTS_CA_BUNDLE."
        )
    return f"has no certificate that this machine trusts ({reason}). {remedy}"
