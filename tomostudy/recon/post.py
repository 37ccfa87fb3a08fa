"""A function of the user's, such as a trained network, applied to any method's images."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from tomostudy.core import functions
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.core.kinds import Family, kind_of
from tomostudy.core.spec import Spec
from tomostudy.lanes import blocks
from tomostudy.scanner.geometry import off_or
from tomostudy.scanner.model import Model

_ROUNDING = 1e-4
"""Of the greatest pixel: what arithmetic in another order may change."""


class Post(Spec):
    """`function(images, model, **parameters)` returns a new block of images."""

    def apply(self, images: Array, model: Model) -> Array:
        made = functions.call(self, np.array(images, order="C"), model)
        if hasattr(made, "detach"):  # a tensor
            made = made.detach().cpu()
        if np.shape(made) != images.shape:
            got = "None" if made is None else np.shape(made)
            raise ValueError(f"{self.kind} must return images shaped {images.shape}, not {got}")
        return np.asarray(made, np.float32)


_POSTS = Family("post", Post, lambda given: functions.as_spec(given, Post, ("images", "model")))


def _built(entry: Any) -> Post | None:
    if off_or(entry) is None:
        return None
    if isinstance(entry, str) and ":" not in entry:
        raise InputError(f'write "none" or a function, as "file.py:name", not {entry!r}')
    if hasattr(entry, "state_dict"):
        raise InputError("wrap the network in a function f(images, model) that makes its tensor")
    return _POSTS.build(entry)


PostOrNone = Annotated[Post | None, PlainValidator(_built)]


@dataclass(frozen=True)
class Posted:
    images: Array
    errors: dict[int, BaseException] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()


def posted(post: Post, images: Array, model: Model) -> Posted:
    """No replicate's image may depend on another's, or its noise would be averaged away.

    So the first is also made alone. If that differs, or the block fails, each goes alone.
    """

    def alone(lane: int) -> Array:
        one = slice(lane, lane + 1)
        return post.apply(images[one], model.replicates(one))[0]

    remarks: tuple[str, ...] = ()
    if len(images) > 1:
        try:
            made, first = post.apply(images, model.replicates(slice(None))), alone(0)
        except MemoryError:
            raise
        except (Exception, SystemExit):
            pass  # each lane then gets its own error
        else:
            if np.abs(made[0] - first).max() <= _ROUNDING * np.abs(first).max():
                return Posted(blocks.pack(made))
            if np.isfinite(made[0]).all() and np.isfinite(first).all():
                remarks = (
                    f"{kind_of(type(post))} gives an image another result in a block than alone, "
                    "so each was given to it alone. Axis 0 counts replicates: filter over "
                    "model.image_axes, and put a network into eval mode.",
                )
    made, errors = blocks.copy(images), dict[int, BaseException]()
    for lane in range(len(model.seeds) or len(images)):
        try:
            made[lane] = alone(lane)
        except (Exception, SystemExit) as error:
            errors[lane] = error
    return Posted(made, errors, remarks)
