"""The answer to a wrong argument: the page's own form, as it was filled in, and what is wrong with it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from werkzeug.exceptions import BadRequest

from processors.market.errors import InvalidFlowError, UsageError
from processors.web.read_model.query import ArgumentError, is_day, url, without_wrong
from processors.web.ui.blocks import Field, Link, Notice, Page
from processors.web.ui.jobs import BackgroundJob, Jobs
from processors.web.ui.page_request import PageRequest, sentence

TITLE = "That cannot be shown"
_NO_PAGE = Page(TITLE, [])
_MOST_SUSPECTS = 12

Arguments = Mapping[str, str]


class _NoJobs(Jobs[Any]):
    """A page that is built only for its form must not start a calculation that nobody asked for."""

    def get(self, key: object, flows_mark: int, *_: object, **__: object) -> BackgroundJob[Any]:
        return BackgroundJob(flows_mark)


def for_its_form(request: PageRequest) -> PageRequest:
    queues = replace(request.queues, explanations=_NoJobs(0), studies=_NoJobs(0), unasked=_NoJobs(0))
    return replace(request, queues=queues, posted=None)


def page_to_correct(error: UsageError, path: str, given: Arguments, build: Callable[[Arguments], Page]) -> Page:
    """It has no figures, since they would be for another choice than the form shows."""
    page, usable = _nearest_page(given, build)
    form = page.form if page.form and page.form.method == "get" else None
    fields = [*page.filters, *(form.fields if form else ())]
    labels = {field.name: field.label for field in fields if field.kind != "hidden"}
    text = sentence(error.in_words_of(labels) if isinstance(error, ArgumentError) else str(error))
    answer = Page(page.title, [], filters=_as_given(page.filters, given), status=BadRequest.code)
    if form:
        return replace(answer, form=replace(form, fields=_as_given(form.fields, given), error=text))
    wrong = given.keys() - usable.keys()
    has_field = bool(wrong) and wrong <= labels.keys()
    way_out = None if has_field or page is _NO_PAGE else Link("Back to the page", url(path, **usable))
    return replace(answer, blocks=[Notice(text, "bad", way_out)])


def _nearest_page(given: Arguments, build: Callable[[Arguments], Page]) -> tuple[Page, Arguments]:
    for arguments in _fewer_and_fewer(without_wrong(given)):
        with suppress(UsageError, InvalidFlowError):
            return build(arguments), arguments
    return _NO_PAGE, {}


def _fewer_and_fewer(arguments: Arguments) -> Iterator[Arguments]:
    """A page that refuses an argument does not say which, so each is left out in turn."""
    yield arguments
    for suspect in list(reversed(list(arguments)))[:_MOST_SUSPECTS]:
        yield {name: text for name, text in arguments.items() if name != suspect}
    yield {}


def _as_given(fields: Sequence[Field], given: Arguments) -> list[Field]:
    return [_showing(field, given[field.name]) if given.get(field.name) else field for field in fields]


def _showing(field: Field, text: str) -> Field:
    """A browser shows nothing for a value that is not in a field's list, or is not a date."""
    if field.kind == "hidden":
        return field
    if field.options is not None and text not in dict(field.options):
        return replace(field, value=text, options=[*field.options, (text, text[:80])])
    return replace(field, value=text, kind="text" if field.kind == "date" and not is_day(text) else field.kind)
