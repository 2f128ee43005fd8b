"""Finding packets, and looking at their files."""

import io
import zipfile

from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys
from visit import IS_PHONE, MARKUP, Visit

ODD_NAME = "a&amp;b 'c' #1 100%.txt"


class Packets(Visit):
    @classmethod
    def fill(cls, lab):
        quoted = MARKUP.replace('"', '""')
        files = {
            "counts.csv": f'region,count\nnorth,12\n"{quoted}",7\n',
            "notes.md": f"# Notes\n\n{MARKUP}\n",
            "long.log": "word " * 400,
            "broken.png": b"\x00 not a picture",
            ODD_NAME: MARKUP,
        }
        about = ["-p", "year=2024", "-p", f"note={MARKUP}", "--description", MARKUP]
        cls.survey = lab.add("survey", files, *about)
        files = {"a.txt": "a", "figures/b.txt": "b"}
        cls.report = lab.add("report", files, "--depends", "survey")
        cls.many = lab.add("many", {f"{number:03}.txt": "x" for number in range(250)})

    def test_words_and_queries_find_packets_and_a_mistake_is_shown(self):
        self.shows("under 3 names")
        for text in ["year=2024", "parameter:year > 2020", self.survey[-6:]]:
            self.search(text)
            self.shows(self.survey, "#page")
            self.shows("1 packet, newest first")
        self.search('name == "surveys"')
        self.shows("No packet matches")
        self.search(f"name = {MARKUP}")
        self.shows(MARKUP, "[role=alert]")
        self.shows("Only the newest match")

    def test_markup_in_names_tables_and_text_stays_text(self):
        self.follow(self.survey)
        self.shows(MARKUP, ".description")
        self.follow(ODD_NAME)
        self.assertEqual(self.find("pre").text, MARKUP)
        self.follow("survey", "notes.md")
        self.assertEqual(self.find("article p").text, MARKUP.replace("&amp;", "&"))
        self.follow("survey", "counts.csv")
        cells = [cell.text for cell in self.find_all("td")]
        self.assertEqual(cells, ["north", "12", MARKUP, "7"])

    def test_a_file_keeps_its_name_and_a_zip_has_every_file(self):
        self.follow(self.report)
        content = self.download("zip", f"report-{self.report}.zip")
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
        self.assertEqual(names, ["a.txt", "figures/b.txt"])
        self.follow("figures/", "b.txt")
        self.assertEqual(self.download("Download", "b.txt"), b"b")

    def test_long_lines_are_wrapped(self):
        self.follow(self.survey, "long.log")
        text = self.find("pre")
        widths = [text.get_property(key) for key in ["scrollWidth", "clientWidth"]]
        self.assertEqual(*widths)

    def test_a_picture_that_cannot_be_shown_has_room_to_say_so(self):
        self.follow(self.survey, "broken.png")
        picture = self.find("img")
        self.assertIn("could not show", picture.get_attribute("alt"))
        self.assertGreater(picture.size["width"], 200)

    def test_dependencies_lead_both_ways(self):
        self.follow(self.report)
        # A phone has the lists, and no room for the graph.
        links = "td a.id" if IS_PHONE else "svg a:not(.focus) text"
        for name in ["survey", "report"]:
            with self.leaving():
                self.find(links).click()
            self.assertEqual(self.find("h1").text, name)

    def test_the_next_page_of_files_opens_at_the_files(self):
        self.follow(self.many)
        self.assertEqual(len(self.find_all("tbody tr")), 200)
        self.follow("Next")
        self.assertEqual(len(self.find_all("tbody tr")), 50)
        self.assertTrue(self.is_in_view(self.link("200.txt")))

    def test_the_keyboard_can_skip_to_the_content(self):
        self.open(f"packet?id={self.survey}")
        ActionChains(self.browser).send_keys(Keys.TAB, Keys.ENTER).perform()
        with self.leaving():
            ActionChains(self.browser).send_keys(Keys.TAB, Keys.ENTER).perform()
        self.shows("1 packet, newest first")
