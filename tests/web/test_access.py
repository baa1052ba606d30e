import pytest

from processors.market.errors import UsageError
from processors.web.ui.access import MOST_FAILURES, Policy
from processors.web.ui.logins import LOGIN, read_logins
from tests.web.sites import LOGINS, NAME, PASSWORD, client_of, hidden_in, sign_in, submit


@pytest.fixture
def source(source_of):
    return source_of("p157-charges")


@pytest.fixture
def exposed(source):
    """The application alone: nothing listens."""
    return client_of(source, host="0.0.0.0", logins=LOGINS, names=["dash.example"])


@pytest.mark.parametrize("way", [{"host": "0.0.0.0"}, {"host": "::"}, {"names": ["dash.example"]}, {"https": True}])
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
    assert {sign_in(exposed, password="wrong").status_code for _ in range(MOST_FAILURES)} == {403}
    assert sign_in(exposed).status_code == 429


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
