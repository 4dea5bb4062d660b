"""Relays a port of 127.0.0.1 with a delay each way: `python slow_relay.py PORT SECONDS`."""

import asyncio
import contextlib
import sys
import time


async def carry(reader, writer, delay):
    in_flight = asyncio.Queue()

    async def receive():
        with contextlib.suppress(OSError):
            while chunk := await reader.read(2**16):
                in_flight.put_nowait((time.monotonic() + delay, chunk))
        in_flight.put_nowait(None)

    receiving = asyncio.create_task(receive())
    while sent := await in_flight.get():
        await asyncio.sleep(sent[0] - time.monotonic())
        writer.write(sent[1])
    await receiving
    writer.close()


async def main(port, delay):
    async def connect(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(carry(reader, far_writer, delay), carry(far_reader, writer, delay))

    server = await asyncio.start_server(connect, "127.0.0.1", 0)
    print(f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}", flush=True)
    await asyncio.sleep(600)


asyncio.run(main(int(sys.argv[1]), float(sys.argv[2])))
