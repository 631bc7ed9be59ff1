"""The check for the optional libraries that training needs."""

from importlib.util import find_spec

from dlsdc_gym.base.errors import InputError


def require_train_extra() -> None:
    missing = [name for name in ("stable_baselines3", "torch", "tensorboard") if find_spec(name) is None]
    if missing:
        raise InputError(
            f'training needs {", ".join(missing)}. In the dlsdc-gym folder, run: pip install ".[train]"'
        )
