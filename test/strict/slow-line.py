"""slow-line.py PORT RATE: a relay to 127.0.0.1:PORT whose uploads move at RATE bytes a second. Prints its own port.

Node can't set the socket options that keep loopback from taking megabytes at once.
"""
import asyncio
import socket
import sys

port, rate = map(int, sys.argv[1:])


async def relay(reader, writer, seconds_per_byte):
    try:
        while chunk := await reader.read(16384):
            writer.write(chunk)
            await writer.drain()
            await asyncio.sleep(len(chunk) * seconds_per_byte)
    except OSError:
        pass
    writer.close()


async def serve(near_reader, near_writer):
    far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
    await asyncio.gather(relay(near_reader, far_writer, 1 / rate), relay(far_reader, near_writer, 0))


async def main():
    listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32768)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1400)
    print(listener.getsockname()[1], flush=True)
    await (await asyncio.start_server(serve, sock=listener)).serve_forever()


asyncio.run(main())
