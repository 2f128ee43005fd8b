"""An operator's way through a map of 500 queries, and how every page fits its screen."""

from visit import IS_DARK, IS_PHONE, MARKUP, VIEWPORT, Visit

# On a phone, the controls that are too small for a finger, and the cells that have no label.
TOO_SMALL = """[...document.querySelectorAll("a[href], button, input, summary")].filter((control) => {
  const {width, height} = control.getBoundingClientRect();
  return control.checkVisibility() && Math.min(width, height) < 43.5;
}).map((control) => control.outerHTML)"""
UNLABELLED = """[...document.querySelectorAll(".records td")].filter((cell) =>
  cell.checkVisibility() && !(cell.dataset.label && getComputedStyle(cell, "::before").content != "none")
).map((cell) => cell.outerHTML)"""


def large_map(day):
    packages = []
    for number in range(500):
        data = f"data{number % 50}"
        packages.append(f'<Package id="query{number}"><Base id="{data}"/></Package>')
    for number in range(50):
        name = f"thor::key::customers::by_postcode_and_surname::part{number}"
        subfiles = "".join(f'<SubFile value="{name}::{day}{n}"/>' for n in range(12))
        superfile = f'<SuperFile id="{name}">{subfiles}</SuperFile>'
        packages.append(f'<Package id="data{number}">{superfile}</Package>')
    return f"<RoxiePackages>{''.join(packages)}</RoxiePackages>"


class Maps(Visit):
    @classmethod
    def fill(cls, lab):
        cls.versions = []
        for day in ["monday", "tuesday"]:
            path = lab.folder({"main.pkg": large_map(day)}) / "main.pkg"
            flags = ["--activate", "--overwrite", "-m", MARKUP]
            cls.versions.append(lab.run("packagemap", "add", "roxie", path, *flags))
        cls.packets = [
            lab.add("survey", {"counts.csv": f"a,b\n1,{n}\n"}, "-p", "country=Kenya")
            for n in range(2)
        ]
        cls.fit = lab.add("fit", {"fit.json": "{}"}, "--depends", "survey")

    def test_two_versions_are_chosen_and_their_difference_is_short_enough_to_read(self):
        self.follow("Package maps")
        self.shows("Active: recorded, not deployed")
        self.follow("History")
        self.shows(MARKUP)
        self.follow("Choose")
        self.assertTrue(self.is_in_view(self.find("#chosen")))
        self.follow("Compare with this")
        self.shows("500 queries are affected")
        self.assertLess(
            self.value_of("document.body.scrollHeight"), 25_000 if IS_PHONE else 8000
        )

    def test_a_search_opens_at_its_answer(self):
        self.open(f"version?id={self.versions[1]}")
        self.shows("500 queries, 50 superfiles and 600 subfiles")
        self.search("absent")
        self.shows("No query or file has exactly that name")
        self.search("query7.1")
        self.assertTrue(self.is_in_view(self.find("h2")))
        self.assertNotIn("tuesday11", self.find("main").text)
        self.find("td summary").click()
        self.shows("part7::tuesday11")
        self.follow("part7::tuesday11")
        self.shows("10 queries read it")

    def test_every_page_fits_its_screen_and_its_scheme(self):
        (old, new), (first, second) = self.versions, self.packets
        superfile = "thor::key::customers::by_postcode_and_surname::part7"
        addresses = [
            "",
            "?view=all",
            f"packet?id={self.fit}",
            f"compare?old={first}&new={second}",
            f"file?id={first}&path=counts.csv",
            "maps",
            "target?name=roxie",
            f"version?id={new}",
            f"version?id={new}&q=query7.1",
            f"version?id={new}&q={superfile}",
            f"diff?old={old}&new={new}",
            "absent",
        ]
        for address in addresses:
            with self.subTest(address):
                self.open(address)
                width = self.value_of("document.documentElement.scrollWidth")
                self.assertLessEqual(width, VIEWPORT["width"])
                colour = self.value_of(
                    "getComputedStyle(document.body).backgroundColor"
                )
                red = int(colour.removeprefix("rgb(").split(",")[0])
                self.assertEqual(red < 128, IS_DARK)
                for field in self.find_all("input:not([type=hidden])"):
                    self.assertTrue(field.accessible_name)
                if IS_PHONE:
                    self.assertEqual(self.value_of(TOO_SMALL), [])
                    self.assertEqual(self.value_of(UNLABELLED), [])
