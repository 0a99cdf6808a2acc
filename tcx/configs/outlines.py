"""What a piece of code says, without what differs between the compilers of Python's versions."""

import dis
from collections.abc import Iterator
from types import CodeType
from typing import Any

_CONSTANTS = ("LOAD_CONST", "RETURN_CONST", "LOAD_SMALL_INT")
_NAMES = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR", "IMPORT_NAME")


def outline(code: CodeType) -> str:
    """Numbers, operators and comparisons in the source's order, and the names and texts used.

    >>> outline((lambda mu: (mu**0.5).clip(max=0.1) if mu.size > 3 else mu).__code__)
    "(['0.5', '**', '0.1', '3', '>'], ['clip', 'max', 'size'])"
    """
    ordered, words = set(), set()
    for instruction, operand in _instructions(code):
        span = instruction.positions
        # By their ends, so that an operator follows its operands. Copies of a branch coincide.
        place = (span.end_lineno or 0, span.end_col_offset or 0) if span else (0, 0)
        if instruction.opname in (*_CONSTANTS, "KW_NAMES"):
            atoms = list(_atoms(operand))
            words |= {atom for atom in atoms if isinstance(atom, str)}
            if numbers := [repr(atom) for atom in atoms if not isinstance(atom, str)]:
                ordered.add((place, 0, " ".join(numbers)))
        elif instruction.opname in _NAMES:
            words.add(operand)
        elif instruction.opname == "BINARY_OP" and instruction.argrepr != "[]":
            ordered.add((place, 1, instruction.argrepr))
        elif instruction.opname == "COMPARE_OP":
            ordered.add((place, 1, operand))
        elif instruction.opname == "UNARY_NEGATIVE":
            ordered.add((place, 1, "negative"))
    return repr(([token for *_, token in sorted(ordered)], sorted(words)))


def _instructions(code: CodeType) -> Iterator[tuple[dis.Instruction, Any]]:
    """Those of nested code too, since comprehensions are inlined from Python 3.12 on."""
    for each in dis.get_instructions(code):
        yield each, code.co_consts[each.arg or 0] if each.opname == "KW_NAMES" else each.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _atoms(constant: Any) -> Iterator[Any]:
    if isinstance(constant, slice):
        constant = (constant.start, constant.stop, constant.step)
    if isinstance(constant, tuple | frozenset):
        for item in sorted(constant, key=repr) if isinstance(constant, frozenset) else constant:
            yield from _atoms(item)
    elif isinstance(constant, int | float | complex | str):
        yield constant
