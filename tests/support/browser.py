"""Opening a report in Chromium, and using it as a reader would."""

import json
import os
import re
import shutil

from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.ui import Select, WebDriverWait

_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1000,1000"""
# Scrolls a point of the plate into view, and returns its pixel.
_PIXEL = """const map = document.getElementById("map"), [x, y] = arguments;
map.scrollIntoView();
const box = map.getBoundingClientRect(), { xaxis, yaxis } = map._fullLayout;
return [box.left + xaxis._offset + xaxis.l2p(x), box.top + yaxis._offset + yaxis.l2p(y)];"""
_LABEL = (
    """return [...document.querySelectorAll("#map .hovertext .line")].map((l) => l.textContent)"""
)


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in _FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        self.driver = webdriver.Chrome(
            options, webdriver.ChromeService(shutil.which("chromedriver"))
        )
        self.run = self.driver.execute_script

    def wait(self, condition):
        return WebDriverWait(self.driver, 60, 0.03).until(lambda _: condition())

    def open(self, path):
        self.driver.get("about:blank")
        self.faults()
        self.driver.get(path.as_uri())
        self.wait(lambda: self.run("return document.body.dataset.drawn"))

    def faults(self):
        """List the console's errors and the page's requests since the last call."""
        events = [json.loads(e["message"])["message"] for e in self.driver.get_log("performance")]
        urls = [
            e["params"]["request"]["url"]
            for e in events
            if e["method"] == "Network.requestWillBeSent"
        ]
        errors = [e["message"] for e in self.driver.get_log("browser") if e["level"] == "SEVERE"]
        own = ("data:", "blob:", self.driver.current_url)
        return errors + [url for url in urls if not url.startswith(own)]

    def text(self):
        return self.driver.find_element("tag name", "main").text

    def choose(self, label=None, quantity=None):
        if label is not None:
            Select(self.driver.find_element("id", "choice")).select_by_visible_text(label)
        if quantity is not None:
            Select(self.driver.find_element("id", "quantity")).select_by_value(quantity)

    def pointer(self, *places):
        """Return actions that move to the first place on the map, and drag to a second."""
        actions = ActionBuilder(self.driver, duration=0)
        first, *rest = ([round(v) for v in self.run(_PIXEL, *place)] for place in places)
        actions.pointer_action.move_to_location(*first)
        for pixel in rest:
            actions.pointer_action.pointer_down().move_to_location(*pixel).pointer_up()
        return actions

    def read(self, place):
        """Point at a place. Return the label's value, what follows it, and the point it names."""
        self.run("Plotly.Fx.unhover('map')")
        actions = self.pointer(place)
        actions.pointer_action.move_by(1, 0).move_by(-1, 0)
        actions.perform()
        first, second = self.wait(lambda: self.run(_LABEL))
        value, _, remark = first.partition(" ")
        at = tuple(map(float, re.fullmatch(r"at \((.*), (.*)\).*", second).groups()))
        return float(value.replace(",", "")), remark, at
