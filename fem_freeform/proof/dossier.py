"""Everything that is known about a finished design."""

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
    findings = judge(evidence, solved.trace)
    grade = grade_of(findings)
    if is_physical(findings):
        general = evidence.strain.advice if evidence.strain.beyond else "Set the parts and the target further apart."
        advice = Advice(layout=remedy_for(scene, comm, progress, otherwise=general))
    if any(each.topic is Topic.SOURCE and (each.is_fault or grade == "limited") for each in findings):
        with progress.stage("trace", "Finding the size of optic that would do"):
            for masked in (False, True) if scene.lamp else (False,):
                share = bearable_share(
                    solved.tracer, built_conditions(scene), bearable_error(solved.trace), masked=masked
                )
                advice = replace(advice, source_share=share, needs_mask=masked)
                if share is not None:
                    break
    verdict, warnings = in_words(evidence, solved.trace, findings, grade, advice)
    return Dossier(**vars(evidence), grade=grade, verdict=verdict, warnings=warnings)
