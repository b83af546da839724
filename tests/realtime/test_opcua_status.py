"""Statuses and source times on the wire, with a stock client and a foreign server."""

import math
import time
from collections import defaultdict
from datetime import UTC, datetime
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from asyncua import ua
from asyncua.sync import Client, Server

from pyctl.errors import InputError
from pyctl.files import write_model
from pyctl.models import Channel, TransferMatrix, Variable
from pyctl.realtime import Event, Scenario, plant_process, run_control
from tests.realtime.rig import direct, until

VALUE = ua.AttributeIds.Value


def data(value, status="Good"):
    return ua.DataValue(
        ua.Variant(value), ua.StatusCode(getattr(ua.StatusCodes, status))
    )


@pytest.fixture(scope="module")
def served():
    """The debutanizer in lock-step. Its c5 transmitter stops at sample 3."""
    scenario = Scenario([Event(3, stale={"c5": True})])
    with (
        plant_process("debutanizer", "opcua", dt=1, scenario=scenario) as plant,
        Client(plant.url, timeout=60) as client,
    ):
        yield client


def now():
    """Within one tick of a coarse clock, `datetime.now` may round the other way."""
    return datetime.fromtimestamp(time.time(), UTC)


def node(client, name):
    return client.get_node(f"ns=2;s={name}")


def read(client, name):
    return node(client, name).read_data_value(raise_on_bad_status=False)


def write(client, values):
    """Write in one request. Return the statuses' names, and the times around it."""
    ids = [node(client, name).nodeid for name in values]
    request = client.aio_obj.uaclient.write_attributes(ids, [*values.values()], VALUE)
    start, results, end = now(), client.tloop.post(request), now()
    until(lambda: datetime.now(UTC) > end)  # so that what follows is later on any clock
    return [result.name for result in results], start, end


def test_each_value_has_its_own_status_and_source_time(served):
    heard = defaultdict(list)

    class Subscriber:
        def datachange_notification(self, source, value, notification):
            heard[source.nodeid.Identifier].append(notification.monitored_item.Value)

    c5, heater = "Outputs.c5", "Inputs.reboiler_temperature"
    subscription = served.create_subscription(20, Subscriber())
    subscription.subscribe_data_change([node(served, c5), node(served, heater)])
    moved, second, fifth = (
        write(served, values)[1:]
        for values in (
            {heater: data(151.0)},
            {"LockStep.RunTo": data(2)},
            {"LockStep.RunTo": data(5)},
        )
    )
    for name, status, (start, end) in [
        (heater, "Good", moved),
        (c5, "UncertainLastUsableValue", second),
        ("Outputs.rvp", "Good", fifth),
        ("Disturbances.ambient", "Good", fifth),
        ("Status.Sample", "Good", fifth),
    ]:
        found = read(served, name)
        assert found.StatusCode.name == status
        assert start <= found.SourceTimestamp <= end < found.ServerTimestamp
    assert read(served, "Inputs.overhead_pressure").SourceTimestamp <= moved[0]
    until(lambda: heard[c5] and heard[c5][-1].StatusCode.is_uncertain())
    for name in (c5, heater):
        assert heard[name][-1].SourceTimestamp == read(served, name).SourceTimestamp


@pytest.mark.parametrize(
    ("value", "status", "answer"),
    [
        (160.0, "BadSensorFailure", "BadWriteNotSupported"),
        (160.0, "UncertainSubstituteValue", "BadWriteNotSupported"),
        (math.inf, "Good", "BadOutOfRange"),
    ],
)
def test_the_plant_refuses_one_written_value_and_takes_the_next(
    served, value, status, answer
):
    refused, taken = "Inputs.reboiler_temperature", "Inputs.reflux"
    before, wanted = read(served, refused), read(served, taken).Value.Value + 1
    values = {refused: data(value, status), taken: data(wanted, "GoodLocalOverride")}
    assert write(served, values)[0] == [answer, "Good"]
    after = read(served, refused)
    assert (after.Value, after.SourceTimestamp) == (
        before.Value,
        before.SourceTimestamp,
    )
    assert read(served, taken).Value.Value == wanted


class Gateway:
    """A server in lock-step whose `faults` replace a node's value at a sample.

    It never counts a fault in Status.Stale, so only the statuses tell of them.
    """

    VALUES = (
        ("Status.Run", 7),
        ("Status.Sample", 0),
        ("Status.SampleTime", 1.0),
        ("Status.Period", 0.0),
        ("Status.Stale", 0),
        ("Outputs.heat", 100.0),
        ("Disturbances.draught", 5.0),
        ("Inputs.power", 40.0),
        ("LockStep.RunTo", 0),
    )

    def __init__(self, server):
        self.server, space = server, server.aio_obj.iserver.aspace
        for name, value in self.VALUES:
            made = server.nodes.objects.add_variable(ua.NodeId(name, 2), name, value)
            made.set_writable()
            space.set_attribute_value_callback(
                made.nodeid, VALUE, partial(self.get, name)
            )
            space.set_attribute_value_setter(
                made.nodeid, VALUE, partial(self.set, name)
            )
        self.url = f"opc.tcp://127.0.0.1:{server.aio_obj.bserver.port}"

    def restart(self, faults):
        self.values, self.faults, self.written = dict(self.VALUES), faults, {}

    def get(self, name, *_):
        fault = self.faults.get((self.values["Status.Sample"], name))
        return fault or data(self.values[name])

    def set(self, name, _, __, new):
        if name == "LockStep.RunTo":
            self.values["Status.Sample"] = new.Value.Value
        else:
            self.values[name] = new.Value.Value
            self.written[self.values["Status.Sample"]] = new.Value.Value


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    server = Server()
    server.set_endpoint("opc.tcp://127.0.0.1:0")
    with server:
        gateway = Gateway(server)
        gateway.model = tmp_path_factory.mktemp("gateway") / "oven.toml"
        inputs = [Variable("power"), Variable("draught", disturbance=True)]
        channels = {("heat", "power"): Channel.from_lags(2, [20])}
        write_model(TransferMatrix(inputs, ["heat"], channels), gateway.model)
        yield gateway


def control(gateway, name, fault):
    """Run a controller that adds 1 to the power, with a fault at sample 1."""
    gateway.restart({(1, name): fault})
    power = np.zeros(1)

    def reset(inputs, *_):
        power[:] = inputs

    def step(*_):
        power[:] += 1
        return power.copy()

    controller = SimpleNamespace(dt=1, reset=reset, step=step)
    return run_control(gateway.model, controller, gateway.url, Scenario(duration=3))


@pytest.mark.parametrize(
    ("name", "value", "status", "logged"),
    [
        ("Outputs.heat", 101.0, "BadSensorFailure", [math.nan, 5]),
        ("Outputs.heat", None, "BadNoCommunication", [math.nan, 5]),
        ("Outputs.heat", 101.0, "UncertainSensorNotAccurate", [101, 5]),
        ("Outputs.heat", math.inf, "Good", [math.nan, 5]),
        ("Outputs.heat", "hot", "Good", [math.nan, 5]),
        ("Disturbances.draught", 6.0, "BadOutOfService", [100, math.nan]),
    ],
)
def test_a_value_that_is_not_good_holds_the_inputs(
    gateway, name, value, status, logged
):
    run = control(gateway, name, data(value, status))
    assert run.state.tolist() == ["takeover", "stale", "takeover", "auto"]
    assert gateway.written == {0: 41, 1: 41, 2: 42, 3: 43}
    np.testing.assert_equal([*run.measured[1], *run.disturbances[1]], logged)
    assert run.timing.outages == 1


@pytest.mark.parametrize("status", ["BadDeviceFailure", "UncertainInitialValue"])
def test_an_input_that_is_not_good_is_not_written_back(gateway, status):
    run = control(gateway, "Inputs.power", data(10.0, status))
    assert run.state.tolist() == ["takeover", "stale", "takeover", "auto"]
    assert gateway.written == {0: 41, 2: 42, 3: 43}


def test_any_kind_of_good_is_used(gateway):
    run = control(gateway, "Outputs.heat", data(101.0, "GoodLocalOverride"))
    assert run.measured[:, 0].tolist() == [100, 101, 100, 100]
    assert gateway.written == {0: 41, 1: 42, 2: 43, 3: 44}


def test_a_bad_sample_number_is_an_outage_and_a_missing_node_is_an_error(gateway):
    gateway.restart({(0, "Status.Sample"): data(3, "BadWaitingForInitialData")})
    with direct(gateway.model, gateway.url) as link:
        with pytest.raises(ConnectionError, match=r"no good ns=2;s=Status\.Sample"):
            link.read()
        gateway.restart({})
        assert link.read().sample == 0
    with (
        direct("debutanizer-2x2", gateway.url) as link,
        pytest.raises(InputError, match=r"no node ns=2;s=Outputs\.rvp"),
    ):
        link.read()


def test_a_refused_write_is_named(gateway):
    gateway.restart({})
    power = gateway.server.get_node("ns=2;s=Inputs.power")
    power.set_writable(False)
    with direct(gateway.model, gateway.url) as link:
        try:
            with pytest.raises(ConnectionError, match=r"power \(BadUserAccessDenied\)"):
                link.write(np.array([45.0]), 0)
        finally:
            power.set_writable()
