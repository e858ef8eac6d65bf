"""Problems that are stored once and then named by id."""

import hashlib
from typing import cast

from workers.store import FORMAT_VERSION, NewerRecordError, Store, key


def problem_id(owner: str, text: bytes) -> str:
    """The same problem gets the same id, so storing it again is harmless."""
    digest = hashlib.sha256(owner.encode())
    digest.update(text)
    return digest.hexdigest()[:32]


class Problems:
    def __init__(self, store: Store) -> None:
        self._redis = store.redis

    def put(self, owner: str, text: bytes, keep_seconds: int) -> str:
        new_id = problem_id(owner, text)
        with self._redis.pipeline() as pipe:
            pipe.hset(key("problem", owner, new_id), mapping={"version": FORMAT_VERSION, "problem": text})
            pipe.expire(key("problem", owner, new_id), keep_seconds)
            pipe.execute()
        return new_id

    def get(self, owner: str, stored_id: str) -> bytes | None:
        version, text = self._redis.hmget(key("problem", owner, stored_id), ["version", "problem"])
        if version is not None and int(version) > FORMAT_VERSION:
            raise NewerRecordError
        return cast(bytes | None, text)

    def size(self, owner: str, stored_id: str) -> int:
        """In bytes; 0 if there is no such problem."""
        return self._redis.hstrlen(key("problem", owner, stored_id), "problem")

    def exists(self, owner: str, stored_id: str) -> bool:
        return bool(self._redis.exists(key("problem", owner, stored_id)))

    def delete(self, owner: str, stored_id: str) -> bool:
        return bool(self._redis.unlink(key("problem", owner, stored_id)))
