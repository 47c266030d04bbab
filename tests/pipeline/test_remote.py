"""Stores at a URL: S3 and its look-alikes, and file systems that do not write whole files."""

import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pytest
import s3fs
import xarray as xr
from fsspec.implementations.local import LocalFileSystem
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug import Request, Response
from werkzeug.serving import make_server

import pipeline
from erpkernels import InputError
from pipeline.store.locations import files_at
from pipeline.store.store import Store
from tests.helpers import assert_same_numbers, erp
from tests.pipeline.cells import SEEDS, seeds, write_one_by_one


def refusal(status, code):
    return Response(f"<Error><Code>{code}</Code><Message>{code}</Message></Error>", status)


class Service:
    """moto's S3, whose answers a test may change."""

    def __init__(self):
        self.s3, self.requests = DomainDispatcherApplication(create_backend_app), []
        self.quirk = lambda request, ask: ask()
        self.one_at_a_time = threading.Lock()  # moto does not guard its own state

    def __call__(self, environ, start):
        request = Request(environ)
        self.requests.append(request.method)
        with self.one_at_a_time:
            answer = self.quirk(request, lambda: Response.from_app(self.s3, environ, True))
        return answer(environ, start)


@pytest.fixture
def s3(monkeypatch):
    service = Service()
    server = make_server("127.0.0.1", 0, service, threaded=True)
    threading.Thread(target=server.serve_forever, args=[0.05]).start()
    for name, value in {
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "hunter2",
        "ENDPOINT_URL": f"http://127.0.0.1:{server.port}",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    s3fs.S3FileSystem.clear_instance_cache()
    try:
        s3fs.S3FileSystem().mkdir(bucket := uuid.uuid4().hex)
        service.url = f"s3://{bucket}/store"
        yield service
    finally:
        server.shutdown()


@pytest.mark.slow
def test_a_store_on_s3(s3, sweep, unbroken, tmp_path):
    for flags in ([], ["--verify"]):
        done = erp("run", sweep, "--out", s3.url, *flags)
        assert done.returncode == 0, done.stderr
    assert done.stderr == "Nothing is damaged.\n"
    xr.testing.assert_equal(xr.open_zarr(s3.url).loss, xr.open_zarr(unbroken).loss)
    assert b"hunter2" not in s3fs.S3FileSystem().cat_file(f"{s3.url}/zarr.json")
    assert erp("pack", s3.url, "--out", tmp_path / "packed").returncode == 0
    assert_same_numbers(unbroken, tmp_path / "packed")

    store = Store.open(s3.url)
    s3.requests.clear()
    assert store.statuses().sum() == 12
    assert s3.requests == ["GET", "GET"]  # the status, and its checksums


@pytest.mark.parametrize(
    ("status", "code"),
    [(501, "NotImplemented"), (409, "ConditionalRequestConflict"), (412, "PreconditionFailed")],
)
def test_the_first_root_stays_however_a_conditional_write_is_refused(s3, status, code):
    s3.quirk = lambda request, ask: (
        (request.get_data(), refusal(status, code))[1] if request.if_none_match else ask()
    )
    files = files_at(s3.url)
    for data in (b"first", b"second"):
        files.create("zarr.json", data)
    assert files.read("zarr.json") == b"first"


def test_writers_share_a_tile_where_a_missing_key_is_forbidden(s3):
    s3.quirk = lambda request, ask: (
        refusal(403, "AccessDenied") if (answer := ask()).status_code == 404 else answer
    )
    store = Store.ensure(s3.url, seeds())
    store.files.add_claim("status/writers/0_0_killed")
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(write_one_by_one, [s3.url] * 2, [[0], [1]]))
    assert store.column(seeds().studies[0], "upper")[:2].tolist() == [0, 1]
    assert store.files.names("status/writers") == []


def test_a_bucket_that_cannot_be_listed_is_explained(s3):
    s3.quirk = lambda request, ask: refusal(403, "AccessDenied")
    with pytest.raises(InputError, match="s3:ListBucket"):
        pipeline.status(s3.url)


class Truncating(LocalFileSystem):
    """Like sftp or smb, it empties a file and then fills it."""

    protocol = "truncating"

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(str(path).removeprefix("truncating://"))


def test_a_reader_never_meets_half_a_file(tmp_path):
    fsspec.register_implementation("truncating", Truncating, clobber=True)
    url = f"truncating://{tmp_path}"
    store, study = Store.ensure(url, seeds()), seeds().studies[0]
    with ThreadPoolExecutor(2) as threads:
        writers = [threads.submit(write_one_by_one, url, range(n, SEEDS, 2)) for n in (0, 1)]
        while not all(writer.done() for writer in writers):
            done = store.statuses() == 1
            assert store.column(study, "upper")[done].tolist() == done.nonzero()[0].tolist()
    assert not store.statuses_and_damage()[1]
    assert store.statuses().sum() == SEEDS


def test_a_file_system_that_cannot_rename_is_refused(tmp_path, monkeypatch):
    fsspec.register_implementation("truncating", Truncating, clobber=True)
    monkeypatch.setattr(Truncating, "mv", fsspec.AbstractFileSystem.mv)
    with pytest.raises(InputError, match="neither write a whole file nor rename"):
        Store.ensure(f"truncating://{tmp_path}", seeds())
    assert not list(tmp_path.iterdir())


def test_a_password_in_a_url_is_refused_and_not_repeated():
    with pytest.raises(InputError, match="password") as refused:
        pipeline.status("s3://user:hunter2@bucket/store")
    assert "hunter2" not in str(refused.value)
