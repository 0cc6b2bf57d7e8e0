"""The HTML templates. Each page embeds its style and script, so it works offline."""

import html
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from mfpipe.files import checksum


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
        bytecode_cache=_compiled_earlier(),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


class _StoredTemplates(jinja2.FileSystemBytecodeCache):
    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError):  # a page does not need it
            super().dump_bytecode(bucket)


def _compiled_earlier() -> jinja2.BytecodeCache | None:
    """Jinja keeps these in a private temporary folder. They depend on the options above too."""
    with suppress(OSError, RuntimeError):
        return _StoredTemplates(pattern=f"mfpipe-{checksum(__file__)[:8]}-%s.cache")
    return None


def with_notice(page: str, text: str) -> str:
    """Put a notice above everything else on a finished page, in place of any earlier one."""
    notice = f'<p id="out-of-date" class="notice" role="alert"><b>{html.escape(text)}</b></p>'
    earlier = r'(<body[^>]*>)(<p id="out-of-date".*?</p>)?'
    return re.sub(earlier, lambda found: found[1] + notice, page, count=1, flags=re.DOTALL)
