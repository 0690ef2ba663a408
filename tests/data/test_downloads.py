"""Downloads from a server on loopback that serves the publishers' formats and their failures."""

import datetime
import email.utils
import gzip
import shutil
import socketserver
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import urllib3

from bayes_demo.cli import main
from bayes_demo.data import downloads, limits, read
from bayes_demo.errors import InputError
from tests.data.samples import MADDISON, UN_ANNUAL, values, workbook, world_bank_zip

BIRTHS = world_bank_zip("SP.DYN.CBRT.IN", "Birth rate, crude (per 1,000 people)", 41, 40)
FILES = {
    "SP.DYN.CBRT.IN": BIRTHS,
    "SP.DYN.CDRT.IN": world_bank_zip("SP.DYN.CDRT.IN", "Death rate, crude (per 1,000)", 14, 13),
    "SP.POP.TOTL": world_bank_zip("SP.POP.TOTL", "Population, total", 25012374, 25765673),
    "NY.GDP.PCAP.KD": world_bank_zip("NY.GDP.PCAP.KD", "GDP per capita (constant 2015 US$)", 9, 9),
    "WPP2024_Demographic_Indicators_Medium.csv.gz": gzip.compress(UN_ANNUAL.encode()),
    "long-run-birth-rate.csv": b"entity,code,year,birth_rate_hist\nSweden,SWE,1800,28.7\n",
    "crude-death-rate-hmd.csv": b"Entity,Code,Year,A reworded heading\nSweden,SWE,1800,31.4\n",
    "mpd2018.xlsx": workbook(MADDISON),
}


def world_bank_error(number, words):
    return (
        '\ufeff<?xml version="1.0" encoding="utf-8"?><wb:error xmlns:wb="http://www.worldbank.org">'
        f'<wb:message id="{number}" key="Error">{words}</wb:message></wb:error>'
    ).encode()


class Publisher(BaseHTTPRequestHandler):
    def do_GET(self):
        name = urlsplit(self.path).path.rsplit("/", 1)[1]
        self.server.asked.append(name)
        status, body, headers = (self.server.script or [(200, FILES[name], {})]).pop(0)
        if status is None:
            self.server.released.wait(5)
            return
        self.send_response(status)
        for header, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(header, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """Every address is pointed here. `script` holds replies to give before the real files."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Publisher)
    server.script, server.asked, server.waits, server.released = [], [], [], threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

    def local(file):
        url = urlsplit(file.url)._replace(scheme="http", netloc=f"127.0.0.1:{server.server_port}")
        return file._replace(url=url.geturl())

    sources = {
        k: s._replace(files=tuple(map(local, s.files))) for k, s in downloads.SOURCES.items()
    }
    monkeypatch.setattr(downloads, "SOURCES", sources)
    monkeypatch.setattr(downloads, "time", SimpleNamespace(sleep=server.waits.append))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.released.set()
    server.shutdown()
    server.server_close()


def test_everything_is_fetched_once_and_reads_as_a_folder(server, tmp_path, capsys):
    assert main(["download", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert printed.out == f"{tmp_path}\n"
    assert all(source.credit in printed.err for source in downloads.SOURCES.values())
    panel = read(tmp_path, needs=("cbr", "cdr", "gdp_per_head"))
    assert {code for code, _ in values(panel.select(), "cdr")} == {"FSM", "KOR", "NAM", "SWE"}
    assert values(panel, "gdp_per_head")["KOR", 1960] == 1500

    assert downloads.download(folder=tmp_path) == tmp_path
    assert sorted(server.asked) == sorted(FILES)
    downloads.download("UN", folder=tmp_path, refresh=True)
    assert len(server.asked) == len(FILES) + 1


def test_the_default_folder_is_the_users_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(downloads.pooch, "os_cache", lambda name: tmp_path / name)
    assert (downloads.download("maddison") / "mpd2018.xlsx").is_relative_to(tmp_path)
    assert (tmp_path / "bayes-demo/data/mpd2018.xlsx").read_bytes() == FILES["mpd2018.xlsx"]


@pytest.mark.parametrize(
    ("reply", "wait"),
    [
        ((502, b"<html>Bad gateway</html>", {}), 1),
        ((429, b"", {"Retry-After": "7"}), 7),
        ((429, b"", {"Retry-After": "soon"}), 1),
        ((503, b"Servi", {"Content-Length": 500}), 1),
        ((200, BIRTHS[:100], {"Content-Length": len(BIRTHS)}), 1),
        ((200, BIRTHS[:100], {}), 1),
        ((200, b"<!DOCTYPE html><html>Down for maintenance</html>", {}), 1),
        ((200, world_bank_error(105, "Service currently unavailable"), {}), 1),
        ((None, b"", {}), 1),
    ],
    ids=["gateway", "throttled", "garbled wait", "cut refusal", "cut off", "cut archive",
         "maintenance", "unavailable", "stalled"],
)  # fmt: skip
def test_a_passing_failure_is_retried(reply, wait, server, tmp_path, monkeypatch):
    if reply[0] is None:
        monkeypatch.setattr(downloads, "TIMEOUT_SECONDS", 1)
    server.script.append(reply)
    downloads.download("world-bank", folder=tmp_path)
    assert server.waits == [wait]
    assert (tmp_path / "API_SP.DYN.CBRT.IN.zip").read_bytes() == BIRTHS


@pytest.mark.parametrize(
    ("reply", "attempts", "message"),
    [
        ((404, b"<html>Gone</html>", {}), 1, "404 Not Found"),
        ((403, b'{"status":403,"error":"Cannot be re-shared"}', {}), 1, "Cannot be re-shared"),
        ((200, world_bank_error(175, "The indicator was not found."), {}), 1, "was not found"),
        ((200, FILES["SP.POP.TOTL"], {}), 1, "holds no cbr"),
        ((200, b"x" * 20_000, {"Content-Length": limits.MAX_FILE_BYTES + 1}), 1, "the limit"),
        ((503, b"", {}), downloads.ATTEMPTS, "503"),
    ],
    ids=["moved", "forbidden", "withdrawn", "other data", "huge", "down"],
)
def test_a_lasting_failure_keeps_the_old_file(reply, attempts, message, server, tmp_path):
    old = tmp_path / "API_SP.DYN.CBRT.IN.zip"
    old.write_bytes(b"earlier")
    server.script += [reply] * attempts
    with pytest.raises(InputError, match=message):
        downloads.download("world-bank", folder=tmp_path, refresh=True)
    assert server.asked.count("SP.DYN.CBRT.IN") == attempts
    assert old.read_bytes() == b"earlier"
    assert len(list(tmp_path.iterdir())) == 4  # the other three, and nothing half-written


def test_retry_after_may_be_a_date(server, tmp_path):
    later = datetime.datetime.now(datetime.UTC) + datetime.timedelta(hours=1)
    server.script.append((503, b"", {"Retry-After": email.utils.format_datetime(later, True)}))
    downloads.download("un", folder=tmp_path)
    assert server.waits == [downloads.LONGEST_WAIT_SECONDS]


def test_one_connect_timeout_is_not_offline(server, tmp_path, monkeypatch):
    connect, timeouts = urllib3.util.connection.create_connection, [TimeoutError()]

    def slow(*arguments, **options):
        if timeouts:
            raise timeouts.pop()
        return connect(*arguments, **options)

    monkeypatch.setattr(urllib3.util.connection, "create_connection", slow)
    downloads.download("un", folder=tmp_path)
    assert server.waits == [1]
    timeouts += [TimeoutError()] * downloads.ATTEMPTS
    with pytest.raises(InputError, match=r"(?s)CBRT.*did not answer.*PCAP.*did not answer"):
        downloads.download("world-bank", folder=tmp_path)


@pytest.fixture
def secure(monkeypatch):
    """Moves the UN's file to an https address on loopback, whose connections go to `greet`."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            self.server.greet(self.request)

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        server.greet = lambda connection: connection.recv(1 << 16)
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        source = downloads.SOURCES["un"]
        file = source.files[0]._replace(url=f"https://127.0.0.1:{server.server_address[1]}/un")
        downloads.SOURCES["un"] = source._replace(files=(file,))
        monkeypatch.delenv("REQUESTS_CA_BUNDLE", raising=False)
        yield server
        server.shutdown()


def test_a_dropped_handshake_is_retried(server, secure, tmp_path):
    with pytest.raises(InputError, match="connection broke off"):
        downloads.download("un", folder=tmp_path)
    assert server.waits == [1, 2, 4]


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_a_bad_certificate_is_not_retried(server, secure, tmp_path):
    command = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -keyout key -out cert"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    secure.greet = lambda connection: context.wrap_socket(connection, server_side=True)
    with pytest.raises(InputError, match="certificate could not be verified"):
        downloads.download("un", folder=tmp_path)
    assert not server.waits


@pytest.mark.parametrize("exists", [False, True])
def test_an_unusable_bundle_is_named_and_stops_nothing_else(
    exists, server, secure, tmp_path, monkeypatch
):
    if exists:
        (tmp_path / "ca.pem").write_text("not a certificate")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ca.pem"))
    with pytest.raises(InputError, match=r"REQUESTS_CA_BUNDLE names .*ca\.pem"):
        downloads.download("un", "maddison", folder=tmp_path)
    assert (tmp_path / "mpd2018.xlsx").is_file()
    assert not server.waits


def test_offline_is_one_line(server, tmp_path, capsys):
    server.shutdown()
    server.server_close()
    assert main(["download", "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "offline" in line
    assert not server.waits


@pytest.mark.parametrize(("name", "message"), [("hmd", "login"), ("wb", "Choose from world-bank")])
def test_sources_that_cannot_be_fetched(name, message, server, tmp_path):
    with pytest.raises(InputError, match=message):
        downloads.download("un", name, folder=tmp_path)
    assert not server.asked


def test_listing_fetches_nothing(server, capsys):
    assert main(["download", "--list"]) == 0
    assert "CC BY 3.0 IGO" in capsys.readouterr().out
    assert not server.asked
