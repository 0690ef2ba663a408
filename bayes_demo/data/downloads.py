"""Fetching the open sources that the models need, once, into a folder that `read` accepts."""

import os
import re
import ssl
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import pooch
import requests
import urllib3
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from bayes_demo import __version__
from bayes_demo.data import credits, limits
from bayes_demo.data.phrases import listing
from bayes_demo.data.reading import read
from bayes_demo.errors import InputError
from bayes_demo.files import PathLike

ATTEMPTS = 4
LONGEST_WAIT_SECONDS = 30
TIMEOUT_SECONDS = (15, 120)  # to connect, and between bytes: the World Bank packs on demand


class RemoteFile(NamedTuple):
    name: str
    url: str
    holds: tuple[str, ...]


class Source(NamedTuple):
    contents: str
    credit: str
    files: tuple[RemoteFile, ...]


def _world_bank(code: str, holds: str) -> RemoteFile:
    # Unlike the JSON replies, this form is not paged: the archive holds every country and year.
    url = f"https://api.worldbank.org/v2/en/indicator/{code}?downloadformat=csv"
    return RemoteFile(f"API_{code}.zip", url, (holds,))


def _our_world_in_data(chart: str, holds: str) -> RemoteFile:
    url = f"https://ourworldindata.org/grapher/{chart}.csv?v=1&csvType=full"
    return RemoteFile(f"owid_{chart}.csv", url, (holds,))


_UN_FILE = "WPP2024_Demographic_Indicators_Medium.csv.gz"
_UN_FOLDER = "https://population.un.org/wpp/assets/Excel%20Files/1_Indicator%20(Standard)/CSV_FILES"
_MADDISON_URL = "https://www.rug.nl/ggdc/historicaldevelopment/maddison/data/mpd2018.xlsx"

SOURCES = {
    "world-bank": Source(
        "birth and death rates, population and GDP per head, from 1960",
        credits.WORLD_BANK,
        (
            _world_bank("SP.DYN.CBRT.IN", "cbr"),
            _world_bank("SP.DYN.CDRT.IN", "cdr"),
            _world_bank("SP.POP.TOTL", "population"),
            _world_bank("NY.GDP.PCAP.KD", "gdp_per_head"),
        ),
    ),
    "un": Source(
        "birth and death rates, fertility and population, 1950-2023",
        credits.UN,
        (RemoteFile(_UN_FILE, f"{_UN_FOLDER}/{_UN_FILE}", ("cbr", "cdr")),),
    ),
    "owid": Source(
        "long-run birth and death rates, from the Human Mortality Database and the UN",
        credits.OUR_WORLD_IN_DATA,
        (
            _our_world_in_data("long-run-birth-rate", "cbr"),
            _our_world_in_data("crude-death-rate-hmd", "cdr"),
        ),
    ),
    "maddison": Source(
        "GDP per head and population, years 1-2016",
        credits.MADDISON_2018,
        (RemoteFile("mpd2018.xlsx", _MADDISON_URL, ("gdp_per_head", "population")),),
    ),
}


class _DownloadError(Exception):
    """Why one attempt failed, and whether another could succeed."""

    def __init__(self, reason: str, *, retry: bool = False, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.retry, self.wait = retry, wait


class _UnreachableError(_DownloadError):
    """The server's other files would fail in the same way."""


class _OfflineError(_UnreachableError):
    """There is no route, no such name, or nothing listening."""


def download(*sources: str, folder: PathLike | None = None, refresh: bool = False) -> Path:
    """Fetch open data, and return the folder that holds it, ready for `read`.

    Parameters
    ----------
    sources
        Any of "world-bank", "un", "owid" and "maddison". By default, all four.
    folder
        Where to keep the files. By default, the user's cache.
    refresh
        Fetch files again that are already there. One is replaced only by a readable one.
    """
    chosen = {name: _source(name) for name in sources or SOURCES}
    target = Path(folder).expanduser() if folder else Path(pooch.os_cache("bayes-demo"), "data")
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    failures: dict[str, _DownloadError] = {}
    fetched = False
    for name, source in chosen.items():
        unreachable = None
        for file in source.files:
            if (target / file.name).is_file() and not refresh:
                console.print(f"{file.name}: already there")
                continue
            if unreachable:
                failures[file.url] = unreachable
                continue
            try:
                _fetch(file, target, console)
                fetched = True
            except _DownloadError as failure:
                failures[file.url] = failure
                unreachable = failure if isinstance(failure, _UnreachableError) else None
        if any((target / file.name).is_file() for file in source.files):
            console.print(f"Cite {name} as: {source.credit}")

    if failures and not fetched and all(isinstance(f, _OfflineError) for f in failures.values()):
        hosts = dict.fromkeys(urllib3.util.parse_url(url).host for url in failures)
        raise InputError(
            f"Cannot reach {listing(hosts)}: you seem to be offline. The bundled data need no "
            "connection."
        )
    if failures:
        reasons = "".join(f"\n  {url}: {failure}" for url, failure in failures.items())
        raise InputError(
            f"Could not download:{reasons}\nTry again later, or save the data from the "
            f"publisher's site into {target}. The files already there are unchanged."
        )
    return target


def _source(name: str) -> Source:
    known = {key.replace("-", ""): source for key, source in SOURCES.items()}
    if (key := re.sub(r"[\W_]", "", str(name).lower())) in known:
        return known[key]
    if key in ("hmd", "mitchell"):
        raise InputError(
            f"{name} needs a login or a licence, so it cannot be fetched. docs/download.md says "
            "where to get the files; any command then reads them as they are."
        )
    raise InputError(f"There is no source {name!r}. Choose from {listing(SOURCES)}.")


def _fetch(file: RemoteFile, folder: Path, console: Console) -> None:
    """Download beside the target, and move into place only what reads as the data expected."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".part-", dir=folder) as scratch:
            path = Path(scratch, file.name)
            for attempt in range(1, ATTEMPTS + 1):
                try:
                    _transfer(file, path, console)
                    _check(file, path)
                    break
                except _DownloadError as failure:
                    if not failure.retry or attempt == ATTEMPTS:
                        raise
                    console.print(f"{file.name}: {failure} Trying again.")
                    time.sleep(min(max(failure.wait, 2.0 ** (attempt - 1)), LONGEST_WAIT_SECONDS))
            console.print(f"{file.name}: downloaded {path.stat().st_size / 1e6:.1f} MB")
            path.replace(folder / file.name)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. "
            "Choose another folder with --out."
        ) from error


class _Meter:
    """What pooch expects of a progress bar. It also stops a reply that outgrows the limit."""

    def __init__(self, name: str, show: Callable[[int, int | None], None]) -> None:
        self.name, self.show = name, show
        self.total = self.done = 0

    def update(self, size: int) -> None:
        self.done += size
        try:
            limits.check_file_size(self.name, max(self.done, self.total))
        except InputError as error:
            raise _DownloadError(str(error)) from error
        self.show(min(self.done, self.total or self.done), self.total or None)

    def reset(self) -> None:
        self.done = 0

    def close(self) -> None:
        pass


def _transfer(file: RemoteFile, path: Path, console: Console) -> None:
    columns = TextColumn(file.name), BarColumn(), DownloadColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(file.name, total=None)
        downloader = pooch.HTTPDownloader(
            _Meter(file.name, lambda done, total: bar.update(task, completed=done, total=total)),
            chunk_size=1 << 14,
            timeout=TIMEOUT_SECONDS,
            headers={"User-Agent": f"bayes-demo/{__version__}"},
        )
        try:
            downloader(file.url, path, None)
        except requests.RequestException as error:
            raise _explained(error) from error
        except OSError as error:
            if error.errno is None:  # how requests reports a missing bundle; a full disk has one
                raise _unusable_bundle(error) from error
            raise


def _explained(error: requests.RequestException) -> _DownloadError:
    if isinstance(error, requests.HTTPError) and (reply := error.response) is not None:
        return _refusal(reply)
    if isinstance(error, requests.exceptions.SSLError):
        for cause in _causes(error):
            if isinstance(cause, ssl.SSLCertVerificationError):
                return _DownloadError(
                    f"the server's certificate could not be verified ({cause.verify_message}). "
                    "Behind a proxy, set REQUESTS_CA_BUNDLE to its certificates."
                )
            if isinstance(cause, ssl.SSLError) and getattr(cause, "library", "") in ("X509", "PEM"):
                return _unusable_bundle(cause)
        return _DownloadError("the secure connection broke off.", retry=True)
    if isinstance(error, requests.ConnectTimeout):
        return _UnreachableError("the server did not answer in time.", retry=True)
    if isinstance(error, requests.exceptions.ProxyError):
        return _UnreachableError("the proxy failed or refused. Check HTTPS_PROXY.", retry=True)
    # requests wraps the failures to connect at all, but not those of an open connection.
    if error.args and isinstance(error.args[0], urllib3.exceptions.MaxRetryError):
        return _OfflineError("the server cannot be reached.")
    if isinstance(error, requests.TooManyRedirects):
        return _DownloadError("the address redirects in a loop.")
    return _DownloadError("the connection stalled or broke off.", retry=True)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _unusable_bundle(error: OSError) -> _DownloadError:
    for variable in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        if bundle := os.environ.get(variable):
            return _DownloadError(
                f"{variable} names {bundle}, which is missing or holds no certificates. "
                "Correct it, or unset it."
            )
    return _DownloadError(f"the trusted certificates cannot be loaded ({error}).")


def _refusal(reply: requests.Response) -> _DownloadError:
    try:
        body = next(reply.iter_content(5000), b"")
    except requests.RequestException:  # the status stands even if its explanation is cut off
        body = b""
    try:
        wait = urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
    except (urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        wait = 0.0
    return _DownloadError(
        f"the server replied {reply.status_code} {reply.reason}.{_complaint(body)}",
        retry=reply.status_code in (408, 429) or reply.status_code >= 500,
        wait=wait,
    )


def _complaint(body: bytes) -> str:
    """The publisher's own words: the World Bank's XML, or Our World in Data's JSON."""
    found = re.search(rb'<wb:message[^>]*>([^<]+)|"error"\s*:\s*"([^"]+)', body[:5000])
    said = " ".join((found[1] or found[2]).decode(errors="replace").split()) if found else ""
    return f" It says: {said[:300]!r}" if said else ""


def _check(file: RemoteFile, path: Path) -> None:
    """Publishers also fail with status 200: an XML error, a maintenance page, a cut archive."""
    with path.open("rb") as stream:
        start = stream.read(5000)
    if b"<wb:error" in start:
        unavailable = b'id="105"' in start
        raise _DownloadError(f"the request was refused.{_complaint(start)}", retry=unavailable)
    try:
        panel = read(path, needs=file.holds)
    except InputError as error:
        raise _DownloadError(f"the reply is not usable. {error}", retry=True) from error
    if missing := [name for name in file.holds if name not in panel.indicators]:
        raise _DownloadError(f"the reply holds no {listing(missing)}; its format may have changed.")
