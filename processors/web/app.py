"""The web application: its routes, and the checks around every request."""

import logging
import re
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import msgspec
from flask import Flask, Response, g, jsonify, redirect, request
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from werkzeug import exceptions
from werkzeug.wrappers import Response as AnyResponse

from processors.analysis.explain import NoSuchFigureError
from processors.market.errors import HalfhourError, UsageError
from processors.market.records import digest
from processors.reports.html import STYLESHEET
from processors.web import api
from processors.web.pages import (
    charges,
    credit,
    explain,
    files,
    interim,
    losses,
    maintenance,
    party,
    prices,
    review,
    search,
    today,
    what_if,
)
from processors.web.read_model.dataset import DATASETS, NotYoursError
from processors.web.read_model.query import Query, url
from processors.web.sources.health import Metrics, pulse_of
from processors.web.sources.source import ResultsSource
from processors.web.ui.access import HEADERS, Gate, Policy
from processors.web.ui.blocks import Empty, Field, Form, Notice, Page, party_page
from processors.web.ui.logins import LOGIN, OPERATOR
from processors.web.ui.page_request import PageRequest, Queues, sentence
from processors.web.ui.rendering import as_csv, as_html, attachment

log = logging.getLogger(__name__)

PAGES: dict[str, Callable[[PageRequest], Page]] = {
    "/": today.today,
    "/day": today.day,
    "/search": search.search,
    "/parties": search.parties,
    "/losses": losses.overview,
    "/losses/units": losses.units,
    "/losses/unit": losses.unit,
    "/interim": interim.overview,
    "/interim/day": interim.day,
    "/interim/methods": interim.methods,
    "/prices": prices.page,
    "/credit": credit.credit,
    "/charges": charges.overview,
    "/charges/statements": charges.statements,
    "/explain": explain.page,
    "/what-if": what_if.page,
}
SCREENS: dict[str, Callable[[PageRequest], Page]] = {
    "/maintenance/parameters": maintenance.parameters,
    "/maintenance/targets": maintenance.targets,
    "/maintenance/units": maintenance.units,
    "/maintenance/qmha": maintenance.qmha,
    "/maintenance/review": review.page,
}
MOST_BODY_BYTES, MOST_UPLOAD_BYTES = 64_000, files.MOST_MEGABYTES * 2**20

FOR_PARTIES = frozenset(
    {
        "/parties",
        "/parties/<path:name>",
        "/search",
        "/explain",
        "/what-if",
        "/files",
        "/prices",
        "/credit",
        "/charges",
        "/losses",
        "/losses/units",
        "/losses/unit",
        "/charges/statements",
        "/reports/<name>.<form>",
        "/maintenance",
        "/maintenance/parameters",
        f"{api.ROOT}/openapi.json",
        f"{api.ROOT}/explanation",
        f"{api.ROOT}/<name>",
        "/login",
        "/logout",
        "/pulse",
        "/healthz",
        "/static/page.css",
        "/static/<path:filename>",
    }
)
"""The routes that keep to a party's own figures and the market's. Any other is closed to a party's login."""

_OPEN = ("/login", "/logout", "/healthz", "/static/")
_FOR_PROGRAMS = ("/api/", "/metrics", "/pulse", "/healthz")
_OWN_PATH = re.compile(r"/(?!/)[A-Za-z0-9/?&=%+_.~-]*")


def create_app(source: ResultsSource, policy: Policy) -> Flask:
    app = Flask(__name__)
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.config.update(
        SECRET_KEY=secrets.token_bytes(32),
        # Cookies ignore the port, so two dashboards on one machine would otherwise share one.
        SESSION_COOKIE_NAME=f"halfhour-{digest(source.name)}",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=policy.https,
        MAX_CONTENT_LENGTH=MOST_BODY_BYTES,
    )
    site = _Site(source, Gate(policy))
    app.before_request(site.admit)
    app.after_request(site.finish)
    app.register_error_handler(Exception, site.failed)
    for path, build in (PAGES | SCREENS).items():
        app.add_url_rule(path, path, partial(site.page, build), methods=["GET", "POST"] if path in SCREENS else ["GET"])
    app.add_url_rule("/parties/<path:name>", "party", lambda name: site.page(partial(party.page, party=name)))
    app.add_url_rule("/files", "files", partial(site.page, files.page), methods=["GET", "POST"])
    app.add_url_rule("/login", view_func=site.login, methods=["GET", "POST"])
    app.add_url_rule("/logout", view_func=site.logout, methods=["POST"])
    app.add_url_rule("/maintenance", "maintenance", lambda: redirect(next(iter(SCREENS))))
    app.add_url_rule("/reports/<name>.<form>", view_func=site.report)
    app.add_url_rule("/static/page.css", "shell", lambda: Response(STYLESHEET.read_bytes(), mimetype="text/css"))
    app.add_url_rule("/pulse", "pulse", lambda: jsonify(pulse_of(source)._asdict()))
    app.add_url_rule("/healthz", view_func=site.health)
    app.add_url_rule("/metrics", view_func=site.scrape)
    app.add_url_rule(f"{api.ROOT}/openapi.json", view_func=api.openapi)
    app.add_url_rule(f"{api.ROOT}/explanation", view_func=site.explanation)
    app.add_url_rule(f"{api.ROOT}/<name>", view_func=site.dataset)
    return app


def _refusal_for(error: Exception) -> exceptions.HTTPException:
    match error:
        case exceptions.RequestEntityTooLarge():
            return type(error)(f"That is past the limit of {request.max_content_length:,} bytes.")
        case exceptions.HTTPException():
            return error
        case NotYoursError():
            return exceptions.Forbidden(str(error))
        case NoSuchFigureError():
            return exceptions.NotFound(str(error))
        case UsageError():
            return exceptions.BadRequest(str(error))
        case HalfhourError():
            return exceptions.ServiceUnavailable(str(error))
    log.error("%s failed", request.path, exc_info=error)
    return exceptions.InternalServerError("A fault in halfhour. The dashboard's log has the details.")


def _admit_party(party: str) -> AnyResponse | None:
    if request.path == "/":
        return redirect(party_page(party))
    if request.url_rule and request.url_rule.rule not in FOR_PARTIES:
        raise NotYoursError
    return None


def _admit_without_login() -> AnyResponse | None:
    if request.path.startswith(_OPEN):
        return None
    if request.path.startswith(_FOR_PROGRAMS):
        raise exceptions.Unauthorized("This dashboard needs a login.")
    return redirect(url("/login", next=url(request.path, **request.args.to_dict())), 303)


class _Site:
    def __init__(self, source: ResultsSource, gate: Gate) -> None:
        self._source = source
        self._gate = gate
        self._queues = Queues()
        self._metrics = Metrics(source)

    def admit(self) -> AnyResponse | None:
        # The pulse is taken first, so that a change made while a page is built brings a refresh.
        g.started = time.perf_counter()
        pulse = pulse_of(self._source)
        g.login = login = self._gate.identify()
        g.party = login and login.party
        may_read = login or not self._gate.needs_login
        if may_read and request.path == "/files":
            request.max_content_length = MOST_UPLOAD_BYTES
        self._gate.check_request()
        if not may_read:
            return _admit_without_login()
        g.pulse = pulse
        return _admit_party(g.party) if g.party else None

    def finish(self, response: Response) -> Response:
        response.headers.update(HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        # Not for the pulse: a browser would put up its own password box.
        if response.status_code == exceptions.Unauthorized.code and request.path.startswith(("/api/", "/metrics")):
            response.headers["WWW-Authenticate"] = 'Basic realm="halfhour", charset="UTF-8"'
        if (pulse := g.get("pulse")) and not request.path.startswith("/static/"):
            response.headers.update({"Halfhour-Freshness": pulse.state, "Halfhour-As-Of": pulse.as_of or "unknown"})
            response.headers["Halfhour-Synthetic"] = str(self._source.standing.is_synthetic).lower()
        route = request.url_rule.rule if request.url_rule else "unknown"
        self._metrics.requests.labels(route, response.status_code).observe(time.perf_counter() - g.started)
        return response

    def failed(self, error: Exception) -> AnyResponse:
        refusal = _refusal_for(error)
        if request.path.startswith(_FOR_PROGRAMS):
            response = jsonify(error=refusal.description)
        else:
            response = self._html(Page(refusal.name, [Empty("", sentence(refusal.description or ""))]))
        response.status_code = refusal.code or 500
        response.headers.update([header for header in refusal.get_headers() if header[0] != "Content-Type"])
        return response

    def page(self, build: Callable[[PageRequest], Page]) -> Response:
        if request.method == "POST" and request.path in SCREENS and not (self._may_change and self._source.is_live):
            raise exceptions.Forbidden(
                "Changes need an operator's login, and a dashboard that follows a running service."
            )
        if "csv" in request.args:
            self._require_loaded()
        with self._page_request() as page_request:
            page = build(page_request)
        if "csv" in request.args:
            return as_csv(page, request.args["csv"], self._source.standing.is_synthetic)
        return self._html(page)

    def report(self, name: str, form: str) -> Response:
        with self._page_request() as page_request:
            report = charges.report(page_request.view, name, page_request.query).marked(
                page_request.view.standing.is_synthetic
            )
        return attachment(report.to_bytes(form), report.name, form)

    def dataset(self, name: str) -> Response:
        if name not in DATASETS:
            raise exceptions.NotFound(f"The API has {', '.join(DATASETS)}, explanation and openapi.json.")
        self._require_loaded()
        with self._page_request() as page_request:
            return jsonify(api.rows_of(DATASETS[name], page_request, g.pulse))

    def explanation(self) -> Response:
        with self._page_request() as page_request:
            job = explain.explanation_job(page_request)
            if not job.done.is_set():
                return Response(status=202, headers={"Retry-After": "1"})
            if job.value is None:
                error = job.error or HalfhourError()
                kind = NoSuchFigureError if isinstance(error, NoSuchFigureError) else HalfhourError
                raise kind(page_request.complaint(error)) if g.party else error
            return Response(
                msgspec.json.encode(explain.for_viewer(page_request, job.value)), mimetype="application/json"
            )

    def login(self) -> AnyResponse:
        if not self._gate.policy.logins:
            return self._html(Page("Sign in", [Notice(f"There is no login. Start the dashboard with {LOGIN} set.")]))
        name = request.form.get("name", "")
        tried = request.method == "POST"
        if tried and self._gate.sign_in(name, request.form.get("password", "")):
            wanted = request.args.get("next", "")
            return redirect(wanted if _OWN_PATH.fullmatch(wanted) else "/", 303)
        fields = [
            Field("name", "Name", name, kind="user", required=True),
            Field("password", "Password", kind="password", required=True),
        ]
        form = Form("", fields, "Sign in", error="That name and password do not match." if tried else "")
        return self._html(Page("Sign in", [], form=form, status=403 if tried else 200))

    def logout(self) -> AnyResponse:
        self._gate.sign_out()
        return redirect("/", 303)

    def health(self) -> tuple[Response, int]:
        """It needs no login, so it gives no detail."""
        if self._source.problem:
            return jsonify(status="failing"), 503
        return jsonify(status="ok" if self._source.loaded.is_set() else "reading"), 200

    def scrape(self) -> Response:
        return Response(generate_latest(self._metrics.registry), content_type=CONTENT_TYPE_LATEST)

    def _require_loaded(self) -> None:
        """A page can say that it is incomplete. Rows in a file or an API's answer would pass for all there are."""
        if not self._source.loaded.is_set():
            raise exceptions.ServiceUnavailable("Results are still being read. Try again in a moment.", retry_after=2)

    def _html(self, page: Page) -> Response:
        def may_open(address: str) -> bool:
            path = address.partition("?")[0].partition("#")[0]
            return (
                not g.get("party")
                or not path
                or path in FOR_PARTIES
                or path.startswith(("/parties/", "/reports/", api.ROOT))
            )

        return as_html(page, self._gate, g.get("pulse"), self._source, may_open)

    @property
    def _may_change(self) -> bool:
        return bool(self._gate.user and g.login and g.login.role == OPERATOR)

    @contextmanager
    def _page_request(self) -> Iterator[PageRequest]:
        arguments = request.args.to_dict()
        query = Query.parse(arguments)
        if g.party and query.party not in (None, g.party):
            raise NotYoursError
        with self._source.viewing(g.party) as view:
            yield PageRequest(
                view=view,
                source=self._source,
                queues=self._queues,
                path=request.path,
                arguments=arguments,
                query=replace(query, party=g.party or query.party),
                may_change=self._may_change,
                user=self._gate.user,
                has_logins=bool(self._gate.policy.logins),
                posted=request.form if request.method == "POST" else None,
            )
