"""What a crowd may be asked for: more users than a design of levels takes."""

from placement.errors import LimitError
from placement.limits import MAX_CROWD, MAX_USERS
from sim.options.definitions import SystemOptions, flag_of

_FOR_EACH_USER = ("code", "packets", "placement", "exhaustive")


def check_pack(users: int) -> None:
    if users > MAX_USERS:
        raise LimitError(
            f"pack writes a cache file for each user, and takes up to {MAX_USERS:,} of them, not "
            f"{users:,}. Use fewer --users; `place` and `simulate` take more."
        )


def check_crowd(options: SystemOptions, users: int) -> None:
    """Refuse so many users, unless they share the caches of a few columns."""
    if users <= MAX_USERS:
        return
    given = options.given
    learns_or_searches = options.scheme == "best" or "online" in given
    scheme = options.scheme if isinstance(options.scheme, str) else options.scheme.name
    if listed := [name for name in _FOR_EACH_USER if name in given]:
        what, fix = flag_of(listed[0]), "--scheme best without it"
    elif not learns_or_searches and "array" not in given and scheme != "most-popular":
        what, fix = f"The scheme {scheme}", "--scheme best"
    elif options.delivery != "merged" and ("delivery" in given or not learns_or_searches):
        what, fix = f"The delivery {options.delivery}", "--delivery merged"
    else:
        return
    raise LimitError(
        f"{what} has a limit of {MAX_USERS:,} users, and this system has {users:,}. Use {fix}, "
        f"which takes up to {MAX_CROWD:,}."
    )
