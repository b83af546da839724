"""The plant's OPC UA server, and the controller's client."""

import asyncio
import logging
import math
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
from asyncua import Client, Server, ua
from asyncua.sync import ThreadLoop

from pyctl.arrays import Array
from pyctl.errors import InputError
from pyctl.models import Plant
from pyctl.realtime.links.link import Reading, address
from pyctl.realtime.links.scaling import Scale
from pyctl.realtime.live_plant import LivePlant

NAMESPACE = 2
_PUBLISHING_INTERVAL = 0.1  # s between updates for subscribers
_VALUE = ua.AttributeIds.Value
_NO_NODE = "BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid"

# Each failure is reported once, in our words.
logging.getLogger("asyncua").addHandler(logging.NullHandler())
logging.getLogger("asyncua").propagate = False


@dataclass(frozen=True)
class _Tag:
    folder: str
    name: str
    kind: str = "Double"
    unit: str = ""
    position: int = 0

    @property
    def id(self) -> Any:
        return _node_id(f"{self.folder}.{self.name}")

    @property
    def writable(self) -> bool:
        return self.folder in ("Inputs", "LockStep")

    def variant(self, value: float) -> Any:
        number = float(value) if self.kind == "Double" else int(value)
        return ua.Variant(number, ua.VariantType[self.kind])


def _node_id(name: Any) -> Any:
    return ua.NodeId(name, ua.Int16(NAMESPACE))


def _tags(plant: Plant) -> list[_Tag]:
    """Return the nodes in the order of a `Reading`, and then "run to"."""
    status = {
        "Run": "UInt16",
        "Sample": "UInt64",
        "SampleTime": "Double",
        "Period": "Double",
        "Stale": "UInt16",
    }
    groups = {
        "Outputs": plant.outputs,
        "Disturbances": plant.inputs.disturbances,
        "Inputs": plant.inputs.manipulated,
    }
    return [
        *(_Tag("Status", *item, position=i) for i, item in enumerate(status.items())),
        *(
            _Tag(folder, variable.name, unit=variable.unit, position=i)
            for folder, group in groups.items()
            for i, variable in enumerate(group)
        ),
        _Tag("LockStep", "RunTo", "UInt16"),
    ]


def _get(plant: LivePlant, tag: _Tag, *_: object) -> Any:
    """Return a node's value, with its status and the time at which it arose."""
    value: Any
    quality: Any = ua.StatusCodes.Good
    i, clock = tag.position, plant.sampled_at
    match tag.folder:
        case "Outputs":
            value, clock = plant.outputs[i], plant.measured_at[i]
            if plant.stale[i]:
                quality = ua.StatusCodes.UncertainLastUsableValue
        case "Inputs":
            value, clock = plant.inputs[i], plant.written_at[i]
        case "Disturbances":
            value = plant.disturbances[i]
        case "Status":
            value = plant.reading()[i]
        case _:
            value = plant.sample % 2**16
    stamps: Any = datetime.fromtimestamp(clock, UTC), datetime.now(UTC)
    return ua.DataValue(tag.variant(value), ua.StatusCode(quality), *stamps)


def _set(plant: LivePlant, tag: _Tag, _: object, __: object, data: Any) -> None:
    if not tag.writable:
        return  # Only our own updates for subscribers get here.
    if not data.StatusCode.is_good():
        raise ua.UaStatusCodeError(ua.StatusCodes.BadWriteNotSupported)
    value = data.Value.Value
    if not (isinstance(value, int | float) and math.isfinite(value)):
        raise ua.UaStatusCodeError(ua.StatusCodes.BadOutOfRange)
    if tag.folder == "Inputs":
        plant.set_input(tag.position, value)
    else:
        plant.run_to(int(value))
    data.SourceTimestamp = _get(plant, tag).SourceTimestamp  # Subscribers get `data`.


async def _write_one(write: Callable[..., Any], *what: Any) -> Any:
    """Answer a refused value with its own status, and let the request go on."""
    try:
        return await write(*what)
    except ua.UaStatusCodeError as refusal:
        return ua.StatusCode(refusal.code)


async def _publish(server: Any, plant: LivePlant, tags: list[_Tag]) -> None:
    """Tell subscribers of new values. A plain read gets them from the plant itself."""
    while True:
        await asyncio.sleep(_PUBLISHING_INTERVAL)
        for tag in tags:
            await server.write_attribute_value(tag.id, _get(plant, tag))


@asynccontextmanager
async def serving(
    plant: LivePlant, host: str, port: int, scales: Mapping[str, Scale]
) -> AsyncIterator[tuple[int, list[list[str]]]]:
    """Serve the plant, and give the port and the node map. Nothing is scaled."""
    server: Any = Server()
    await server.init()
    server.set_endpoint(address("opcua", host, port))
    server.set_server_name("pyctl plant")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    server.allow_remote_admin(False)
    await server.register_namespace("urn:pyctl:plant")

    async def add(to: Callable[..., Any], path: str, name: str, *value: Any) -> Any:
        return await to(_node_id(path), ua.QualifiedName(name, NAMESPACE), *value)

    root = await add(server.nodes.objects.add_object, "Plant", "Plant")
    tags, space = _tags(plant.model), server.iserver.aspace
    space.write_attribute_value = partial(_write_one, space.write_attribute_value)
    rows = [["Node", "Access", "Type", "Unit"]]
    for name in dict.fromkeys(tag.folder for tag in tags):
        folder = await add(root.add_folder, name, name)
        for tag in (tag for tag in tags if tag.folder == name):
            path = tag.id.Identifier
            node = await add(folder.add_variable, path, tag.name, tag.variant(0))
            await node.set_writable(tag.writable)
            space.set_attribute_value_callback(
                tag.id, _VALUE, partial(_get, plant, tag)
            )
            space.set_attribute_value_setter(tag.id, _VALUE, partial(_set, plant, tag))
            access = "write" if tag.writable else "read"
            rows.append([tag.id.to_string(), access, tag.kind, tag.unit])
    async with server:
        readable = [tag for tag in tags if not tag.writable]
        publisher = asyncio.create_task(_publish(server, plant, readable))
        try:
            yield server.bserver.port, rows
        finally:
            publisher.cancel()


def _is_good(answer: Any) -> bool:
    """Return whether a value is a finite number with a Good status."""
    value = answer.Value.Value
    number = isinstance(value, int | float) and math.isfinite(value)
    return number and bool(answer.StatusCode.is_good())


def _number(tag: _Tag, answer: Any) -> float:
    """Return the number to log, which for an input is also the one to hold."""
    doubtful = answer.StatusCode.is_uncertain() and not tag.writable
    value = answer.Value.Value
    shown = _is_good(answer) or (doubtful and isinstance(value, int | float))
    return float(value) if shown else math.nan


class OpcUaLink:
    """A link that reads all the nodes in one request, and writes in another."""

    def __init__(self, url: str, plant: Plant, timeout: float) -> None:
        self._url, self._timeout, self._tags = url, timeout, _tags(plant)
        self._ids = [tag.id for tag in self._tags]
        self._ends = np.cumsum([len(plant.outputs), len(plant.inputs.disturbances)])
        self._client: Any = None
        self._closing = False
        # A thread of its own, because a notebook's thread already runs an event loop.
        self._thread = ThreadLoop(timeout=None)
        self._thread.daemon = True
        self._thread.start()

    def read(self) -> Reading:
        """Return the plant's latest sample."""
        return self._thread.post(self._exchange([]))

    def write(self, inputs: Array, run_to: int) -> Reading:
        """Set the inputs, run a plant in lock-step to sample `run_to`, and read."""
        return self._thread.post(self._exchange([*inputs, run_to % 2**16]))

    async def _exchange(self, values: list[float]) -> Reading:
        pairs = zip(self._tags[len(self._tags) - len(values) :], values, strict=True)
        sent = {tag: tag.variant(v) for tag, v in pairs if not math.isnan(v)}
        results = []
        try:
            if self._client is None:
                self._client = Client(self._url, self._timeout, watchdog_intervall=60)
                await self._client.connect()
            session = self._client.uaclient
            if sent:
                ids, data = [tag.id for tag in sent], map(ua.DataValue, sent.values())
                results = await session.write_attributes(ids, [*data], _VALUE)
            answers = await session.read_attributes(self._ids[:-1], _VALUE)
        except (OSError, ua.UaError) as error:
            await self._hang_up()
            raise ConnectionError(f"{self._url} does not answer") from error
        for tag, result in zip(sent, results, strict=True):
            if not result.is_good():
                node = tag.id.to_string()
                raise ConnectionError(f"{self._url} refuses {node} ({result.name})")
        return self._reading(answers)

    def _reading(self, answers: list[Any]) -> Reading:
        """Count each value that is not Good as stale, whatever its number."""
        status, values, doubted = [], [], 0
        for tag, answer in zip(self._tags[:-1], answers, strict=True):
            if answer.StatusCode.is_bad() and answer.StatusCode.name in _NO_NODE:
                raise InputError(
                    f"{self._url} has no node {tag.id.to_string()}. "
                    "Give the plant and the controller the same model."
                )
            if tag.folder != "Status":
                values.append(_number(tag, answer))
                doubted += not _is_good(answer)
            elif _is_good(answer):
                status.append(answer.Value.Value)
            else:  # Without it, a new sample cannot be told from an old one.
                raise ConnectionError(f"{self._url} has no good {tag.id.to_string()}")
        run, sample, dt, period, stale = status
        signals = np.split(np.array(values), self._ends)
        return Reading(run, sample, dt, period, max(stale, doubted), *signals)

    async def _hang_up(self, for_good: bool = False) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), 0.5)
            client.disconnect_socket()
        # After Ctrl-C, an exchange can fail while the link closes. If both ended the
        # other tasks, each would wait for the other for ever.
        if self._closing and not for_good:
            return
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    def close(self) -> None:
        """Hang up for good."""
        self._closing = True
        self._thread.post(self._hang_up(for_good=True))
        self._thread.stop()
