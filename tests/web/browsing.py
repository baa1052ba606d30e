"""Using a running dashboard in a real browser."""

from contextlib import contextmanager

from processors.runtime.kafka.progress import wait_until_idle
from processors.runtime.kafka.publisher import publish_flows
from processors.web.server import serving
from processors.web.ui.access import Policy
from tests.support.service import running_service
from tests.support.shared_broker import own_prefix
from tests.web.sites import LOGINS, NAME, PASSWORD, until

PATIENCE_MS = 60_000
PHONE = {"width": 360, "height": 640}


@contextmanager
def live_dashboard(broker, folder, flows, logins=LOGINS):
    """A worker and a dashboard on topics of their own, once the flows have been calculated and their results read."""
    with own_prefix(broker) as settings, running_service(settings, folder):
        publish_flows(settings, flows)
        wait_until_idle(settings)
        with serving(settings, Policy(logins=logins)) as dashboard:
            until(dashboard.source.loaded.is_set)
            yield dashboard


class Browsing:
    def __init__(self, browser):
        self._browser, self._contexts = browser, []
        self.complaints = []

    def tab(self, address, path=None, **options):
        """Each has cookies of its own. `options` are Playwright's, such as `viewport=PHONE`."""
        context = self._browser.new_context(base_url=address, **options)
        context.set_default_timeout(PATIENCE_MS)
        context.on("console", lambda message: self.complaints.append(message.text))
        context.on("weberror", lambda error: self.complaints.append(error.error))
        self._contexts.append(context)
        tab = context.new_page()
        if path:
            tab.goto(path)
        return tab

    def close(self):
        for context in self._contexts:
            context.close()


def sign_in_at(tab, name=NAME, password=PASSWORD):
    tab.goto("/login")
    tab.get_by_label("Name").fill(name)
    tab.get_by_label("Password").fill(password)
    tab.get_by_role("button", name="Sign in").click()
    tab.get_by_role("button", name=f"Sign out {name}").wait_for()


def rows_in(tab, section, *texts):
    """The rows of a table that have all these texts."""
    rows = tab.locator(f"#{section} tbody tr")
    for text in texts:
        rows = rows.filter(has_text=text)
    return rows


def fits_the_screen(tab):
    return tab.evaluate("document.documentElement.scrollWidth") == tab.viewport_size["width"]
