"""What every test starts from: a lab, and a browser that is signed in to its server.

BROWSER is chromium or firefox, SCREEN is desktop or phone, and SCHEME is light or dark.
With SCREENSHOTS set to a folder, each test leaves a picture of where it ended.
"""

import contextlib
import os
import shutil
import unittest

from lab import Lab
from selenium import webdriver
from selenium.common.exceptions import WebDriverException
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

BROWSER = os.environ.get("BROWSER", "chromium")
IS_PHONE = os.environ.get("SCREEN") == "phone"
IS_DARK = os.environ.get("SCHEME") == "dark"
VIEWPORT = {"width": 375, "height": 667} if IS_PHONE else {"width": 1200, "height": 900}

# Text that would show a picture if any page took it for markup.
MARKUP = '<img src=x onerror="document.title=1">&amp;'


def program(name):
    path = shutil.which(name)
    assert path, f"{name} should be on the path"
    return path


def start_chromium(downloads):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    options.enable_bidi = True
    options.add_argument("--headless")
    options.add_argument("--disable-quic")
    options.add_argument("--disable-background-networking")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if IS_DARK:
        options.add_argument("--force-dark-mode")
    if IS_PHONE:
        options.add_argument("--hide-scrollbars")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.add_experimental_option("prefs", {"download.default_directory": downloads})
    return webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))


def start_firefox(downloads):
    options = webdriver.FirefoxOptions()
    options.binary_location = program("firefox-esr")
    options.enable_bidi = True
    options.add_argument("--headless")
    options.set_preference("network.dns.disabled", True)
    options.set_preference("ui.systemUsesDarkTheme", int(IS_DARK))
    options.set_preference("layout.css.prefers-color-scheme.content-override", 2)
    options.set_preference("browser.download.folderList", 2)
    options.set_preference("browser.download.dir", downloads)
    return webdriver.Firefox(options, webdriver.FirefoxService(program("geckodriver")))


class Visit(unittest.TestCase):
    """A subclass puts what its tests need in the lab, in a class method `fill`."""

    @classmethod
    def setUpClass(cls):
        stack = cls.enterClassContext(contextlib.ExitStack())
        cls.lab = Lab(stack)
        cls.fill(cls.lab)
        cls.token = cls.lab.run("token", "create", "viewer", "--scope", "read")
        cls.url = cls.lab.serve()
        cls.downloads = cls.lab.folder({})
        start = {"chromium": start_chromium, "firefox": start_firefox}[BROWSER]
        cls.browser = stack.enter_context(start(str(cls.downloads)))
        cls.browser.browsing_context.set_viewport(
            context=cls.browser.current_window_handle, viewport=VIEWPORT
        )

    def setUp(self):
        self.open("")
        if self.find_all("#token"):
            self.sign_in(self.token)

    def tearDown(self):
        self.browser.switch_to.default_content()
        if folder := os.environ.get("SCREENSHOTS"):
            self.browser.save_screenshot(f"{folder}/{self._testMethodName}.png")
        self.assertEqual(self.find_all("img[src=x]"), [])

    def open(self, address):
        self.browser.get(f"{self.url}/ui/{address}")

    def until(self, condition, message=""):
        """Waits for a condition, which may fail while one page gives way to the next."""
        wait = WebDriverWait(self.browser, 60, 0.05, [WebDriverException])
        return wait.until(lambda _: condition(), message)

    def find(self, selector):
        return self.until(
            lambda: self.browser.find_element(By.CSS_SELECTOR, selector), selector
        )

    def find_all(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def value_of(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def shows(self, text, selector="body"):
        self.until(lambda: text in self.find(selector).text, f"{selector}: {text}")

    def link(self, text):
        return self.until(
            lambda: self.browser.find_element(By.PARTIAL_LINK_TEXT, text), text
        )

    @contextlib.contextmanager
    def leaving(self):
        """What is done inside must lead to another page, which is then waited for."""
        self.value_of("window.isOldPage = true")
        yield
        self.until(
            lambda: self.value_of(
                "!window.isOldPage && document.readyState == 'complete'"
            ),
            "another page",
        )

    def follow(self, *texts):
        for text in texts:
            with self.leaving():
                self.link(text).click()

    def enter(self, selector, text):
        field = self.find(selector)
        field.clear()
        with self.leaving():
            field.send_keys(text, Keys.ENTER)

    def sign_in(self, token):
        self.enter("#token", token)

    def search(self, text):
        self.enter("input[type=search]", text)

    def go_into_frame(self):
        self.browser.switch_to.frame(self.find("iframe"))
        loaded = "location.protocol == 'http:' && document.readyState == 'complete'"
        self.until(lambda: self.value_of(loaded), "the frame's page")

    def download(self, text, name):
        """Clicks a link, and gives the content of the file that it must save."""
        self.link(text).click()
        path = self.downloads / name
        return self.until(lambda: path.exists() and path.read_bytes(), name)

    def is_in_view(self, element):
        top = self.browser.execute_script(
            "return arguments[0].getBoundingClientRect().top", element
        )
        return 0 <= top < VIEWPORT["height"] - 20
