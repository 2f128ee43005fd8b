"""Signing in and out, and what another site can do through a browser."""

import contextlib
import functools
import http.server
import threading

from lab import Lab
from visit import Visit


class Access(Visit):
    @classmethod
    def fill(cls, lab):
        cls.survey = lab.add("survey", {"counts.csv": "region,count\nprivate,12\n"})

    def sign_out(self):
        with self.leaving():
            self.find("header button").click()

    def serve_a_blank_site(self):
        handler = functools.partial(
            http.server.SimpleHTTPRequestHandler, directory=self.lab.folder({})
        )
        site = self.enterContext(
            http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler)
        )
        threading.Thread(target=site.serve_forever).start()
        self.addCleanup(site.shutdown)
        return f"http://127.0.0.1:{site.server_port}"

    def test_signing_in_leads_back_to_the_page_that_was_asked_for(self):
        self.sign_out()
        self.open(f"packet?id={self.survey}")
        self.sign_in("wrong")
        self.shows("This token is wrong")
        self.sign_in(self.token)
        self.shows(f"packhorse pull {self.survey}")

    def test_after_signing_out_neither_going_back_nor_the_old_cookie_shows_a_page(self):
        table = f"file?id={self.survey}&path=counts.csv"
        self.open(table)
        self.shows("private")
        [cookie] = self.browser.get_cookies()
        self.sign_out()
        self.browser.back()
        self.assertIn("counts.csv", self.browser.current_url)
        self.shows("Sign in", "h1")

        self.browser.add_cookie(cookie)
        self.open(table)
        self.shows("Sign in", "h1")

    def test_another_site_can_neither_read_nor_write_an_open_server(self):
        other = Lab(self.enterContext(contextlib.ExitStack()))
        url = other.serve()
        self.browser.get(self.serve_a_blank_site())
        fetch = "return fetch(...arguments).then(() => 'answered', () => 'refused')"
        upload = f"{url}/file/md5:0cc175b9c0f1b6a831c399e269772661"
        request = {"method": "POST", "mode": "no-cors", "body": "a"}
        self.assertEqual(
            self.browser.execute_script(fetch, upload, request), "answered"
        )
        self.assertEqual(list((other.root / "lab/.outpack/files").iterdir()), [])
        reading = self.browser.execute_script(fetch, f"{url}/metadata/list")
        self.assertEqual(reading, "refused")
        self.browser.get(url)
        self.shows("No packets yet")
