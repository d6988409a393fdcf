import gc
import signal
import ssl
from types import SimpleNamespace

import pytest
import trustme
from hypothesis import HealthCheck, settings
from opentelemetry import trace
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from tests.servers import PostgresServer, RedisServer

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    # Or each full collection would walk thousands of tests and all that they import.
    gc.freeze()


BACKENDS = {"asyncio": "asyncio", "trio": "trio", "uvloop": ("asyncio", {"use_uvloop": True})}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`make test` runs on asyncio, and also on trio for the layers that touch the event loop."""
    for item in items:
        loop = getattr(item, "callspec", SimpleNamespace(params={})).params.get("anyio_backend")
        if loop == "uvloop" or (loop == "trio" and item.path.parent.name not in ("pool", "client")):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(params=BACKENDS)
def anyio_backend(request):
    return BACKENDS[request.param]


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    """A private CA, saved as `ca`, and a maker of server contexts for 127.0.0.1."""
    authority = trustme.CA()
    path = tmp_path_factory.mktemp("pki") / "ca.pem"
    authority.cert_pem.write_to_path(path)
    leaf = authority.issue_cert("127.0.0.1")

    def server(certificate=leaf):
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        certificate.configure_cert(context)
        return context

    return SimpleNamespace(authority=authority, ca=str(path), server=server)


@pytest.fixture
def redis_server(tmp_path):
    with RedisServer(tmp_path) as server:
        yield server


@pytest.fixture(scope="session")
def postgres():
    with PostgresServer() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def journal(request, tmp_path):
    """An empty journal of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "orders.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def spans(monkeypatch):
    """What OpenTelemetry's SDK records during the test."""
    exporter, provider = InMemorySpanExporter(), TracerProvider()
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    # set_tracer_provider works once in a process, and cannot be undone.
    monkeypatch.setattr(trace, "get_tracer_provider", lambda: provider)

    def named(name):
        return [span for span in exporter.get_finished_spans() if span.name == name]

    def below(parent):
        spans = exporter.get_finished_spans()
        return [span for span in spans if span.parent == parent.context]

    return SimpleNamespace(
        all=exporter.get_finished_spans, named=named, below=below, tracer=provider.get_tracer("app")
    )
