"""A run with no settings on a known survey, and all that is scored of it."""

import warnings

import pandas as pd
from known_scores import body_errors, model_scores, peak_kept
from known_surveys import known_survey

import gravcore


def judged(kind, seed, folder, count=None, **settings):
    """The survey, the run, and its scores. `errors` are in stated standard deviations."""
    survey = known_survey(kind, seed, count)
    file, stated = survey.save(folder)
    with warnings.catch_warnings(action="ignore", category=gravcore.DataWarning):
        run = gravcore.run(
            file, folder / "results", settings=stated | {"report": {"formats": []}} | settings
        )
    bodies = pd.read_csv(run.folder / "bodies.csv")
    scores = {"bodies": len(bodies), "empty": not run.model.fillna(0).any()}
    if survey.bodies:
        scores |= model_scores(survey, run.mesh, run.model) | {
            "peak": peak_kept(survey, run.residual)
        }
        scores["errors"] = body_errors(survey, bodies)
    return survey, run, scores
