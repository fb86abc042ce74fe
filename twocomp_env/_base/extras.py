"""One clear line for an optional dependency that is not installed."""

import importlib.util

_MODULES = {
    "rl": ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"),
    "logs": ("pandas", "openpyxl", "charset_normalizer"),
    "jax": ("jax",),
    "fleet": ("pettingzoo",),
    "cluster": ("distributed",),
    "datasets": ("minari", "h5py"),
}


class MissingExtraError(ImportError):
    """A feature needs an extra that is not installed."""


def require_extra(extra: str, purpose: str) -> None:
    """Raise unless the extra is installed. Nothing is imported."""
    for module in _MODULES[extra]:
        if importlib.util.find_spec(module) is None:
            raise MissingExtraError(
                f"{purpose} needs {module}: in a clone of twocomp, run "
                f'pip install -c constraints.txt ".[{extra}]"'
            )
