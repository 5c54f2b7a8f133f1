"""Get a client: the user's, one for their scheduler, or one for a cluster that we start."""

import gc
import json
import time
from collections.abc import Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from pathlib import Path
from typing import Any

import dask
import yaml
from distributed import Client, default_client, get_worker, rejoin, secede

from difuser._cluster.local import keep_ucx_off_stdout, local_client
from difuser._errors import InputError, ResourceError
from difuser._extras import require
from difuser._request.cluster import ClusterOptions
from difuser._request.settings import Settings


@contextmanager
def connect(options: ClusterOptions, settings: Settings) -> Iterator[Client]:
    """Yield a client, and close on exit whatever was opened for it."""
    with ExitStack() as stack:
        with calling(options):
            client = stack.enter_context(_client(options, settings))
        yield client


@contextmanager
def calling(options: ClusterOptions) -> Iterator[str | None]:
    """What holds while a call uses a cluster. Between calls, the process is the user's.

    It yields the address of a worker that is kept waiting for the call, if there is one.
    """
    with ExitStack() as stack:
        blocked = stack.enter_context(_thread_given_back())
        if options.dask_config is not None:
            stack.enter_context(dask.config.set(_read_config(options.dask_config)))
        yield blocked


def _client(options: ClusterOptions, settings: Settings) -> AbstractContextManager[Client]:
    if options.client is not None:
        return nullcontext(_checked(options.client))
    if options.scheduler is not None:
        _collect_failed_clients()
        return closing(_dial(options.scheduler, options))
    if options.workers is None and options.devices is None and (current := _current()):
        return nullcontext(_checked(current))  # A Dask frame may already be on its workers.
    _require_transport(options.protocol)
    _collect_failed_clients()
    return local_client(options, settings)


@contextmanager
def _thread_given_back() -> Iterator[str | None]:
    """Inside a task, free its thread for the run's tasks, which would wait for it for ever."""
    blocked, seceded = None, False
    with suppress(ValueError, KeyError):  # Not a task's thread, or one that is given back already.
        worker = get_worker()
        try:
            secede()
            seceded = True
        except AttributeError:  # The worker has an executor of its own.
            blocked = worker.address
    try:
        yield blocked
    finally:
        if seceded:
            rejoin()


def _current() -> Client | None:
    with suppress(ValueError):
        return default_client()
    return None


def _checked(client: Any) -> Client:
    if not isinstance(client, Client):
        raise InputError(
            f"client is a {type(client).__name__}, not a distributed.Client.\n"
            "Pass Client(cluster), or give an address as scheduler."
        )
    if client.asynchronous:
        raise InputError("The client is asynchronous.\nPass one made with asynchronous=False.")
    if client.status != "running":
        raise ResourceError(f"The Dask client is {client.status}.\nPass one that is connected.")
    return client


def _dial(scheduler: str, options: ClusterOptions) -> Client:
    address = str(scheduler)
    if "://" not in address and (":" not in address or Path(address).exists()):
        address = _address_in(Path(address), options.timeout)
    if "://" not in address and options.protocol is not None:
        address = f"{options.protocol}://{address}"
    _require_transport(address.partition("://")[0])
    try:
        return Client(address, timeout=options.timeout, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Cannot connect to {address}: {error}\nGive an address such as tcp://HOST:8786, or a "
            "scheduler file. For tls://, name the certificates in --dask-config."
        ) from error
    except (OSError, RuntimeError) as error:
        raise ResourceError(
            f"Could not reach a Dask scheduler at {address} within {options.timeout:g} s "
            f"({error.__cause__ or error}).\nCheck the address and the TLS settings, and that "
            "`dask scheduler` is running."
        ) from error


def _address_in(path: Path, timeout: float) -> str:
    """Read a scheduler file, which a scheduler that is still starting may not have written yet."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            return str(json.loads(path.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if time.monotonic() > deadline:
                raise ResourceError(
                    f"{path} did not name a scheduler within {timeout:g} s.\nGive the file that "
                    "`dask scheduler --scheduler-file` writes, or an address such as "
                    "tcp://HOST:8786."
                ) from error
        time.sleep(0.1)


def _require_transport(protocol: str | None) -> None:
    if protocol == "ucx":
        keep_ucx_off_stdout()
        require("distributed_ucxx", "ucx", "The UCX protocol")


def _read_config(path: str) -> dict[str, Any]:
    """Dask's settings, with those of a YAML file laid over them."""
    remedy = "Pass a YAML file of Dask settings, such as dask_config.yaml."
    try:
        settings = yaml.safe_load(Path(path).read_bytes()) or {}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.\n{remedy}") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}\n{remedy}") from error
    if not isinstance(settings, dict):
        raise InputError(f"{path} holds no settings.\n{remedy}")
    return dask.config.merge(dask.config.config, settings)


def _collect_failed_clients() -> None:
    # A client that once failed to connect closes itself when it is collected. Should that happen on
    # the thread of a client that is starting, both would wait for Dask's lock on event loops.
    gc.collect()
