"""Using the dashboard as a browser would, without one."""

import csv
import html
import io
import re
import time

from processors.web.app import create_app
from processors.web.ui.access import Policy

NAME, PASSWORD = "analyst", "a test's own password"
LOGINS = {NAME: PASSWORD}


def until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return value


def client_of(source, **policy):
    return create_app(source, Policy(**policy)).test_client()


def finished(client, url):
    """The page once its calculation is done."""
    return until(lambda: (response := client.get(url)) and b"data-working" not in response.data and response)


def table(client, url):
    response = client.get(url)
    assert response.mimetype == "text/csv", response.text
    return list(csv.DictReader(io.StringIO(response.text)))


def links_in(response):
    return [html.unescape(href) for href in re.findall(r'href="(/[^"#]*)', response.text)]


def words_of(response):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def hidden_in(response):
    found = re.findall(r'<input type="hidden" name="(token|seen|confirms|reviewed|was)" value="([^"]*)"', response.text)
    return {name: html.unescape(value) for name, value in found}


def filled_in(response):
    """What a browser would send from the page's form, its reason aside."""
    form = response.text.partition('<div class="fields">')[2].partition("</form>")[0]
    typed = re.findall(r'<input type="(?!checkbox)\w+" name="(\w+)" value="([^"]*)"', form)
    chosen = re.findall(r'<select name="(\w+)">(?:(?!</select>).)*?value="([^"]*)" selected', form)
    return {name: html.unescape(value) for name, value in typed + chosen if name != "reason"}


def submit(client, url, after=None, /, **fields):
    """Fills in the form at `url`, or the one in the response `after`."""
    return client.post(url, data=hidden_in(after or finished(client, url)) | fields)


def publish(client, url, after=None, /, reason="Agreed", **fields):
    """Sends a change for review, and publishes it."""
    sent = submit(client, url, after, **fields)
    assert sent.status_code == 303, words_of(sent)
    return submit(client, sent.location, reason=reason)


def sign_in(client, url="/login", password=PASSWORD, name=NAME):
    return submit(client, url, name=name, password=password)


def kind_of(url):
    """Without its values, but for a figure's kind and a table's name. A party's table is one whatever else is open."""
    kind = re.sub(r"(?<!figure)(?<!csv)=[^&]*|(?<=\w)/\d[^&]*|(?<=/parties/)[^?]+", "", url)
    return re.sub(r"(?<=/parties/\?).*(?=csv=)", "", kind)


def one_of_each_kind_of_page(client, *first_urls):
    """Follows links, and gives each kind of address that it meets, having checked that it answers."""
    waiting, kinds = list(first_urls), set()
    while waiting:
        url = waiting.pop()
        kind = kind_of(url)
        if kind in kinds or re.search(r"sort-|page-|scenario=|/methods|/maintenance$", url):
            continue
        kinds.add(kind)
        response = finished(client, url)
        assert response.status_code == 200, (url, words_of(response))
        waiting += links_in(response) if response.mimetype == "text/html" else []
    return kinds
