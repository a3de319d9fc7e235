"""What a result depends on, as one digest. A result is reused only if this is unchanged."""

import hashlib
import json
import os
from collections.abc import Iterator
from typing import Any

from uwbjax.errors import InputError
from uwbjax.measured.content import StrayError
from uwbjax.measured.loading.discovery import sources
from uwbjax.provenance import source_digest, versions

Digests = dict[str, list[tuple[str, str]]]


def fingerprint(config: dict[str, Any], known: Digests | None = None) -> str:
    """Of a resolved config, the files it names, and the code. `known` saves reading files again."""
    known = {} if known is None else known
    settings = config | {"runtime": {k: config["runtime"][k] for k in ("device", "precision")}}
    # Any text that names a file counts, so that no task has to declare which keys do.
    names = [*config.get("inputs", []), *filter(os.path.isfile, _strings_in(settings))]
    for name in names:
        if name not in known:
            known[name] = list(_hash_files(name))
    parts = [settings, {name: known[name] for name in names}, versions(), source_digest()]
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def _strings_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings_in(item)


def _hash_files(name: str) -> Iterator[tuple[str, str]]:
    """Each file behind a name, folder or pattern, with its digest or why it has none."""
    try:
        found = list(sources(name))
    except InputError as error:
        yield name, str(error)
        return
    for source in found:
        try:
            yield source.name, hashlib.sha256(source.read()).hexdigest()
        except StrayError:
            continue
        except InputError as error:
            yield source.name, str(error)
