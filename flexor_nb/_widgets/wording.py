"""What the explorer says when something fails."""

from flexor_nb._messages.errors import FlexorError
from flexor_nb._messages.wording import plainly


def explained(error: BaseException) -> str:
    if isinstance(error, FlexorError):
        return plainly(error)
    if isinstance(error, MemoryError):
        return "This needs more memory than is free. Use fewer columns, or close other notebooks."
    return f"This failed unexpectedly ({type(error).__name__}: {error}). Your settings are kept."
