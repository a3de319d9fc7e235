"""JSON and printed Python values as dictionaries, lists and arrays. Nothing is evaluated."""

import ast
import base64
import contextlib
import json
import re
import struct
import warnings
from collections import Counter
from typing import Any

import numpy as np

from uwbjax.errors import InputError
from uwbjax.measured import limits
from uwbjax.measured.conventions import dumps
from uwbjax.measured.readers.tabular import cells
from uwbjax.measured.wording import shown

STRING = r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'"""
BASE64 = r"[A-Za-z\d+/]{170,}+={0,2}"

_FEWEST_LISTED = 8  # numbers that make a list of a cell with no brackets; fewer may be a date
_OPENS_LITERAL = re.compile(r"[\[{]|\((?![^,]*\)$|[^(),]*j\))|(?:\w+\.)?(?:array|tensor)\(")
_INNERMOST = re.compile(rf"""{STRING}|(?:[\[{{]|(?<!\w)\()([^][(){{}}'":]*+)[\])}}]""")
_WRAPPED_NUMBER = re.compile(
    r"(?:np|numpy)\.\w{1,12}\(([^()[\]'\",]{1,60})\)|\(([^()[\],]{1,60}[\d.nf]j)\)"
)
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) {1,20}([-+]) ?(?=[\d.][\d.eE+-]{0,30}[ij]\b)")
_ARRAY_CALL = re.compile(r"(?i)(\w+\.)?(array|tensor|matrix|deque|list|bytearray)")
_SINGLE = (int, float, str)
_CONSTANTS = {"nan": np.nan, "inf": np.inf, "infinity": np.inf, "null": None}


def parse_cell(cell: Any) -> Any:
    """The list, dictionary or dump of bytes that a cell spells out; else the cell itself."""
    if isinstance(cell, bytes) and len(cell) >= dumps.FEWEST_BYTES:
        return dumps.decode_record(cell)
    if not isinstance(cell, str) or len(text := cell.strip()) < 2:
        return cell
    if _OPENS_LITERAL.match(text):
        try:
            value = parse_literal(text)
        except InputError:
            raise
        except ValueError as error:
            if len(re.findall(r"\d[,; ]", text)) < _FEWEST_LISTED:
                return cell  # a tag, such as [12:00:01]
            raise InputError(f"{shown(text)} is no whole list or object ({error}).") from None
        is_tag = isinstance(value, list) and len(value) == 1 and isinstance(value[0], str)
        return cell if is_tag else value
    if len(text) < 2 * _FEWEST_LISTED - 1:
        return cell
    if (dump := dumps.parse_hex(text)) is not None and dumps.is_dump(text, len(dump)):
        return dumps.decode_record(dump)
    if re.fullmatch(BASE64, text):
        with contextlib.suppress(ValueError):  # or else it is a key, or a picture
            return dumps.decode_record(base64.b64decode(text))
    numbers = parse_numbers(text) if text[0] in "(+-.0123456789" else None
    return numbers if numbers is not None and numbers.size >= _FEWEST_LISTED else cell


def parse_json(text: str) -> Any:
    """The value of a JSON text, with its lists of numbers as arrays; ValueError if it is none."""
    try:
        return compact(_DECODER.decode(text))
    except RecursionError:
        raise limits.too_deep() from None


def parse_literal(text: str) -> Any:
    """The same for JSON or for what Python, NumPy or MATLAB prints."""
    try:
        return parse_json(text)
    except json.JSONDecodeError:
        pass
    # Lists of numbers are set aside: ast is slow on them, and NumPy prints them without commas.
    arrays: dict[str, np.ndarray] = {}

    def set_aside(match: re.Match[str]) -> str:
        if match[1] is None or (numbers := parse_numbers(match[1])) is None:
            return match[0]
        arrays[name := f"__{len(arrays)}"] = numbers
        return name

    text = _WRAPPED_NUMBER.sub(lambda m: m[1] or m[2], text) if "(" in text else text
    skeleton = re.sub(r"(__\d+|\])\s+(?=__\d|\[)", r"\1, ", _INNERMOST.sub(set_aside, text))
    if re.match(r"\{\w+=", skeleton):  # as Java prints an object
        skeleton = re.sub(r"(?<=[{,])( ?\w+)=", r"\1:", skeleton)
    limits.check_bytes(200 * len(skeleton), "The printed value")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about backslashes in strings
            tree = ast.parse(skeleton.strip(), mode="eval")
        return compact(_value(tree.body, arrays))
    except (RecursionError, MemoryError):
        raise limits.too_deep() from None
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise limits.too_deep() from None
        raise ValueError(error.msg.partition(". ")[0]) from None


def parse_numbers(text: str) -> np.ndarray | None:
    """Numbers parted by commas, semicolons or spaces; None if anything else is among them."""
    if "..." in text and re.search(r"[\d.j],?\s+\.\.\.,?\s", text):
        raise InputError(
            "A list was shortened to '...' when it was printed, so its values are lost. Save it "
            "again with tolist()."
        )
    if "j" in text or "i" in text:
        text = _SPACED_COMPLEX.sub(r"\1", text)
    text = text.strip().rstrip(",;")
    if ";" in text and re.search(r"[\d.][ ,]+[-+\d.]", text):  # the rows of a matrix
        if not re.search(r"\.|[ ,]-|, |\d \d", text):  # or else decimal commas
            return None
        rows = [parse_numbers(row) for row in text.split(";")]
        shapes = {None if row is None else row.shape for row in rows}
        return np.array(rows) if len(shapes) == 1 and None not in shapes else None
    words = text.split(next((mark for mark in ",;|" if mark in text), None))
    if "_" not in text:
        with contextlib.suppress(ValueError):
            return np.array(words, float)
    values = [cells.from_hex(cells.parse(word, ".")) for word in words]
    return None if any(isinstance(value, str) for value in values) else np.array(values)


def compact(value: Any, depth: int = 0) -> Any:
    """`value` with each list of numbers as an array, which takes a quarter of the memory."""
    if depth > limits.MAX_DEPTH:
        raise limits.too_deep()
    if isinstance(value, dict):
        return {k: v if type(v) in _SINGLE else compact(v, depth + 1) for k, v in value.items()}
    if not isinstance(value, list | tuple):
        return value
    if value and all(type(v) is tuple and len(v) == 2 and type(v[0]) is str for v in value):
        return compact(_object(list(value)), depth)  # a dictionary's items
    first = value[0] if value and isinstance(value[0], list | tuple) else value
    if not value or (first and type(first[0]) in (int, float)):
        for code in "hqd":  # a chip's 16 bits, whole numbers, or any: far faster than NumPy
            with contextlib.suppress(struct.error):
                return np.frombuffer(struct.Struct(f"{len(value)}{code}").pack(*value), code)
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            return np.array(value, float)
    return [compact(item, depth + 1) for item in value]


def _value(node: ast.expr | None, arrays: dict[str, np.ndarray]) -> Any:
    match node:
        case ast.List(items) | ast.Tuple(items) | ast.Set(items):
            values = [_value(item, arrays) for item in items]
            return tuple(values) if isinstance(node, ast.Tuple) else values
        case ast.Dict(keys, values):
            pairs = zip(keys, values, strict=True)
            return _object([(str(_value(k, arrays)), _value(v, arrays)) for k, v in pairs])
        case ast.Name(name):
            return arrays[name] if name in arrays else _CONSTANTS.get(name.lower(), name)
        case ast.Call(function, [ast.Constant(str()), first] | [first, *_]) if (
            _ARRAY_CALL.fullmatch(ast.unparse(function))  # the array module puts a type code first
        ):
            return _value(first, arrays)
        case ast.Constant(value) if value is not Ellipsis:
            return value
        case ast.UnaryOp() | ast.BinOp() | ast.Call() | ast.Attribute():
            text = ast.unparse(node)  # a signed or complex number, or a date, which stays text
            if "__" not in text:
                return cells.parse(text, ".")
    raise ValueError("it holds more than numbers, text, lists and dictionaries")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"The key {twice[:40]!r} stands twice in one object.")
    return found


_DECODER = json.JSONDecoder(object_pairs_hook=_object)
