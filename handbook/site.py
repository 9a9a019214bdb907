"""The site's files, and writing them."""

from pathlib import Path

from matcalc import teach
from matcalc.files import write_whole

from . import course, reference
from .markup import TEMPLATES, code_styles, render
from .problem import LESSONS


def files() -> dict[str, str]:
    """The text of each file, by its path in the site."""
    lessons, topics = course.lessons(), reference.topics()
    primitives = [primitive for members in topics.values() for primitive in members]
    operations = reference.operations()
    tabled = [*operations, *(primitive.problem for primitive in primitives)]
    notation = dict.fromkeys(note for problem in tabled for note in problem.formulas.notation)
    made: dict[str, str] = {
        "index.html": render("index.html", root="", lessons=lessons, topics=topics, sample=course.sample()),
        "rules.html": render("table.html", root="", topics=topics, operations=operations, notation=notation),
        "style.css": teach.stylesheet() + code_styles() + (TEMPLATES / "handbook.css").read_text(encoding="utf-8"),
    }
    for lesson in lessons:
        made[f"lessons/{lesson.name}.html"] = render("lesson.html", root="../", lesson=lesson, lessons=lessons)
    for program in sorted(LESSONS.glob("*.mc")):
        made[f"lessons/{program.name}"] = program.read_text(encoding="utf-8")
    for primitive in primitives:
        made[f"rules/{primitive.name}.html"] = render("primitive.html", root="../", primitive=primitive, topics=topics)
        made[f"code/{primitive.module_file}"] = primitive.module
    return made


def build(output: Path) -> None:
    """Writes nothing unless every page can be made. Other files in the folder are left alone."""
    for path, text in files().items():
        write_whole(output / path, text)
