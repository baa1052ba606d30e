from base64 import b64encode
from contextlib import closing
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest
from werkzeug.exceptions import TooManyRequests

from processors.market.errors import UsageError
from processors.web.server import serving
from processors.web.ui.access import Policy
from processors.web.ui.guessing import MOST_FOR_A_NAME, MOST_FROM_A_CLIENT, MOST_IN_ALL, WINDOW_S, Passwords
from processors.web.ui.logins import LOGIN, parsed, read_logins
from tests.web.sites import LOGINS, NAME, PASSWORD, client_of, hidden_in, sign_in, submit


@pytest.fixture
def source(source_of):
    return source_of("p157-charges")


@pytest.fixture
def exposed(source):
    """The application alone: nothing listens."""
    return client_of(source, host="0.0.0.0", logins=LOGINS, names=["dash.example"])


@pytest.mark.parametrize(
    "way", [{"host": "0.0.0.0"}, {"host": "::"}, {"names": ["dash.example"]}, {"https": True}, {"proxy": "::1"}]
)
def test_it_is_not_exposed_without_a_login(way):
    with pytest.raises(UsageError, match="needs a login"):
        Policy(**way)


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8048", 200),
        ("127.0.0.1", 200),
        ("[::1]:80", 200),
        ("other.example", 400),
        ("localhost.example", 400),
    ],
)
def test_only_its_own_names_are_answered(source, host, status):
    response = client_of(source).get("/charges", headers={"Host": host})
    assert (response.status_code, "SU00" in response.text, source.name in response.text) == (
        status,
        *[status == 200] * 2,
    )


def test_when_exposed_reading_needs_a_login(exposed, source):
    assert exposed.get("/charges?month=2006-05").location == "/login?next=/charges%3Fmonth%3D2006-05"
    assert exposed.get("/reports/trading.csv?month=2006-05").status_code == 303
    assert {exposed.get(url).status_code for url in ("/api/v1/status", "/metrics", "/pulse")} == {401}
    assert exposed.get("/healthz").status_code == 200 and source.name not in exposed.get("/login").text
    assert exposed.get("/metrics", auth=(NAME, "not the password")).status_code == 401
    assert exposed.get("/metrics", auth=("nobody", "")).status_code == 401
    assert exposed.get("/metrics", auth=(NAME, PASSWORD), headers={"Host": "dash.example"}).status_code == 200
    assert sign_in(exposed, "/login?next=/charges%3Fmonth%3D2006-05").location == "/charges?month=2006-05"
    assert "SU00" in exposed.get("/charges").text


def test_signing_out_ends_the_session_for_a_copy_of_its_cookie(exposed):
    sign_in(exposed)
    page = exposed.get("/")
    name, value = page.headers["Set-Cookie"].partition(";")[0].split("=")
    assert "HttpOnly" in page.headers["Set-Cookie"] and "SameSite=Lax" in page.headers["Set-Cookie"]
    submit(exposed, "/logout", page)
    exposed.set_cookie(name, value)
    assert exposed.get("/").status_code == 303


@pytest.mark.parametrize("elsewhere", ["//other.example", "https://other.example", "/%5Cother.example", "/%09/other"])
def test_signing_in_never_leads_to_another_site(exposed, elsewhere):
    assert sign_in(exposed, f"/login?next={elsewhere}").location == "/"


def test_guessing_is_slowed(exposed):
    assert {sign_in(exposed, password=f"guess {n}").status_code for n in range(MOST_FOR_A_NAME)} == {403}
    refused = sign_in(exposed)
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "60")
    assert "Too many wrong passwords" in refused.text and f'name="name" value="{NAME}"' in refused.text
    assert exposed.get("/metrics", auth=(NAME, PASSWORD)).status_code == 429


def test_a_stale_password_shuts_out_nobody_and_is_logged_once(exposed, caplog):
    assert {exposed.get("/metrics", auth=(NAME, "stale")).status_code for _ in range(2 * MOST_FROM_A_CLIENT)} == {401}
    assert sign_in(exposed).status_code == 303
    assert caplog.messages == [f"A wrong password for {NAME} came from 127.0.0.1."]


@pytest.fixture
def clock():
    return SimpleNamespace(now=0)


@pytest.fixture
def passwords(clock):
    return Passwords(parsed({"one": PASSWORD, "two": PASSWORD}), lambda: clock.now)


def test_guesses_count_against_one_name_from_one_client_for_a_minute(passwords, clock):
    for n in range(MOST_FOR_A_NAME):
        assert passwords.is_right("here", "one", PASSWORD)  # Its owner's use of it gives a guesser no more tries.
        assert not passwords.is_right("here", "one", f"guess {n}")
    with pytest.raises(TooManyRequests):
        passwords.is_right("here", "one", PASSWORD)
    assert passwords.is_right("here", "two", PASSWORD) and passwords.is_right("there", "one", PASSWORD)
    clock.now = WINDOW_S
    assert passwords.is_right("here", "one", PASSWORD)


@pytest.mark.parametrize(("most", "client"), [(MOST_FROM_A_CLIENT, "here"), (MOST_IN_ALL, "client {}")])
def test_trying_many_names_is_bounded_but_spares_a_login_in_use(passwords, most, client):
    assert passwords.is_right("here", "one", PASSWORD)
    assert not any(passwords.is_right(client.format(n), f"name {n}", "guess") for n in range(most))
    with pytest.raises(TooManyRequests):
        passwords.is_right("here", "two", PASSWORD)
    assert passwords.is_right("here", "one", PASSWORD)


@pytest.mark.parametrize(("proxy", "status"), [(None, 429), ("127.0.0.2", 429), ("127.0.0.1", 200)])
def test_only_a_declared_proxy_is_believed_about_its_clients(folder_of, proxy, status):
    with serving(folder_of("p157-charges"), Policy(logins=LOGINS, https=True, proxy=proxy)) as dashboard:

        def answer(password, forwarded):
            login = b64encode(f"{NAME}:{password}".encode()).decode()
            with closing(HTTPConnection(dashboard.url.removeprefix("http://"))) as http:
                http.request("GET", "/pulse", headers={"Authorization": f"Basic {login}", "X-Forwarded-For": forwarded})
                return http.getresponse().status

        # A proxy adds the last address. The client may have written any before it.
        assert {answer(f"guess {n}", f"192.0.2.{n}, 192.0.2.100") for n in range(MOST_FOR_A_NAME)} == {401}
        assert (answer(PASSWORD, "192.0.2.100"), answer(PASSWORD, "192.0.2.200")) == (429, status)


def test_a_form_needs_its_own_token_and_its_own_site(exposed):
    login = {"name": NAME, "password": PASSWORD}
    assert exposed.post("/login", data=login).status_code == 403
    login |= hidden_in(exposed.get("/login"))
    assert exposed.post("/login", data=login | {"token": "é"}).status_code == 403
    assert exposed.post("/login", data=login, headers={"Sec-Fetch-Site": "same-site"}).status_code == 403
    assert exposed.post("/login", data=login, headers={"Sec-Fetch-Site": "same-origin"}).status_code == 303


def test_another_site_may_link_but_not_embed(source):
    client = client_of(source)
    for use, status in (("document", 200), ("image", 403), ("iframe", 403)):
        response = client.get("/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": use})
        assert response.status_code == status
        policy = response.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy


def test_logins_come_from_a_file_or_the_environment(tmp_path, monkeypatch):
    assert read_logins() == {}
    monkeypatch.setenv(LOGIN, "one:a password: with a colon")
    assert read_logins() == {"one": "a password: with a colon"}
    path = tmp_path / "logins"
    path.write_text("# The desk\ntwo:twelve chars\n\nthree:twelve chars\n")
    assert list(read_logins(path)) == ["two", "three"]
    path.write_text("two:twelve chars\nthree:s3cret\n")
    with pytest.raises(UsageError, match="line 2 must be NAME:PASSWORD") as refusal:
        read_logins(path)
    assert "s3cret" not in str(refusal.value)
