"""The one error that users are meant to see."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_PACKAGES = {"PIL": "pillow", "sklearn": "scikit-learn"}  # where the name differs from the module's


class SumoAnnError(ValueError):
    """Bad input, or a failure whose message tells the user what to do."""


@contextmanager
def explained() -> Iterator[None]:
    """Turn a missing package, and a file that cannot be read or written, into a SumoAnnError."""
    try:
        yield
    except ImportError as error:
        raise SumoAnnError(_missing_package(error)) from error
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SumoAnnError(f"{error.filename or 'a file'}: {error.strerror or error}") from error


def _missing_package(error: ImportError) -> str:
    module = (error.name or "").partition(".")[0]
    if module in ("jax", "jaxlib", "optax") or "jaxlib" in str(error):
        return (
            "This needs JAX, which trains the networks. Run: pip install jax optax. Where JAX has no wheel, as on "
            "an Intel Mac, conda-forge may have it; or train on another machine, since driving needs no JAX."
        )
    if not isinstance(error, ModuleNotFoundError) or not module:
        return f"A package does not load ({error}). Install it again."
    return f"{error}. Run: pip install {_PACKAGES.get(module, module)}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known name, or nothing."""
    close = nearest(name, known, 0.6)
    return f" Did you mean '{close}'?" if close else ""


def nearest(name: str, known: Iterable[str], likeness: float = 0.0) -> str:
    """Regardless of case. Empty if none is that alike."""
    from difflib import get_close_matches  # off the path of `import sumo_ann`

    folded = {other.casefold(): other for other in sorted(known)}
    found = get_close_matches(name[:200].casefold(), folded, 1, likeness)
    return folded[found[0]] if found else ""
