"""The order of the queue: owners take turns, and each owner's jobs keep their order.

This is start-time fair queueing (Goyal, Vin and Cheng, 1996) with jobs of equal size. A waiting job has a
round: the one after its owner's last, or the present one if that is later. Its ticket goes into RQ's one
queue behind those of its round, so a worker need only take the head.
"""

from redis.client import Pipeline

from workers.store import Store, key

QUEUED, RUNNING = key("queued"), key("running")
# The waiting jobs by round, as "job:owner"; and the round last served, by owner and under "" for all.
TURNS, SERVED = key("turns"), key("served")

_HEAD = """
local turns, own, served, queued, running, queue = unpack(KEYS)
local job, owner, flag = unpack(ARGV)
local entry = job .. ':' .. owner
local function last_served(name) return tonumber(redis.call('HGET', served, name)) or -1 end
"""
_JOIN = """
if redis.call('SISMEMBER', queued, job) == 0 or redis.call('ZSCORE', turns, entry) then return end
local round = math.max(last_served(''), 0)
if flag == '1' then
    local last = tonumber(redis.call('ZRANGE', own, -1, -1, 'WITHSCORES')[2]) or -1
    round = math.max(round, last + 1, last_served(owner) + 1)
    local ticket = job .. '-0'
    if redis.call('LREM', queue, redis.call('LINDEX', queue, -1) == ticket and -1 or 1, ticket) > 0 then
        local later = redis.call('ZRANGEBYSCORE', turns, '(' .. round, '+inf', 'LIMIT', 0, 1)[1]
        if not later then
            redis.call('RPUSH', queue, ticket)
        elseif redis.call('LINSERT', queue, 'BEFORE', later:match('^[^:]*') .. '-0', ticket) <= 0 then
            redis.call('LPUSH', queue, ticket)  -- a worker has just taken that one
        end
    end
end
redis.call('ZADD', turns, round, entry)
redis.call('ZADD', own, round, job)
"""
_LEAVE = """
if redis.call('SISMEMBER', queued, job) == 1 then return end
local round = tonumber(redis.call('ZSCORE', turns, entry))
if round and flag == '1' then
    redis.call('HSET', served, '', math.max(round, last_served('')))
    redis.call('HSET', served, owner, math.max(round, last_served(owner)))
end
redis.call('ZREM', turns, entry)
redis.call('ZREM', own, job)
if redis.call('EXISTS', turns, running) == 0 then redis.call('DEL', served) end
"""


class Turns:
    """`join` and `leave` follow a change of the set of queued jobs, in the same transaction."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def join(self, pipe: Pipeline, job_id: str, owner: str, *, new: bool) -> None:
        """Move the ticket of a `new` job to its place. That of a job which runs again stays at the head."""
        self._run(pipe, _JOIN, job_id, owner, new)

    def leave(self, pipe: Pipeline, job_id: str, owner: str, *, served: bool = False) -> None:
        self._run(pipe, _LEAVE, job_id, owner, served)

    def count(self, owner: str) -> int:
        return self._store.redis.zcard(key("turns", owner))

    def strays(self) -> tuple[list[str], list[tuple[str, str]]]:
        """What release 0.1.0 leaves, which knows no turns: jobs without one, and turns without a job."""
        with self._store.redis.pipeline(transaction=False) as pipe:
            if len(set(pipe.scard(QUEUED).zcard(TURNS).execute())) == 1:  # type: ignore[attr-defined]
                return [], []
            pipe.smembers(QUEUED)
            pipe.zrange(TURNS, 0, -1)
            members, entries = pipe.execute()
        queued = {member.decode() for member in members}
        owners = dict(entry.decode().split(":", 1) for entry in entries)
        return sorted(queued - owners.keys()), [pair for pair in owners.items() if pair[0] not in queued]

    def _run(self, pipe: Pipeline, script: str, job_id: str, owner: str, flag: bool) -> None:
        keys = (TURNS, key("turns", owner), SERVED, QUEUED, RUNNING, self._store.queue.key)
        pipe.eval(_HEAD + script, len(keys), *keys, job_id, owner, str(int(flag)))
