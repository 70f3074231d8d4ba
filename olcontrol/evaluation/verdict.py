"""Say in words what a comparison shows."""

from __future__ import annotations

import numpy as np

from olcontrol._runtime.problem import Problem
from olcontrol.evaluation.comparators import hindsight_lags
from olcontrol.evaluation.scores import Run, Score
from olcontrol.evaluation.tuning import MPC_ROWS, TUNING_ROWS, rivals
from olcontrol.reporting.results import Comparison

WORTHWHILE = 0.95  # The share of the base's cost below which learning is said to pay.
_TIE = 0.005  # Costs this close, relatively, are called equal.
_NOT_RIVALS = ("ftrl", "logged", "hindsight", "clairvoyant")


def notes(scores: dict[str, Score], problem: Problem, learner: Run) -> list[str]:
    """What a reader must know to read the table fairly."""
    long = learner.trajectory.x.shape[1] > TUNING_ROWS
    where = (
        f"the {TUNING_ROWS:,} most disturbed rows of this record" if long else "this record itself"
    )
    base, kind = ("the base", "filter") if problem.loop else ("LQR", "DAC")
    if rivals(problem):
        lines = [f"ftrl is not tuned. These are tuned on {where}:"]
    else:
        lines = ["ftrl is not tuned. fxlms and the margins are left out: they need a linear base."]
    for name, score in scores.items():
        if score.settings:
            lines.append(
                f"  {name}: " + ", ".join(f"{k} {v:.3g}" for k, v in score.settings.items())
            )
    if "mpc" in scores and scores["mpc"].settings:
        lines.append(f"mpc is tuned on at most {MPC_ROWS:,} rows, the most disturbed.")
    if "lqr_disturbance_model" in scores:
        lines.append(
            "lqr_disturbance_model is fitted to the start of the record, and run on all of it."
        )
    lags = hindsight_lags(problem)
    lines.append(f"Regret is against hindsight, the best fixed {lags}-lag {kind} for this record.")
    if scores["ftrl"].regret < 0:
        lines.append("It can be negative: ftrl remembers further back, and changes as it goes.")
    lines.append("clairvoyant knows the future; no controller can do better.")
    if problem.limited:
        lines.append("hindsight and clairvoyant ignore the input limits.")
    if "logged" in scores:
        lines.append(
            "The log's model error and sensor noise are replayed as if they were disturbances."
        )
    if learner.guard_events:
        lines.append(f"ftrl's guard fell back to {base} {learner.guard_events} time(s).")
    lines += [f"{name} diverged." for name, score in scores.items() if score.diverged]
    return lines + _rivals(scores, problem.base_name)


def further_notes(result: Comparison, signals: int) -> list[str]:
    """On the signals, the variants and the margins."""
    lines = []
    if signals:
        given = "ftrl and fxlms are" if "fxlms" in result.scores else "ftrl is"
        lines.append(f"Only {given} given the {signals} signal(s).")
    if result.variants:
        lines.append("ftrl is told the variants, and holds back where they disagree.")
    if any(np.isnan(costs["ftrl"]) for costs in result.variants.values()):
        lines.append(
            "A variant of another order than an unstable model is run only if the disturbance "
            "enters at the inputs or the outputs."
        )
    if result.sensitivities:
        lines.append("Margins are at the outputs, for the law as learned by the end, held fixed.")
    return lines


def _rivals(scores: dict[str, Score], base: str) -> list[str]:
    lines, own = [], scores["ftrl"]
    for name, score in scores.items():
        if name in (base, *_NOT_RIVALS) or score.diverged or own.cost == 0:
            continue
        if own.diverged:
            lines.append(f"{name} beats ftrl here: it holds the loop.")
        elif score.cost < (1 - _TIE) * own.cost:
            lines.append(f"{name} beats ftrl here: {score.share:.3f} against {own.share:.3f}.")
        elif score.cost < own.cost:
            lines.append(
                f"{name} is just ahead of ftrl: {score.share:.4f} against {own.share:.4f}."
            )
    return lines


def conclusion(scores: dict[str, Score], under_base: bool = False) -> str:
    """Whether learning pays on this plant, or on a logged run that was ``under_base``."""
    key = next(name for name in scores if name in ("lqr", "base"))
    own, plain, base = scores["ftrl"], scores[key], "LQR" if key == "lqr" else "the base"
    if own.diverged:
        return "Learning does not pay here: the loop diverged, so check the input limits."
    if plain.diverged:
        return f"Learning pays on this plant: {base} diverged within the limits, and ftrl did not."
    if plain.cost == 0:
        return f"There is nothing to learn: this record costs {base} nothing."
    # Set-points add to a log's cost, and learning saves none of that.
    logged = under_base and 0 < scores["logged"].cost < np.inf
    saved = (plain.cost - own.cost) / (
        max(scores["logged"].cost, plain.cost) if logged else plain.cost
    )
    if 1 - saved < WORTHWHILE:
        if logged:
            run = f"on this run it would have saved {saved:.1%} of the logged cost"
            return f"Learning pays on this plant: {run}, untuned."
        return f"Learning pays on this plant: it cuts {base}'s cost by {saved:.1%}, untuned."
    if own.share < WORTHWHILE:
        why = "set-points cause most of the logged cost"
        return f"Learning does not pay here: it would have saved {saved:.1%}, as {why}."
    if scores["clairvoyant"].share > WORTHWHILE:
        why = "even knowing the future would save little"
    elif scores["hindsight"].share > WORTHWHILE:
        why = "little of this disturbance can be predicted"
    else:
        why = "the record may be too short or the limits too tight"
    cost = f"it costs {1 - saved:.1%} of what {base} does"
    return f"Learning does not pay here: {cost}, and {why}."
