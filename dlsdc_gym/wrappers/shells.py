"""Stored environment specs name this module and its class, so neither may be renamed."""

from .adapters import TransformedEnv


class SingleShell(TransformedEnv):
    """`TransformedEnv`, under the name that `env.spec.to_json()` has written since the first release."""
