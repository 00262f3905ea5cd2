"""Findings in sentences."""

import math
from dataclasses import dataclass

import numpy as np

from fem_freeform.design.scene import Scene
from fem_freeform.proof.evidence import Evidence
from fem_freeform.proof.judging import NOTABLE, Finding, Topic
from fem_freeform.synthesis.effort import facet_count
from fem_freeform.tracing.light import Trace
from fem_freeform.tracing.tracer import Obstruction

_LEGS = {"incoming": "the incoming light", "crossing": "the light between the faces", "outgoing": "the outgoing light"}


@dataclass(frozen=True, kw_only=True)
class Advice:
    """What was found to help.

    Attributes:
        layout: For a design that is past a physical limit, a sentence that says what works.
        source_share: The share of its size or divergence at which the source would do, if there is one.
        needs_mask: Whether the lamp's light outside its domain must be kept off the target as well.
    """

    layout: str | None = None
    source_share: float | None = None
    needs_mask: bool = False


def in_words(
    evidence: Evidence, solved: Trace, findings: list[Finding], grade: str, advice: Advice
) -> tuple[str, tuple[str, ...]]:
    """The verdict and the warnings."""
    said = {finding: _sentence(finding, evidence, solved, advice) for finding in findings}
    if grade == "poor":
        told = [finding for finding in findings if finding.is_fault]
        verdict = ["Poor design.", *(said[finding] for finding in told), advice.layout or ""]
    elif grade == "limited":
        told = [finding for finding in findings if finding.topic is Topic.SOURCE]
        verdict = ["This design is limited by its source.", said[told[0]]]
    else:
        told, verdict = [], ["Good design.", _light(evidence)]
    # Once the ideal light is poor, the blur is beside the point.
    rest = (said[each] for each in findings if each not in told and each.topic is not Topic.SOURCE)
    return " ".join(verdict).strip(), (*evidence.outcome.scene.notices, *rest)


def _sentence(finding: Finding, evidence: Evidence, solved: Trace, advice: Advice) -> str:
    scene = evidence.outcome.scene
    match finding.topic:
        case Topic.ERROR:
            missing = f", and {solved.missed:.1%} of it misses the target" if solved.missed > NOTABLE else ""
            remedy = "" if advice.layout else f" {_solver_remedy(scene)}"
            return f"The traced light has an error of {solved.error:.3f}{missing}.{remedy}"
        case Topic.NO_SOLID:
            return f"No solid can be made: {evidence.outcome.flaw}"
        case Topic.OBSTRUCTION:
            assert finding.obstruction is not None
            return _obstruction(finding.obstruction)
        case Topic.RETURNED:
            return (
                f"{evidence.returned:.0%} of the light goes back into the source's own beam. "
                "Move the target aside, or use a beam splitter."
            )
        case Topic.AIM:
            remedy = "" if advice.layout else " Raise the quality, or smooth the target."
            return f"The rays leave {evidence.ideal.direction_error:.1f} mrad off their direction.{remedy}"
        case Topic.LIMIT:
            return str(evidence.strain)
        case Topic.UNDERCUT:
            areas = [
                f"{area:.3g} mm² of its {name}" for part in evidence.workshop for name, area in part.undercuts.items()
            ]
            return f"The part will not leave a mould that opens along z: it hides {' and '.join(areas)}."
        case Topic.FACETS:
            return (
                f"The STL's flat facets raise the error to {evidence.facet_error:.2f} with an ideal source. Make the "
                f"part from the STEP file, or raise solver.facets from {facet_count(scene):,}."
            )
        case Topic.UNCORRECTED:
            return "The correction for the real source did not help, so the design is left uncorrected."
        case Topic.SOURCE:
            return f"{_light(evidence)} {_blur(evidence)}{_source_remedy(evidence, advice)}"


def _light(evidence: Evidence) -> str:
    outcome, built = evidence.outcome, evidence.built
    if not evidence.reality:
        error = evidence.designed.error
        return f"The traced light has an error of {error:.4f}: {1 - error / 2:.1%} lands where it should."
    real = (
        f"With the real source the error is {built.error:.3f}, and {built.lamp_efficiency:.1%} of the lamp's light "
        "lands on the target."
    )
    if outcome.is_corrected and (fix := outcome.correction):
        return (
            f"{real} The optic is corrected for that source, which takes the error of the pattern alone from "
            f"{fix['error_inside_before']:.3f} to {fix['error_inside_after']:.3f}."
        )
    return f"{real} With an ideal source the error is {evidence.designed.error:.4f}."


def _blur(evidence: Evidence) -> str:
    scene, blur = evidence.outcome.scene, evidence.reality.finest_detail if evidence.reality else 0.0
    unit = "degrees" if scene.target_rays.radial else scene.design.unit
    return f"The source blurs the light by about {float(f'{blur:.2g}'):g} {unit}. " if 0 < blur < math.inf else ""


def _source_remedy(evidence: Evidence, advice: Advice) -> str:
    scene, share = evidence.outcome.scene, advice.source_share
    source, unit = scene.design.source, scene.design.unit
    if share is None:
        if scene.is_lens and not scene.design.optic.fresnel:
            return "No size of optic would do until its reflection losses are designed for: set optic.fresnel = true."
        return "Even a far larger optic would not do; ask for coarser detail, or a larger target."
    mask = "the lamp's light outside its domain is masked"
    if share == 1:
        return f"It would be good if {mask}, or the domain is widened to take that light."
    times, condition = _about(1 / share, up=True), f", if {mask}" * advice.needs_mask
    throw = np.linalg.norm(scene.aim_points(scene.target.outline.center) - scene.first_vertex)
    if not scene.source_rays.radial:
        narrower = f"a divergence of {_about(share * (source.divergence or 0))} degrees"
        if scene.design.target.type != "near":
            return f"It would take {narrower}; a larger optic does not help."
        width = _about(scene.source.outline.size.max() / share / scene.millimetres, up=True)
        return (
            f"An optic and a target {times} times as wide ({width} {unit}) at the same throw would do, or {narrower}."
        )
    is_free = scene.design.target.type == "far" or (not scene.has_two_faces and scene.distance / share < throw / 4)
    larger = f"An optic {times} times as large" if is_free else f"The whole layout at {times} times its size"
    distance, emitter = (
        _about(scene.design.optic.distance / share, up=True),
        _about(share * float(np.max(source.emitter_size or 0))),
    )
    return f"{larger} (optic.distance = {distance}) would do, or an emitter of {emitter} {unit}{condition}."


def _solver_remedy(scene: Scene) -> str:
    solver = scene.design.solver
    if solver.scheme == "paper" or solver.direction != "auto" or solver.iterations:
        return "Leave the solver's scheme, direction and iterations at their defaults, which suit dark pictures too."
    return "The detail is finer than this mesh resolves: raise the quality or the nodes, or thicken thin lines."


def _obstruction(obstruction: Obstruction) -> str:
    part, face, leg, share = obstruction
    if part is None or face is None:
        culprit = "the screen"
    else:
        culprit = f"the lens's {face.name}" if part.name == "lens" else f"the {part.name} (its {face.name})"
    return f"As built, {culprit} stands in {_LEGS[leg]} and stops {share:.1%} of it."


def _about(value: float, *, up: bool = False) -> str:
    """Two digits, rounded to the safe side."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{(math.ceil(value / step - 1e-9) if up else math.floor(value / step + 1e-9)) * step:g}"
