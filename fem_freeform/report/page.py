"""report.html: one file, with its style and its pictures inside."""

import base64
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined, Template
from PIL import Image

from fem_freeform.design.schema import is_draft
from fem_freeform.jit import cache_folder
from fem_freeform.proof.dossier import Dossier
from fem_freeform.report import quantities, rows
from fem_freeform.report.account import account_chart
from fem_freeform.report.charts import convergence_chart
from fem_freeform.report.light import Exposure
from fem_freeform.report.mapped_mesh import grid_on_source, grid_on_target
from fem_freeform.report.profiles import beam_chart, profiles
from fem_freeform.report.relief_map import relief_map
from fem_freeform.report.rendering import Renderer, painter, rendering
from fem_freeform.report.scenery import Scenery, scenery_of
from fem_freeform.report.shot import frame_shot
from fem_freeform.report.sketch import sketch
from fem_freeform.tracing.figures import BINS
from fem_freeform.tracing.reality import TOLERATED_ERROR

# Larger pictures than this many pixels are stored as JPEG, unless they have a palette.
_LARGEST_PNG = 300_000


def write_report(path: Path, dossier: Dossier, renderer: Renderer | None = None) -> None:
    """Write the page. It calls nothing of MPI's, so one rank may run it in a thread."""
    exposure, scenery = Exposure(dossier.outcome.scene), scenery_of(dossier)
    shot = frame_shot(scenery, exposure, dossier.leading)
    with rendering(shot, painter if is_draft(dossier.outcome.scene.design.solver) else renderer) as picture:
        template, content = _template(), _content(dossier, exposure, scenery)
        page = template.render(content, view=_embedded(picture()), shows_screen=len(shot.screen_triangles) > 0)
    # A file's name, which becomes the design's, may hold bytes that are no text.
    path.write_text(page, encoding="utf-8", errors="replace")


def _content(dossier: Dossier, exposure: Exposure, scenery: Scenery) -> dict[str, Any]:
    outcome, scene, reality = dossier.outcome, dossier.outcome.scene, dossier.reality
    shown = dossier.leading
    difference, difference_limit = exposure.difference(shown)
    return {
        "dossier": dossier,
        "scene": scene,
        "system": rows.system_name(scene),
        "extent": rows.extent(scene.target.outline, scene.target_rays),
        "aspect": exposure.shape[0] / exposure.shape[1],
        "stretch": exposure.stretch,
        "beam": dossier.beam and {"chart": beam_chart(dossier.beam), "figures": rows.beam_rows(dossier.beam)},
        "wanted": _embedded(exposure.picture()),
        "shown": shown,
        "traced": _embedded(exposure.picture(shown)),
        "difference": _embedded(difference),
        "difference_limit": difference_limit,
        "profiles": profiles(dossier, exposure),
        "account": account_chart(dossier.built),
        "flux": rows.flux_rows(dossier, shown),
        "levels": rows.level_rows(dossier),
        "real": reality
        and {
            "ideal": _embedded(exposure.picture(dossier.ideal)),
            "light": _embedded(exposure.picture(reality.trace)),
            "focus": [
                (shift * scene.millimetres, trace.error, _embedded(exposure.picture(trace)))
                for shift, trace in reality.focus.items()
            ],
            "figures": rows.reality_rows(scene, reality),
            "etendue": rows.etendue_rows(dossier),
            "tolerances": rows.tolerance_rows(scene, reality),
        },
        "sketch": sketch(scenery),
        "setup": rows.setup_rows(scene),
        "parts": rows.part_tables(dossier),
        "reliefs": [
            (f"The {'mould for the ' * scene.cuts_mould}{part.name}'s {cap.name}", _embedded(found.picture), found)
            for part in outcome.solids
            for cap in part.designed_caps
            for found in [relief_map(cap, is_mould=scene.cuts_mould)]
        ],
        "grid_on_target": _embedded(grid_on_target(outcome)),
        "grid_on_source": _embedded(grid_on_source(outcome)),
        "convergence": convergence_chart(outcome.history),
        "solver": rows.solver_rows(outcome),
    }


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        bytecode_cache=FileSystemBytecodeCache(str(cache_folder())),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=quantities.number, percent=quantities.percent, length=quantities.length, quantity=quantities.quantity
    )
    environment.globals.update(bins=BINS, tolerated_error=TOLERATED_ERROR)
    return environment.get_template("page.html")


def _embedded(picture: Image.Image) -> str:
    """A picture as a data address."""
    buffer = BytesIO()
    if picture.mode == "P" or picture.width * picture.height <= _LARGEST_PNG:
        kind = "png"
        picture.save(buffer, kind, compress_level=1)
    else:
        kind = "jpeg"
        picture.save(buffer, kind, quality=88, subsampling=0)
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"
