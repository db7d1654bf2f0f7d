"""Refuse `a >= b is null`, which SQL reads as `(a >= b) is null` and sqlglot as `a >= (b is null)`.

sqlglot's tree cannot tell its own brackets from the user's, so this looks at the tokens.
"""

from dataclasses import dataclass

from sqlglot.tokens import Token, TokenType

from lmspark._expressions.nodes import COMPARISONS, ExpressionError

_NAME_OR_VALUE = "value"
_ENDS_A_VALUE = (_NAME_OR_VALUE, ")", "end", "null", "true", "false")
_BEGINS_A_CONDITION = ("and", "or", "when", "then", "else", ",")


@dataclass
class _Condition:
    """What has been read of the condition at one level of brackets."""

    comparison: str | None = None
    is_in_between: bool = False  # so that the next `and` belongs to it


def check_null_tests(tokens: list[Token]) -> None:
    """Raise if a test for null follows a comparison without brackets. Names and values are VAR tokens here."""
    words = [_NAME_OR_VALUE if token.token_type == TokenType.VAR else token.text.lower() for token in tokens]
    levels = [_Condition()]
    for token, before, word, after in zip(tokens, ["(", *words], words, [*words[1:], ")"], strict=False):
        condition = levels[-1]
        follows_value = before in _ENDS_A_VALUE
        if word in ("(", "case"):
            levels.append(_Condition())
        elif word in (")", "end") and len(levels) > 1:
            levels.pop()
        elif word in (*COMPARISONS, "==", "!="):
            condition.comparison = word
        elif word == "between" or (word == "and" and condition.is_in_between):
            condition.is_in_between = word == "between"
        elif word in _BEGINS_A_CONDITION or (word == "not" and not follows_value):
            condition.comparison = None
        elif condition.comparison and (word == "is" or (word, after) == ("not", "null")):
            raise ExpressionError(
                token.start,
                "This could test the whole comparison for null, or only its right side. "
                f"Write (a {condition.comparison} b) is null, or a {condition.comparison} (b is null).",
            )
