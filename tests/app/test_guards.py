import http.client
import json
import mimetypes
import time
from urllib.parse import urlsplit

import psutil
import pytest

from hydroplan.app.jobs import Jobs
from hydroplan.app.server import make_app
from tests.cli.cases import lake


def ask(address, method, path, body=None, **headers):
    """`path` starts from the app's address, unless it starts with a slash."""
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=60)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request(method, path if path.startswith("/") else parts.path + path, body, headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def upload(address, files):
    head = '--edge\r\nContent-Disposition: form-data; name="files"; filename="{}"\r\n\r\n'
    body = b"".join(head.format(name).encode() + content + b"\r\n" for name, content in files.items()) + b"--edge--\r\n"
    status, text = ask(address, "POST", "jobs", body, content_type="multipart/form-data; boundary=edge")
    return status, json.loads(text)


def ended(address, job):
    for _ in range(1200):
        if (view := json.loads(ask(address, "GET", f"jobs/{job}")[1]))["state"] != "running":
            return view
        time.sleep(0.1)
    pytest.fail("The job did not end")


def test_it_listens_on_loopback_alone(address):
    listening = [each for child in psutil.Process().children(recursive=True) for each in child.net_connections()]
    ours = {each.laddr.ip for each in listening if each.laddr.port == urlsplit(address).port}
    assert ours == {"127.0.0.1"}


def test_the_script_is_served_as_one_whatever_the_system_calls_it(tmp_path):
    mimetypes.add_type("text/plain", ".js")
    make_app(Jobs(tmp_path), "token")
    assert mimetypes.guess_type("app.js")[0] == "text/javascript"


def test_nothing_is_served_without_the_token_or_to_another_host(address):
    assert ask(address, "GET", "jobs")[0] == 200
    assert [ask(address, "GET", path)[0] for path in ("/", "/jobs", "/guess/jobs", "/%C3%A9/app.js")] == [403] * 4
    assert ask(address, "GET", "jobs", host="planning.example")[0] == 400


def test_uploads_are_limited_before_they_are_read(address):
    assert ask(address, "POST", "jobs", content_length=str(10**9))[0] == 413
    assert ask(address, "POST", "jobs", transfer_encoding="chunked")[0] == 411


@pytest.mark.parametrize("files", [{}, {"notes.pdf": b"x"}, {"a.xlsx": b"x", "b.xlsx": b"x"}])
def test_what_is_no_case_is_refused(address, files):
    status, answer = upload(address, files)
    assert (status, "Drop one workbook" in answer["errors"][0]) == (400, True)


def test_no_path_that_a_request_or_its_case_names_is_used(address, folder):
    case = lake(2)
    case.settings["end_policy"] = str(folder)
    case.write(folder / "source")
    job = upload(address, {f"../../{path.name}": path.read_bytes() for path in (folder / "source").iterdir()})[1]["id"]
    assert "the app opens no folder" in " ".join(ended(address, job)["messages"])
    assert {path.parent.name for path in (folder / "work").rglob("*.csv")} == {"case"}
    for path in (f"jobs/{job}/job.json", f"jobs/{job}/..%2Fjob.json", "jobs/../summary.json", "../jobs.py"):
        assert ask(address, "GET", path)[0] == 404, path
    assert ask(address, "POST", "compare", json.dumps({"runs": ["..", "."]}))[0] == 404
    assert ask(address, "POST", f"jobs/{job}/solve", "[1")[0] == 400
