"""The tutorials run as written, and the rest of the manual is in step with the code."""

import re
import shlex
from glob import glob
from pathlib import Path

import pytest
from station_tables import write_station_files
from tidal_seas import write_coastal_files

from experiments.scenarios.key_reference import reference_page
from phytowalk import __all__ as public_names

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "made"),
    [
        ("tutorial", ["tutorial/report.html", "tutorial/traits/traits-joint.png", "quota.png"]),
        ("python", ["storm.h5", "planned.h5"]),
        ("extending", ["three.h5", "toxic/traits-distributions.png"]),
        ("cells", ["warming/traits/traits-through-time.png", "chemostat.h5"]),
        ("cultures", ["unseen/score.png"]),
        ("stations", ["unseen/score.png"]),
        ("coasts", ["estuary/report.html", "dry.png"]),
    ],
)
def test_a_tutorial_runs_as_written(cli, page, made):
    names = {}
    if page == "coasts":
        write_coastal_files()
    if page == "stations":
        write_station_files()
    for language, code in re.findall(r"```(\w+)\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language in ("toml", "csv"):
            Path(code.split()[1]).write_text(code)
        else:
            for command in code.replace("\\\n", "").splitlines():
                words = [
                    found for word in shlex.split(command, comments=True) for found in sorted(glob(word)) or [word]
                ]
                assert cli(*words[1:])[0] == 0, command
    assert all(Path(path).stat().st_size > 10_000 for path in made)


def test_the_key_reference_is_that_of_the_declarations():
    assert (ROOT / "docs/keys.md").read_text(encoding="utf-8") == reference_page(), "run: make keys"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], name


def test_the_manual_names_all_of_the_public_api():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in public_names if f"`{name}" not in manual] == []
