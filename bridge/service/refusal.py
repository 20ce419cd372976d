"""The error that ends one call with a status, and leaves the server running."""

from grpc import StatusCode


class Refusal(Exception):
    def __init__(self, code: StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


def malformed(message: str) -> Refusal:
    return Refusal(StatusCode.INVALID_ARGUMENT, message)


def untimely(message: str) -> Refusal:
    return Refusal(StatusCode.FAILED_PRECONDITION, message)


def check_limit(what: str, value: float, limit: float) -> None:
    if value > limit:
        raise Refusal(
            StatusCode.RESOURCE_EXHAUSTED, f"{what}: {value:,.10g}; the limit is {limit:,.10g}."
        )
