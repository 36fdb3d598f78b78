"""Serving a node at little cost.

rclpy's executor rebuilds its wait set three times for each message, which takes about a
millisecond on a node like ours. So it keeps only services and actions, and a thread with a bare
wait set serves the subscriptions and the periodic work.
"""

import contextlib
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from rclpy.action import ActionClient, ActionServer
from rclpy.client import Client
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.service import Service
from rclpy.subscription import Subscription
from rclpy.task import Future

_Result = TypeVar("_Result")

_ACTIONS = (ActionClient, ActionServer)
_EXECUTED = (Client, Service, *_ACTIONS)
_LONGEST_WAIT = 0.1  # s; a new subscription is noticed this late at worst
_BURST = 256  # messages of one topic in a row, so that a flood cannot shut out the others


class _ServiceExecutor(SingleThreadedExecutor):
    left_out: tuple[Service, ...] = ()

    def can_execute(self, entity: Any) -> bool:
        # A subscription's QoS events are left out too, since each of its messages would wake us.
        ours = isinstance(entity, _EXECUTED) and entity not in self.left_out
        return ours and super().can_execute(entity)


def _answer(service: Service) -> None:
    kind: Any = service.srv_type
    request, header = service.handle.service_take_request(kind.Request)
    if header is not None:
        service.send_response(service.callback(request, kind.Response()), header)


class Spinner:
    """Runs a node's callbacks on two threads. A callback that raises is logged, and ends nothing.

    Subscriptions' callbacks and periodic work never run at the same time, and must not wait.

    Attributes:
        sent_at: When the message that is being handled was published, ns.
    """

    def __init__(self, node: Node) -> None:
        self._node, self.sent_at = node, 0
        self._executor = _ServiceExecutor(context=node.context)
        self._executor.add_node(node)
        self._workers = ThreadPoolExecutor(4)
        self._serving, self._closed = threading.RLock(), False
        self._periodic: list[list[Any]] = []
        self._threads = [
            threading.Thread(target=target, daemon=True)
            for target in (self._serve_topics, self._serve_services)
        ]

    def start(self, topics: bool = True) -> None:
        """Begin to serve; without ``topics`` if the caller takes the messages itself."""
        for thread in self._threads[not topics :]:
            thread.start()

    def every(self, period: float, work: Callable[[], None]) -> None:
        """Call ``work`` every ``period`` s of a steady clock, whatever ROS time does."""
        self._periodic.append([time.monotonic(), period, work])

    def serve_directly(self, *services: Service) -> None:
        """Answer these with the topics, which saves a millisecond; call it before :meth:`start`."""
        self._executor.left_out = services

    def drain(self) -> None:
        """Handle the messages that have arrived, so that they count before what the caller does."""
        with self._serving:
            for subscription in list(self._node.subscriptions):
                with contextlib.suppress(InvalidHandle), subscription.handle:
                    self._take(subscription)

    def future(self) -> Future:
        """Return a future for a service's coroutine to await, and for :meth:`resolve`."""
        return Future(executor=self._executor)

    def resolve(self, future: Future, result: Any) -> None:
        """Give a future its result, from any thread."""
        future.set_result(result)
        self._executor.wake()

    def between_answers(self, work: Callable[[], None]) -> None:
        """Run short work on the thread that takes answers.

        An action client drops an answer that comes before it has noted down the request.
        """
        self._executor.create_task(work)

    def in_background(self, work: Callable[[], None]) -> None:
        """Start work that may wait, from a callback that must not."""
        self._workers.submit(self._guarded, work)

    async def in_thread(self, work: Callable[[], _Result]) -> _Result:
        """Run long work without holding up the node's other services."""
        finished, job = self.future(), self._workers.submit(work)
        job.add_done_callback(lambda _: self.resolve(finished, True))
        await finished
        return job.result()

    def close(self) -> None:
        """Stop serving, before the node is destroyed."""
        self._closed = True
        self._executor.shutdown(timeout_sec=0.0)
        self._workers.shutdown(wait=False, cancel_futures=True)
        for thread in self._threads:
            if thread.is_alive():
                thread.join(5.0)
        # These outlive destroy_node, and would keep DDS from removing its shared memory.
        for waitable in list(self._node.waitables):
            if isinstance(waitable, _ACTIONS):
                waitable.destroy()

    def _guarded(self, work: Callable[..., None], *arguments: Any) -> None:
        try:
            work(*arguments)
        except Exception:
            if not self._closed:
                self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=1.0)

    def _serve_services(self) -> None:
        while not self._closed:
            self._guarded(self._executor.spin_once)

    def _serve_topics(self) -> None:
        while not self._closed:
            self._guarded(self._serve, list(self._node.subscriptions))

    def _serve(self, subscriptions: list[Subscription]) -> None:
        """Serve until the node's subscriptions change."""
        services, context = self._executor.left_out, self._node.context.handle
        with contextlib.ExitStack() as held:
            entities: list[Any] = [*subscriptions, *services]
            for entity in entities:
                held.enter_context(entity.handle)
            sizes = len(subscriptions) or 1, 0, 0, 0, len(services), 0
            waiting = rclpy_implementation.WaitSet(*sizes, context)
            while not self._closed and subscriptions == list(self._node.subscriptions):
                timeout = self._run_periodic()
                if not subscriptions and not services:
                    time.sleep(timeout)
                    continue
                waiting.clear_entities()
                for subscription in subscriptions:
                    waiting.add_subscription(subscription.handle)
                for service in services:
                    waiting.add_service(service.handle)
                waiting.wait(int(1e9 * timeout))
                with self._serving:
                    for index, subscription in enumerate(subscriptions):
                        if waiting.is_ready("subscription", index):
                            self._take(subscription)
                    for index, service in enumerate(services):
                        if waiting.is_ready("service", index):
                            self._guarded(_answer, service)

    def _take(self, subscription: Subscription) -> None:
        for _ in range(_BURST):
            taken = subscription.handle.take_message(subscription.msg_type, False)
            if taken is None:
                return
            self.sent_at = taken[1]["source_timestamp"]
            self._guarded(subscription.callback, taken[0])

    def _run_periodic(self) -> float:
        """Do what is due, and return how long nothing will be, s."""
        now = time.monotonic()
        for entry in self._periodic:
            due, period, work = entry
            if now >= due:
                entry[0] = max(due + period, now + 0.5 * period)
                with self._serving:
                    self._guarded(work)
        first = min((entry[0] for entry in self._periodic), default=now + _LONGEST_WAIT)
        return min(max(first - time.monotonic(), 0.0), _LONGEST_WAIT)
