"""The two-component maintenance problem: models, the belief filter and the environments."""

from twocomp_env._actions import ACTION_NAMES
from twocomp_env._catalog import model_names
from twocomp_env._loading import ModelLike, load_model
from twocomp_env._model import Model
from twocomp_env._validation import ModelError

__all__ = ["ACTION_NAMES", "Model", "ModelError", "ModelLike", "load_model", "model_names"]
