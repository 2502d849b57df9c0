"""Starts LocalStack. Its gateway ignores an IPv4 host in GATEWAY_LISTEN, and would let the whole network run code."""

from twisted.internet import endpoints


class LoopbackEndpoint(endpoints.TCP4ServerEndpoint):
    def __init__(self, reactor, port, backlog=1024, interface=""):
        super().__init__(reactor, port, backlog, "127.0.0.1")


endpoints.TCP4ServerEndpoint = LoopbackEndpoint

if __name__ == "__main__":
    from localstack.runtime.main import main

    main()
