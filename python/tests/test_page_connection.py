"""The page when its way to the program is long, broken or full."""

import socket
import threading
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

from browser import Tab, served
from playwright.sync_api import expect
from websockets.sync.client import connect


class Tunnel:
    """Carries bytes from a port of its own to the program's, as `ssh -L` does."""

    def __init__(self, port):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.ends = []
        self.is_up = True
        threading.Thread(target=self.accept, args=[port], daemon=True).start()

    def accept(self, port):
        with suppress(OSError):
            while near := self.listener.accept()[0]:
                if not self.is_up:
                    near.close()
                    continue
                far = socket.create_connection(("127.0.0.1", port))
                self.ends += [near, far]
                for ends in [(near, far), (far, near)]:
                    threading.Thread(target=self.carry, args=ends, daemon=True).start()

    def carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                sink.sendall(data)

    def cut(self):
        self.is_up = False
        while self.ends:
            with self.ends.pop() as end, suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


def test_a_forwarded_port_works_and_a_broken_connection_is_mended(browser):
    with served() as process:
        address = urlsplit(process.url)
        tunnel = Tunnel(address.port)
        tab = Tab(browser, f"http://localhost:{tunnel.port}/?{address.query}")
        tab.button("Life").click()
        tab.shows("life:B3/S23")
        tab.pause()
        tunnel.cut()
        tab.shows("connection to the program is broken", "[role=alert]")
        expect(tab.button("Step")).to_be_disabled()
        tunnel.is_up = True
        expect(tab["[role=alert]"]).to_be_hidden()
        tab.restart(2)
        tab.page.close()
        tunnel.cut()
        tunnel.listener.close()


def test_a_click_before_the_connection_stands_is_kept(view):
    tab = view()
    tab.settle()
    tab.page.add_init_script("""addEventListener("DOMContentLoaded", () => {
        document.querySelector("button[value=life]").click();
    })""")
    tab.page.reload()
    expect(tab[".title"]).to_have_text("Life")


def test_a_tab_too_many_is_told_so_and_gets_the_next_seat(browser):
    with served() as process, ExitStack() as others:
        for _ in range(32):
            last = others.enter_context(
                connect(process.url.replace("http", "ws").replace("/?", "/socket?"), proxy=None)
            )
        tab = Tab(browser, process.url)
        tab.shows("Too many tabs", "[role=alert]")
        last.close()
        tab.shows("flower.png", ".title")
        expect(tab["[role=alert]"]).to_be_hidden()
        tab.page.close()


def test_a_browser_that_is_too_old_is_told_so(view):
    tab = view()
    tab.shows("flower.png", ".title")
    expect(tab.page.get_by_text("too old")).to_have_count(0)
    tab.page.add_init_script("CSS.supports = () => false")
    tab.page.reload()
    expect(tab.page.get_by_text("too old")).to_be_visible()
    expect(tab[".caw"]).to_have_count(0)
