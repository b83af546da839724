"""The plant's Modbus TCP server, and the controller's client."""

import logging
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from typing import Any

from pymodbus.client import ModbusTcpClient
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from pyctl.arrays import Array
from pyctl.errors import InputError
from pyctl.models import Plant
from pyctl.realtime.links.link import Reading, address
from pyctl.realtime.links.registers import RegisterMap, value_of
from pyctl.realtime.links.scaling import Scale
from pyctl.realtime.live_plant import LivePlant

_REGISTER_FUNCTIONS = 3, 4, 6, 16, 23
_WRITE_ONE = 6

# Each failure is reported once, in our words.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())
logging.getLogger("pymodbus").propagate = False


@asynccontextmanager
async def serving(
    plant: LivePlant, host: str, port: int, scales: Mapping[str, Scale]
) -> AsyncIterator[tuple[int, list[list[str]]]]:
    """Serve the plant, and give the port and the register map."""
    layout = RegisterMap(plant.model, scales)

    async def access(
        function: int, _: int, start: int, __: int, registers: list[int], written: Any
    ) -> ExcCodes | None:
        if function not in _REGISTER_FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        if not written:
            if function != _WRITE_ONE:  # whose answer must echo the request
                registers[: layout.size] = layout.encode(plant.reading())
            return None
        for at, word in enumerate(written, start=start):
            if at == layout.run_to:
                plant.run_to(word)
            else:
                i = at - layout.first_input
                plant.set_input(i, value_of(layout.input_scales[i], word))
        return None

    first, words = layout.first_input, DataType.REGISTERS
    blocks = [
        SimData(0, values=[0] * first, datatype=words, readonly=True),
        SimData(first, values=[0] * (layout.size - first), datatype=words),
    ]
    server = ModbusTcpServer(SimDevice(0, blocks, action=access), address=(host, port))
    try:
        await server.serve_forever(background=True)
    except RuntimeError as error:
        raise OSError(str(error)) from None
    try:
        listener: Any = server.transport
        yield listener.sockets[0].getsockname()[1], layout.rows()
    finally:
        await server.shutdown()


class ModbusLink:
    """A link on which a write and the read that follows it are one exchange."""

    def __init__(
        self,
        host: str,
        port: int,
        plant: Plant,
        scales: Mapping[str, Scale],
        timeout: float,
    ) -> None:
        self._url, self._map = address("modbus", host, port), RegisterMap(plant, scales)
        self._client = ModbusTcpClient(host, port=port, timeout=timeout, retries=0)

    def read(self) -> Reading:
        """Return the plant's latest sample."""
        return self._ask(self._client.read_holding_registers, 0, count=self._map.size)

    def write(self, inputs: Array, run_to: int) -> Reading:
        """Set the inputs, run a plant in lock-step to sample `run_to`, and read."""
        return self._ask(
            self._client.readwrite_registers,
            read_count=self._map.size,
            write_address=self._map.first_input,
            values=self._map.command(inputs, run_to),
        )

    def _ask(self, request: Callable[..., Any], *at: int, **what: Any) -> Reading:
        try:
            answer = request(*at, **what)
        except (ModbusException, OSError) as error:
            self.close()
            raise ConnectionError(f"{self._url} does not answer") from error
        reading = self._map.decode([] if answer.isError() else answer.registers)
        if reading is None:
            raise InputError(
                f"{self._url} does not have this model's registers. "
                "Give the plant and the controller the same model."
            )
        return reading

    def close(self) -> None:
        """Hang up."""
        self._client.close()
