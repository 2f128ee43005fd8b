"""Clicks through the pages in Chromium. PACKHORSE names the binary.

With SCREENSHOTS set to a folder, each test leaves a picture of where it ended.
"""

import contextlib
import io
import os
import shutil
import subprocess
import tempfile
import unittest
import zipfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

EXAMPLES = Path(__file__).parents[2] / "examples" / "data"
MARKUP = '<img src=x onerror="document.title=1">&amp;'
ODD_NAME = "a&amp;b 'c' #1 100%.txt"

REPORT = """<h1>Report</h1><img src="figures/plot.svg"><p id="result"></p><script>
const refused = (act) => { try { act(); return false; } catch { return true; } };
fetch("../../../../metadata/list", {credentials: "include"}).then(() => false, () => true).then(async (api) => {
  const own = await fetch("figures/plot.svg").then((reply) => reply.ok);
  const all = [api, own, refused(() => document.cookie), refused(() => localStorage.length)];
  result.textContent = all.every(Boolean) ? "confined" : `escaped ${all}`;
});
</script>"""
PLOT = """<svg xmlns="http://www.w3.org/2000/svg" width="80" height="40"><text y="20">plot</text>
<script>document.querySelector("text").textContent = `origin ${origin}`</script></svg>"""


class Lab:
    """A repository, and a server for it."""

    def __init__(self, stack):
        self.stack = stack
        self.root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.run("init")

    def command(self, *arguments):
        return [os.environ["PACKHORSE"], "-r", self.root / "lab", *arguments]

    def run(self, *arguments):
        done = subprocess.run(
            self.command(*arguments), capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def add(self, name, files, *arguments):
        folder = Path(tempfile.mkdtemp(dir=self.root))
        for path, content in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(content, encoding="utf-8")
        return self.run("import", name, folder, *arguments)

    def serve(self):
        command = self.command("serve", "--listen", "127.0.0.1:0")
        server = self.stack.enter_context(
            subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        )
        self.stack.callback(server.terminate)
        return server.stderr.readline().split()[-1]


class Pages(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        stack = cls.enterClassContext(contextlib.ExitStack())
        lab = cls.lab = Lab(stack)
        table = f'region,count\nnorth,12\n"{MARKUP.replace(chr(34), chr(34) * 2)}",7\n'
        files = {"counts.csv": table, ODD_NAME: MARKUP}
        cls.survey = lab.add("survey", files, "-p", "year=2024", "-p", f"note={MARKUP}")
        files = {"index.html": REPORT, "figures/plot.svg": PLOT}
        lab.add("report", files, "--depends", "survey")
        lab.add("many", {f"{number:03}.txt": "x" for number in range(250)})
        lab.run("packagemap", "add", "roxie", EXAMPLES / "people.pkg", "--activate")
        change = ["key::people", "--add", "key::people::tuesday", "-m", MARKUP]
        lab.run("packagemap", "superfile", "roxie", "people.pkg", *change)
        cls.token = lab.run("token", "create", "viewer", "--scope", "read")
        cls.url = lab.serve()
        cls.browser = stack.enter_context(sync_playwright()).chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-quic"]
        )
        stack.callback(cls.browser.close)

    def setUp(self):
        self.page = self.enterContext(self.browser.new_context()).new_page()
        self.requests = []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(self.url)
        self.sign_in(self.token)

    def tearDown(self):
        if folder := os.environ.get("SCREENSHOTS"):
            self.page.screenshot(
                path=f"{folder}/{self._testMethodName}.png", full_page=True
            )
        outside = [
            url for url in self.requests if not url.startswith("http://127.0.0.1:")
        ]
        self.assertEqual(outside, [])
        expect(self.page.locator("img[src=x]")).to_have_count(0)

    def sign_in(self, token):
        self.page.get_by_label("Token").fill(token)
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")

    def click(self, *names):
        for name in names:
            self.page.get_by_role("link", name=name).first.click()

    def open_latest(self, name):
        self.page.get_by_role("row", name=name).locator("a.id").click()

    def shows(self, text):
        expect(self.page.locator("main")).to_contain_text(text)

    def search(self, text):
        self.page.get_by_role("searchbox").fill(text)
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")

    def download(self, name):
        with self.page.expect_download() as started:
            self.click(name)
        return started.value.suggested_filename, Path(started.value.path()).read_bytes()

    def test_signing_in_leads_back_to_the_page_that_was_asked_for(self):
        self.page.get_by_role("button", name="Sign out").click()
        self.page.goto(f"{self.url}/ui/packet?id={self.survey}")
        self.sign_in("wrong")
        self.shows("This token is wrong")
        self.sign_in(self.token)
        self.shows(f"packhorse pull {self.survey}")

    def test_a_query_finds_packets_or_shows_its_mistake(self):
        self.shows("under 5 names")
        self.search("parameter:year > 2020")
        self.shows("1 packet, newest first")
        self.search('name == "surveys"')
        self.shows("No packet matches")
        self.search(f"name = {MARKUP}")
        expect(self.page.get_by_role("alert")).to_contain_text(MARKUP)

    def test_tables_and_text_stay_text(self):
        self.open_latest("survey")
        self.shows("onerror")
        self.click(ODD_NAME)
        expect(self.page.locator("pre")).to_have_text(MARKUP)
        self.assertEqual(self.download("Download"), (ODD_NAME, MARKUP.encode()))
        self.click("survey", "counts.csv")
        expect(self.page.get_by_role("cell")).to_have_text(["north", "12", MARKUP, "7"])

    def test_a_report_runs_with_its_images_but_cannot_act_as_the_site(self):
        self.open_latest("report")
        self.click("index.html")
        report = self.page.frame_locator("iframe")
        expect(report.locator("#result")).to_have_text("confined")
        expect(report.locator("img")).to_have_js_property("naturalWidth", 80)
        self.click("Fill the window")
        expect(report.locator("#result")).to_have_text("confined")
        self.assertEqual(self.page.locator("iframe").bounding_box()["y"], 0)

    def test_an_svg_is_only_ever_shown_as_an_image(self):
        self.open_latest("report")
        self.click("figures/", "plot.svg")
        expect(self.page.locator("img")).to_have_js_property("naturalWidth", 80)
        self.page.goto(self.page.locator("img").evaluate("image => image.src"))
        expect(self.page.locator("h1")).to_have_text("plot.svg")

    def test_the_graph_leads_both_ways_and_the_zip_has_every_file(self):
        self.open_latest("report")
        names = zipfile.ZipFile(io.BytesIO(self.download("zip")[1])).namelist()
        self.assertEqual(names, ["figures/plot.svg", "index.html"])
        for name in ["survey", "report"]:
            self.page.locator("svg a", has_text=name).click()
            expect(self.page.locator("h1")).to_have_text(name)

    def test_many_files_come_in_pages(self):
        self.open_latest("many")
        expect(self.page.locator("tbody tr")).to_have_count(200)
        self.click("Next")
        expect(self.page.locator("tbody tr")).to_have_count(50)

    def test_a_map_has_a_history_and_a_diff(self):
        self.click("Package maps")
        self.shows("Active")
        self.click("History")
        self.shows(MARKUP)
        self.page.get_by_role("button", name="Compare").click()
        self.shows("+ key::people::tuesday")

    def test_a_map_has_a_picture_that_can_be_searched(self):
        self.click("Package maps")
        self.page.locator("a.id").first.click()
        self.shows("Validation: 0 errors")
        self.search("absent")
        self.shows("No query or file")
        self.search("tuesday")
        expect(self.page.locator("svg .focus")).to_contain_text("key::people::tuesday")

    def test_it_works_by_keyboard_in_the_dark_on_a_phone(self):
        background = "getComputedStyle(document.body).backgroundColor"
        light = self.page.evaluate(background)
        self.page.emulate_media(color_scheme="dark")
        self.assertNotEqual(self.page.evaluate(background), light)
        self.page.set_viewport_size({"width": 375, "height": 700})
        for page in ["", "maps", "target?name=roxie", f"packet?id={self.survey}"]:
            self.page.goto(f"{self.url}/ui/{page}")
            self.assertEqual(
                self.page.evaluate("document.documentElement.scrollWidth"), 375, page
            )
        for key in ["Tab", "Enter", "Tab", "Enter"]:
            self.page.keyboard.press(key)
        self.shows("1 packet, newest first")

    def test_another_site_can_neither_read_nor_write_an_open_server(self):
        lab = Lab(self.enterContext(contextlib.ExitStack()))
        url = lab.serve()
        self.page.goto(f"{self.url}/health")
        upload = f"{url}/file/md5:0cc175b9c0f1b6a831c399e269772661"
        with self.page.expect_response(upload):
            self.page.evaluate(
                "url => fetch(url, {method: 'POST', mode: 'no-cors', body: 'a'}).then(() => 0)",
                upload,
            )
        self.assertEqual(list((lab.root / "lab/.outpack/files").iterdir()), [])
        read = "url => fetch(url).then(() => 'read', () => 'refused')"
        self.assertEqual(self.page.evaluate(read, f"{url}/metadata/list"), "refused")
        self.page.goto(url)
        self.shows("No packets yet")


if __name__ == "__main__":
    unittest.main()
