"""The HTML templates. Each page embeds its style and script, so it works offline."""

import html
import re
from functools import cache
from pathlib import Path
from typing import Any

import jinja2


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def compile_templates() -> None:
    for file in Path(__file__).parent.glob("*.html"):
        _environment().get_template(file.name)


@cache
def _environment() -> jinja2.Environment:
    """It keeps the compiled templates."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def with_notice(page: str, text: str) -> str:
    """Put a notice above everything else on a finished page, in place of any earlier one."""
    notice = f'<p id="out-of-date" class="notice" role="alert"><b>{html.escape(text)}</b></p>'
    earlier = r'(<body[^>]*>)(<p id="out-of-date".*?</p>)?'
    return re.sub(earlier, lambda found: found[1] + notice, page, count=1, flags=re.DOTALL)
