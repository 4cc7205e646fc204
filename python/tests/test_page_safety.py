"""The page's server, as any other program on the machine would meet it."""

import http.client
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from browser import served
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

LOOK = {"type": "look", "start": [0, 0], "end": [9999, 9999], "stride": [1, 1]}


@pytest.fixture
def address():
    Path("temporary").mkdir()
    Path("secret.txt").write_text("secret")
    Path("g.rle").write_text("x = 3, y = 3\nbo$2bo$3o!")
    with served("g.rle", TMPDIR=str(Path("temporary").resolve())) as process:
        yield urlsplit(process.url)
        assert process.poll() is None
        process.terminate()
        assert process.stdout.read() == ""
    assert list(Path("temporary").iterdir()) == []


def status_of(address, path, method="GET", **headers):
    connection = http.client.HTTPConnection(address.netloc, timeout=30)
    connection.request(method, path, headers=headers)
    return connection.getresponse().status


def socket_of(address, **options):
    return connect(f"ws://{address.netloc}/socket?{address.query}", max_size=None, proxy=None, **options)


def packed(header, payload=b""):
    text = json.dumps(header).encode()
    return len(text).to_bytes(4, "little") + text + payload


def ask(tab, message):
    tab.send(message if isinstance(message, bytes | str) else packed(message))
    answer = tab.recv(timeout=30)
    return json.loads(answer[4 : 4 + int.from_bytes(answer[:4], "little")])


def steps_seen_by(tab):
    while not (progress := ask(tab, LOOK)["status"]["progress"]):
        pass
    return progress["steps"]


def test_each_request_needs_the_token_the_host_and_the_origin(address):
    assert address.hostname == "127.0.0.1" and len(address.query) == len("token=") + 32
    for path in ("/", "/page.js", "/page.css"):
        assert status_of(address, f"{path}?{address.query}", Origin=f"http://{address.netloc}") == 200
    assert status_of(address, f"/?{address.query}", Host="localhost:1", Origin="http://localhost:1") == 200
    origins = [("Origin", "null"), ("Origin", "http://127.0.0.1:1")]
    for path in ("/", "/page.js", "/page.css", "/socket", "/secret.txt"):
        for query in ("", "?token=", f"?{address.query[:-1]}", f"?{address.query}0", f"?x{address.query}"):
            assert status_of(address, path + query) == 403
        for name, value in [("Host", "evil.example"), ("Host", "localhost.evil.example:1"), *origins]:
            assert status_of(address, f"{path}?{address.query}", **{name: value}) == 403
    for path in ("/secret.txt", "/g.rle", "/../secret.txt", "/%2e%2e/secret.txt", str(Path("secret.txt").resolve())):
        assert status_of(address, f"{path}?{address.query}") == 404
    assert status_of(address, f"/?{address.query}", "POST") == 405
    with pytest.raises(InvalidStatus, match="403"):
        socket_of(address, origin=f"http://{address.netloc}.evil.example")


def test_a_bad_message_is_refused_and_the_lattice_goes_on(address):
    too_large = [{"name": "a.png", "size": 2**29}, {"name": "b.png", "size": 2**29 + 1}]
    messages = [b"", b"\xff\xff\xff\xff{}", "text", {"type": "open", "path": "secret.txt"}, {**LOOK, "end": [-1, 0]}]
    messages += [{"type": "piece"}, {"type": "drop", "files": too_large}, {"type": "drop", "files": []}]
    with socket_of(address) as tab:
        steps_seen_by(tab)
        for message in messages:
            assert ask(tab, message)["type"] == "refused", message
        assert ask(tab, {"type": "drop", "files": [{"name": "../../escape.png", "size": 9}]})["type"] == "more"
        assert ask(tab, packed({"type": "piece"}, b"1234"))["start"] == 4
        assert [path.parts[0] for path in Path().rglob("*escape*")] == ["temporary"]
        assert ask(tab, packed({"type": "piece"}, b"123456"))["type"] == "refused"

        huge = 2**64 - 1
        stroke = {"type": "stroke", "tool": "paint", "from": [-5, 1e8], "to": [1e8, -5], "colour": [9, 9, 9]}
        for message in [{**stroke, "radius": 3}, {**stroke, "radius": 1e30}, {"type": "speed", "steps": 0}]:
            tab.send(packed(message))
        tab.send(packed({**LOOK, "start": [huge, 7], "stride": [0, huge], "slice": [huge], "pin": [huge, huge]}))
        first = steps_seen_by(tab)
        while steps_seen_by(tab) == first:
            pass
    with socket_of(address) as tab, pytest.raises(ConnectionClosed):
        ask(tab, bytes(2 << 20))
    with socket_of(address) as tab:
        assert steps_seen_by(tab) > first


def test_a_tab_that_never_reads_stalls_nothing(address):
    with socket.create_connection((address.hostname, address.port)) as deaf, socket_of(address) as tab:
        handshake = f"GET /socket?{address.query} HTTP/1.1\r\nHost: {address.netloc}\r\nUpgrade: websocket\r\n"
        handshake += (
            "Connection: upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
        )
        deaf.sendall(f"{handshake}\r\n".encode())
        assert b" 101 " in deaf.recv(200)
        tab.send(packed({"type": "speed", "steps": 200}))
        look = packed(LOOK)
        steps = []
        # That is 20 MB of frames, which no socket's buffers hold.
        for _ in range(300):
            deaf.sendall(bytes([0x82, 0x80 | len(look), 0, 0, 0, 0]) + look)
            steps.append(steps_seen_by(tab))
        assert steps[-1] > steps[-50] > steps[0]


def test_a_stroke_is_in_the_next_frame_though_the_rule_heals_it_at_once(program):
    program("run --shape 32x32 --out r.safetensors")
    stroke = {"type": "stroke", "tool": "erase", "from": [0, 0], "to": [0, 0], "radius": 99, "colour": [0, 0, 0]}
    with served("r.safetensors") as process, socket_of(urlsplit(process.url)) as tab:
        steps_seen_by(tab)
        tab.send(packed({"type": "speed"}))
        # This look is from before the last frame, so it must get none.
        tab.send(packed({**LOOK, "frames": 0}))
        tab.send(packed(stroke))
        with socket_of(urlsplit(process.url)) as other:
            while not ask(other, LOOK)["status"]["progress"]["is_edited"]:
                pass
            later = steps_seen_by(other) + 10
            while steps_seen_by(other) < later:
                pass
        tab.send(packed(LOOK))
        assert tab.recv(timeout=30)[-1024:] == bytes(1024)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the program's memory from /proc")
def test_opening_one_scene_after_another_does_not_grow_the_program():
    megabytes = []
    with served("--backend", "cpu") as process, socket_of(urlsplit(process.url)) as tab:
        for name in ("memory", "cycle", "life") * 16:
            tab.send(packed({"type": "example", "name": name}))
            while (status := ask(tab, LOOK)["status"])["job"]:
                pass
            assert status["notice"] is None
            pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
            megabytes.append(pages * os.sysconf("SC_PAGESIZE") / 1e6)
    assert max(megabytes[-12:]) < max(megabytes[:3]) + 25, megabytes


def test_a_missing_file_and_a_taken_port_are_refused(address):
    for arguments, complaint in [(["none.png"], "does not exist"), (["--port", str(address.port)], "--port 0")]:
        done = subprocess.run(["caw-gpu", "view", "--no-open", *arguments], capture_output=True, text=True, timeout=60)
        assert done.returncode == 2 and complaint in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="it stands in for xdg-open")
def test_the_browser_gets_a_private_file_and_not_the_token(tmp_path):
    heard = tmp_path / "heard"
    os.mkfifo(heard)
    opener = tmp_path / "xdg-open"
    opener.write_text(f'#!/bin/sh\necho "$@" > {heard}\n')
    opener.chmod(0o755)
    variables = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    with subprocess.Popen(["caw-gpu", "view", "--json"], stdout=subprocess.PIPE, env=variables) as process:
        try:
            url = json.loads(process.stdout.readline())["url"]
            file = Path(heard.read_text().strip())
            assert url in file.read_text() and file.stat().st_mode & 0o077 == 0
        finally:
            process.terminate()
    assert not file.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signal")
@pytest.mark.parametrize("disposition", ["SIG_DFL", "SIG_IGN"])
def test_a_closed_terminal_leaves_no_file_and_nohup_still_holds(tmp_path, disposition):
    before = signal.signal(signal.SIGHUP, getattr(signal, disposition))
    try:
        with served(TMPDIR=str(tmp_path)) as process:
            assert list(tmp_path.iterdir())
            process.send_signal(signal.SIGHUP)
            if disposition == "SIG_IGN":
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(1)
            else:
                assert process.wait(30) == 128 + signal.SIGHUP
    finally:
        signal.signal(signal.SIGHUP, before)
    assert list(tmp_path.iterdir()) == []
