"""report.html: one page that holds its data and its plotting library, and so works offline."""

from importlib import resources

import jinja2
from markupsafe import Markup

from mgrestore_agents.benchmark.report.data import ranking_data
from mgrestore_agents.benchmark.standings import Benchmark, notes, printable
from mgrestore_agents.benchmark.statistics import printed
from mgrestore_env import __version__

_SCRIPTS = ("common.js", "overview.js", "episode.js", "feeder.js", "switching.js", "main.js")


def report_html(benchmark: Benchmark) -> str:
    """The page. Jinja escapes the users' names in the tables and the data; common.js escapes them for Plotly."""
    here = resources.files(__name__)
    plotly = resources.files("plotly").joinpath("package_data/plotly.min.js")
    engine = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    engine.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    engine.filters |= {"notes": notes, "printable": printable, "printed": printed}
    return engine.from_string(here.joinpath("page.html").read_text("utf-8")).render(
        rankings=benchmark.rankings,
        results=benchmark.results,
        agents=list(
            dict.fromkeys([one.agent for one in benchmark.results] + [one.agent for one in benchmark.failures])
        ),
        data=[ranking_data(ranking) for ranking in benchmark.rankings],
        style=Markup(here.joinpath("style.css").read_text("utf-8")),
        scripts=[Markup(file.read_text("utf-8")) for file in (plotly, *map(here.joinpath, _SCRIPTS))],
        version=__version__,
    )
