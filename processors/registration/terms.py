"""Each subject's hedging terms (P109 option 1, ongoing steps 3 to 5)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from processors.engine.facts import standing_in
from processors.engine.processor import Context, Job
from processors.market.results import lineage
from processors.market.standing import reference_to
from processors.market.standing_flows import BmUnit, Qmha
from processors.registration.results import HedgeTerm, HedgingTerms, SeasonQmha


def report_hedging_terms(context: Context, _: Job) -> Iterator[HedgingTerms]:
    standing = standing_in(context.state)
    units: dict[str, list[BmUnit]] = defaultdict(list)
    for row in standing.unit_rows:
        units[row.bm_unit].append(row)
    seasons: dict[str, list[Qmha]] = defaultdict(list)
    for season in sorted(standing.qmha):
        for subject, qmha in standing.qmha[season].items():
            seasons[subject].append(qmha)
    with_terms = {row.bm_unit for row in standing.unit_rows if row.hed or row.alf is not None}
    for subject in sorted(with_terms | seasons.keys()):
        yield _terms_of(subject, units[subject], seasons[subject])


def _terms_of(subject: str, units: Sequence[BmUnit], seasons: Sequence[Qmha]) -> HedgingTerms:
    return HedgingTerms(
        subject=subject,
        terms=tuple(
            HedgeTerm(effective_from=row.effective_from, effective_to=row.effective_to, hed=bool(row.hed), alf=row.alf)
            for row in units
        ),
        seasons=tuple(
            SeasonQmha(season=row.season, qmha_export_wh=row.qmha_export_wh, qmha_import_wh=row.qmha_import_wh)
            for row in seasons
        ),
        lineage=lineage(reference_to(units) + reference_to(seasons)),
    )
