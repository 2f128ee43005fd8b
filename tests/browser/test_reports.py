"""Reports run, with their own files, and stay in their sandbox."""

from pathlib import Path

from lab import output_of
from visit import Visit, program

SOURCES = Path(__file__).parent / "reports"
COUNTS = "region,count\nnorth,12\nsouth,7\n"

PRYING = """<h1>Report</h1><img src="figures/plot.svg"><p id="result"></p><script>
const refused = (act) => { try { act(); return false; } catch { return true; } };
fetch("../../../../metadata/list", {credentials: "include"}).then(() => false, () => true).then(async (api) => {
  const own = await fetch("figures/plot.svg").then((reply) => reply.ok);
  const all = [api, own, refused(() => document.cookie), refused(() => localStorage.length)];
  result.textContent = all.every(Boolean) ? "confined" : `escaped ${all}`;
});
</script>"""
PLOT = """<svg xmlns="http://www.w3.org/2000/svg" width="80" height="40"><text y="20">plot</text>
<script>document.querySelector("text").textContent = `origin ${origin}`</script></svg>"""


class Reports(Visit):
    @classmethod
    def fill(cls, lab):
        renderers = {
            "report.Rmd": [program("Rscript"), "-e", "rmarkdown::render('report.Rmd')"],
            "report.qmd": [program("quarto"), "render", "report.qmd"],
        }
        cls.rendered = {}
        for source, command in renderers.items():
            files = {"counts.csv": COUNTS, "appendix/index.html": "<p>The appendix"}
            folder = lab.folder({source: (SOURCES / source).read_bytes(), **files})
            output_of(command, folder)
            cls.rendered[source] = lab.run("import", "rendered", folder)
        old = '<meta charset="windows-1252"><p>é µ €'.encode("cp1252")
        files = {"index.html": PRYING, "figures/plot.svg": PLOT, "old.html": old}
        cls.by_hand = lab.add("report", files)

    def open_report(self, packet, path="report.html"):
        self.open(f"file?id={packet}&path={path}")
        self.go_into_frame()

    def await_picture(self):
        self.until(lambda: self.find("img").get_property("naturalWidth"), "a picture")

    def test_rendered_reports_have_their_figures_and_working_tabs(self):
        for source, packet in self.rendered.items():
            with self.subTest(source):
                self.open_report(packet)
                self.await_picture()
                self.until(lambda: "€2" not in self.find("body").text, "a closed tab")
                self.link("Remarks").click()
                self.shows("in µg, and cost €2")

    def test_a_link_to_the_packet_works_and_a_blocked_one_says_why(self):
        for source, packet in self.rendered.items():
            with self.subTest(source):
                self.open_report(packet)
                self.link("another site").click()
                self.shows("This link leads out of the packet", "[role=alert]")
                self.shows("https://example.invalid/page", "[role=alert]")
                self.link("the appendix").click()
                self.shows("The appendix")

    def test_a_link_to_a_table_or_a_pdf_saves_it(self):
        self.open_report(self.rendered["report.Rmd"])
        self.assertEqual(self.download("the data", "counts.csv"), COUNTS.encode())
        self.assertTrue(self.download("the plot", "plot.pdf").startswith(b"%PDF-"))

    def test_a_pdf_opens_in_the_browsers_own_viewer(self):
        self.open(f"file?id={self.rendered['report.Rmd']}&path=plot.pdf")
        self.assertNotIn("%PDF", self.find("main").text)
        self.follow("Open the PDF by itself")
        self.assertEqual(self.value_of("document.contentType"), "application/pdf")

    def test_a_report_is_read_in_the_encoding_that_it_declares(self):
        self.open_report(self.by_hand, "old.html")
        self.shows("é µ €")

    def test_a_report_cannot_act_as_the_site_even_if_it_fills_the_window(self):
        self.open_report(self.by_hand, "index.html")
        self.shows("confined", "#result")
        self.await_picture()
        self.browser.switch_to.default_content()
        self.follow("Fill the window")
        self.assertEqual(self.find("iframe").location, {"x": 0, "y": 0})
        self.go_into_frame()
        self.shows("confined", "#result")

    def test_an_svg_is_only_ever_shown_as_a_picture(self):
        self.open(f"file?id={self.by_hand}&path=figures/plot.svg")
        self.await_picture()
        self.browser.get(self.find("img").get_property("src"))
        self.shows("plot.svg", "h1")
