"""The methods by the quality of their decisions, whether or not they prove anything."""

from collections.abc import Callable, Iterator, Mapping

from rgd.analysis.data import curves
from rgd.analysis.data.ratings import Rating, is_rival, quality_contests, rate
from rgd.analysis.data.trials import Joined
from rgd.analysis.figures import quality as figures
from rgd.analysis.figures.panels import MOST_LINES, MOST_STEP_PANELS, in_parts
from rgd.analysis.plain import StepCurve
from rgd.analysis.render.document import Block, Plot, Section
from rgd.analysis.render.style import Look
from rgd.analysis.sections import ranking
from rgd.analysis.sections.common import MOST_NAMED_METHODS, first_few
from rgd.analysis.sections.featured import MOST_FEATURED, featured
from rgd.analysis.sections.looks import method_looks
from rgd.analysis.text import count, listing

Ratings = list[Rating]  # of the methods of one contest


def sections(joined: Joined) -> Iterator[Section]:
    """Once a method that is robust and may buy has run, and some method has a decision."""
    contests, infeasible = quality_contests(joined)
    rated = [ratings for ratings in map(rate, contests) if _any_decision(ratings)]
    if not rated:
        return
    looks = method_looks(joined, marker=False)
    pooled = [ratings for ratings in rated if len(ratings[0].trials) > 1]
    blocks: list[Block] = [
        *ranking.tables(rated),
        *_over_problems(pooled, looks),
        *_on_cases(_single_problems(joined, rated), looks),
        *_profiles([ratings for ratings in pooled if len(ratings) > 1], looks),
    ]
    findings = [ranking.finding(ratings) for ratings in rated if len(ratings) > 1]
    yield Section(
        "Quality", blocks, first_few(findings, "ranking"), intro=_intro(joined, infeasible)
    )


def _any_decision(ratings: Ratings) -> bool:
    trials = (trial for rating in ratings for trial in rating.trials)
    return any(solve.decided for trial in trials for solve in trial.seeds)


def _intro(joined: Joined, infeasible: int) -> str:
    text = (
        "A decision's distance is its worst-case cost less the best bound that is known for its "
        "problem, as a share of that cost. It is on target if that is within the gap asked for."
    )
    others = [
        trial.variant + " when rolled" * trial.best.is_rolled
        for trial in joined.every
        if not (is_rival(trial) or trial.reference)
    ]
    if others:
        names = listing(dict.fromkeys(others), MOST_NAMED_METHODS)
        text += f" Left out, for solving another problem: {names}."
    if infeasible:
        text += f" Left out as infeasible: {count(infeasible, 'case')}."
    return text


def _single_problems(joined: Joined, rated: list[Ratings]) -> list[Ratings]:
    """Each contest of one problem, and a few problems of the first that has more.

    Those are the featured cases, and then the largest, with one seed of each.
    """
    singles = [ratings for ratings in rated if len(ratings[0].trials) == 1]
    pooled = [ratings for ratings in rated if len(ratings[0].trials) > 1 and len(ratings) > 1]
    if not pooled:
        return singles
    solves = [trial.best for trial in pooled[0][0].trials]
    featured_ids = {trials[0].best.case_id for trials in featured(joined)}
    places: dict[str, int] = {}
    for place in sorted(
        range(len(solves)),
        key=lambda place: (solves[place].case_id in featured_ids, solves[place].size),
        reverse=True,
    ):
        places.setdefault(solves[place].case_group or solves[place].case_id, place)
    chosen = sorted(list(places.values())[:MOST_FEATURED])
    return [[rating.on_problem(place) for rating in pooled[0]] for place in chosen] + singles


def _panels(
    rated: list[Ratings], curve: Callable[[Rating], StepCurve]
) -> list[figures.QualityPanel]:
    panels = []
    for ratings in rated:
        trials = ratings[0].trials
        title = trials[0].case if len(trials) == 1 else count(len(trials), "problem")
        gaps = {trial.best.target_gap for trial in trials}
        target = gaps.pop() if len(gaps) == 1 else None
        by_method = {rating.trials[0].variant: curve(rating) for rating in ratings}
        for shown in in_parts(list(by_method), MOST_LINES):
            panels.append(figures.QualityPanel(title, by_method, shown, target))
    return panels


def _time_note(rated: list[Ratings]) -> str:
    return (
        " It is 100% until the first decision, and throughout if a solve failed or failed its "
        "audit. Both axes are logarithmic, and 0 has a place of its own. Only a solve's last "
        f"decision is audited.{ranking.caveats(rated)}"
    )


def _over_problems(rated: list[Ratings], looks: Mapping[str, Look]) -> Iterator[Plot]:
    note = (
        "The distance of the best decision so far, as the arithmetic mean over repeats, then "
        f"seeds, then problems.{_time_note(rated)}"
    )
    for panels in in_parts(_panels(rated, curves.mean_by_time), MOST_STEP_PANELS):
        canvas = figures.by_time(panels, looks, "Mean distance")
        yield Plot("gap-time", "The gap against time, over all problems", note, canvas)


def _on_cases(rated: list[Ratings], looks: Mapping[str, Look]) -> Iterator[Plot]:
    note = "The distance of the best decision so far."
    if any(len(rating.trials[0].clocked) > 1 for ratings in rated for rating in ratings):
        note += " A line is the median over seeds and repeats, and the shading is their range."
    note += _time_note(rated)
    for panels in in_parts(_panels(rated, curves.median_by_time), MOST_STEP_PANELS):
        canvas = figures.by_time(panels, looks, "Distance")
        yield Plot("gap-time-cases", "The gap against time, case by case", note, canvas)


def _profiles(rated: list[Ratings], looks: Mapping[str, Look]) -> Iterator[Plot]:
    note = (
        "The share of problems on which a method ends within a distance. Each seed counts as its "
        "part of a problem. A curve that ends below 100% has solves with no decision."
    )
    note += ranking.caveats(rated)
    for panels in in_parts(_panels(rated, curves.share_by_distance), MOST_STEP_PANELS):
        yield Plot("quality-profile", "Profile by quality", note, figures.profile(panels, looks))
