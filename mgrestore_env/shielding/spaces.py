"""Whether an environment is one that the shield can wrap."""

from typing import Any

from mgrestore_env.spaces.codec import Codec


def plain_codec(codec: object, env: Any, prefix: str) -> Codec:
    """`codec`, if `env` still has its spaces, whose attributes' names start with `prefix`."""
    if not isinstance(codec, Codec):
        raise ValueError(f"Shield needs a MicrogridRestoration-v0 environment, not {env!r:.80}.")
    codec.microgrid.require_fit("Shield")
    for name in ("observation_space", "action_space"):
        if getattr(env, prefix + name) != getattr(codec, name):
            raise ValueError(f"A wrapper has changed the {name} of {env!r:.80}; apply Shield first, inside it.")
    return codec
