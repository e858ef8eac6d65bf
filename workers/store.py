"""The connection to Redis, the names of its keys, and the RQ queue."""

from collections.abc import Callable
from typing import TypeVar
from urllib.parse import urlsplit

from redis import AuthenticationError, Redis, RedisError, WatchError, exceptions
from redis.client import Pipeline
from rq import Queue
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer

from workers.link import patient
from workers.logs import log
from workers.settings import StartError

Value = TypeVar("Value")

# Stored records carry this. A change to their shape raises it and goes on reading the earlier ones.
FORMAT_VERSION = 1
TIMEOUT_SECONDS = 5
# RQ picks its commands by the server's version. Stating the least that will do saves asking for it.
LEAST_SERVER = (6, 2, 0)
# A transaction starts again this often after others changed its keys, and after it lost its connection.
MOST_CONFLICTS, MOST_RECONNECTIONS = 200, 1


class NewerRecordError(Exception):
    """A record was written by a later release."""

    def __init__(self) -> None:
        super().__init__("This record was written by a newer Chancecut. Upgrade this process.")


def key(*parts: str) -> str:
    return ":".join(("chancecut", *parts))


def public_address(url: str) -> str:
    """The URL without its password."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


class Store:
    """RQ holds only tickets, which name a task and a job. The job's own record decides what happens."""

    def __init__(self, url: str) -> None:
        try:
            self.redis: Redis = Redis.from_url(
                url,
                protocol=2,
                max_connections=1024,
                socket_timeout=TIMEOUT_SECONDS,
                socket_connect_timeout=TIMEOUT_SECONDS,
            )
            pool = self.redis.connection_pool
            pool.connection_class = patient(pool.connection_class)
            pool.make_connection()  # tries the URL's options without connecting
        except (ValueError, TypeError):
            raise StartError(
                "--redis-url is not valid. Write redis://[:password@]host:port/db, rediss://... or "
                "unix:///path, and percent-encode special characters in the password."
            ) from None
        self.queue = Queue("chancecut", connection=self.redis, serializer=JSONSerializer)
        self.queue.redis_server_version = LEAST_SERVER

    def vet(self) -> None:
        """Refuse a store that cannot serve, and warn of one that can lose jobs. One that is away may come."""
        try:
            self.redis.ping()
            facts = self.redis.info()
        except AuthenticationError:
            raise StartError("The store refused the password. Correct it in --redis-url.") from None
        except RedisError as error:
            log.warning("the store does not answer yet", extra={"cause": str(error)})
            return
        finally:
            self.redis.close()
        if tuple(map(int, str(facts["redis_version"]).split(".")[:2])) < LEAST_SERVER[:2]:
            raise StartError(f"The store is Redis {facts['redis_version']}. Upgrade it to 6.2 or later.")
        if not facts.get("aof_enabled"):
            log.warning("the store loses jobs if it crashes: set appendonly yes and appendfsync always")
        if facts.get("maxmemory") and facts.get("maxmemory_policy") != "noeviction":
            log.warning("the store drops jobs when it is full: set maxmemory-policy noeviction")

    def transact(self, body: Callable[[Pipeline], Value], *watched: str) -> Value:
        """Like `Redis.transaction`, which takes a broken link for a conflict and tries for ever."""
        reconnections = 0
        for _ in range(MOST_CONFLICTS):
            with self.redis.pipeline() as pipe:
                try:
                    pipe.watch(*watched)
                    value = body(pipe)
                    pipe.execute()
                    return value
                except WatchError as error:
                    cause = error.__context__
                    if isinstance(cause, RedisError | OSError):
                        reconnections += 1
                        if isinstance(cause, exceptions.TimeoutError):
                            raise cause from None
                        if reconnections > MOST_RECONNECTIONS:
                            raise exceptions.ConnectionError(str(cause)) from None
        raise WatchError("others kept changing the same records")

    def channel(self, *parts: str) -> str:
        """Channels span all databases of a server, so their names hold the database's number."""
        return key(str(self.redis.get_connection_kwargs().get("db", 0)), *parts)

    def issue(self, pipe: Pipeline, ticket_id: str, task: str, job_id: str, *, first: bool = False) -> None:
        ticket = self.queue.create_job(task, args=[job_id], job_id=ticket_id, timeout=-1)
        self.queue.enqueue_job(ticket, pipeline=pipe, at_front=first)

    def discard(self, pipe: Pipeline, ticket_id: str, *, waiting: bool = False) -> None:
        """Remove a ticket that a worker has taken or, with `waiting`, one that may still be in the queue."""
        if waiting:
            pipe.lrem(self.queue.key, 0, ticket_id)
        pipe.lrem(self.queue.intermediate_queue_key, 0, ticket_id)
        pipe.delete(Ticket.key_for(ticket_id))

    def drop(self, ticket_id: str) -> None:
        """Discard a taken ticket at once."""
        with self.redis.pipeline() as pipe:
            self.discard(pipe, ticket_id)
            pipe.execute()

    def note_worker(self, pipe: Pipeline, name: str, seconds: float) -> None:
        """Count a worker as alive for `seconds`, by the store's clock."""
        now = self._now()
        pipe.zremrangebyscore(key("workers"), 0, now)
        pipe.zadd(key("workers"), {name: now + seconds})

    def forget_worker(self, name: str) -> None:
        self.redis.zrem(key("workers"), name)

    def count_workers(self) -> int:
        """Raises RedisError if the store takes no writes, for want of memory or disk."""
        pipe = self.redis.pipeline(transaction=False)
        pipe.set(key("absent"), "", xx=True)  # a write that changes nothing
        pipe.time()
        pipe.zrange(key("workers"), 0, -1, withscores=True)
        _, (now, micros), workers = pipe.execute()
        return sum(until > now + micros / 1e6 for _, until in workers)

    def _now(self) -> float:
        seconds, micros = self.redis.time()
        return seconds + micros / 1e6
