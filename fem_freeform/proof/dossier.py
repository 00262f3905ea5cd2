"""Everything that is known about a finished design."""

import itertools
from dataclasses import dataclass, replace

from mpi4py import MPI

from fem_freeform.progress import Progress
from fem_freeform.proof.evidence import Evidence, measure
from fem_freeform.proof.judging import Topic, bearable_error, grade_of, is_physical, judge
from fem_freeform.proof.wording import Advice, in_words
from fem_freeform.synthesis.attempts import Attempt
from fem_freeform.synthesis.remedies import remedy_for
from fem_freeform.tracing.conditions import built_conditions
from fem_freeform.tracing.reality import bearable_share

# About the error that a refinement leaves however small the source is.
_RESIDUAL = 0.035
# A remedy aims at this share of the error that is just bearable.
_SAFE = 0.92


@dataclass(frozen=True, eq=False, kw_only=True)
class Dossier(Evidence):
    """An optic, its measurements and what they come to.

    Attributes:
        grade: "good", "limited" by its source, or "poor".
        verdict: That, in a few sentences.
        warnings: What else the user should know, each in a sentence or two.
    """

    grade: str
    verdict: str
    warnings: tuple[str, ...]

    @property
    def good(self) -> bool:
        """Whether the optic is worth making."""
        return self.grade != "poor"


def prove(final: Attempt, solved: Attempt, comm: MPI.Comm, progress: Progress) -> Dossier:
    """Measure, judge, look for remedies, and put it all in words. All ranks must call this.

    Args:
        final: The optic.
        solved: The same before any correction for its real source.
        comm: The ranks.
        progress: Follows the stages.
    """
    evidence, scene, advice = measure(final, comm, progress), final.outcome.scene, Advice()
    if final.outcome.is_corrected:
        # A refinement spills light on purpose, so only its start tells whether one mirror shades another.
        evidence = replace(evidence, obstructions=[] if scene.is_lens else solved.tracer.obstructions())
    findings = judge(evidence, solved.trace)
    grade = grade_of(findings)
    if is_physical(findings):
        general = evidence.strain.advice if evidence.strain.beyond else "Set the parts and the target further apart."
        advice = Advice(layout=remedy_for(scene, comm, progress, otherwise=general))
    if any(each.topic is Topic.SOURCE and (each.is_fault or grade == "limited") for each in findings):
        with progress.stage("trace", "Finding the size of optic that would do"):
            advice = replace(_bearable_source(evidence, solved), layout=advice.layout)
    verdict, warnings = in_words(evidence, solved.trace, findings, grade, advice)
    return Dossier(**vars(evidence), grade=grade, verdict=verdict, warnings=warnings)


def _bearable_source(evidence: Evidence, solved: Attempt) -> Advice:
    """The share of its size at which the source would do, with as little other help as can be."""
    scene, error = evidence.outcome.scene, _SAFE * bearable_error(evidence)
    if evidence.outcome.is_corrected:
        # Refined faces suit one source only, so no trace tells. The error lies along edges, as wide as the blur.
        return Advice(source_share=(error - _RESIDUAL) / (evidence.built.error - _RESIDUAL))
    may_design = scene.is_lens and not scene.design.optic.fresnel
    for masked, designed in itertools.product([False, True][: 1 + bool(scene.lamp)], [False, True][: 1 + may_design]):
        # Losses that are designed for leave the pattern as it is without them.
        conditions = built_conditions(scene).model_copy(update={"fresnel": scene.is_lens and not designed})
        if (share := bearable_share(solved.tracer, conditions, error, masked=masked)) is not None:
            return Advice(source_share=share, needs_mask=masked, needs_fresnel=designed)
    return Advice()
