"""A LocalStack runtime executor that needs no Docker: each execution environment is a process of the PATH's `node`.

Like Lambda, it gives each environment its own temporary folder, freezes it between invocations, enforces the timeout
and the size of the response, and starts a new process after a crash. It limits the heap, but not other memory.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from localstack.services.lambda_.invocation.lambda_models import InvocationResult
from localstack.services.lambda_.invocation.plugins import RuntimeExecutorPlugin
from localstack.services.lambda_.invocation.runtime_executor import RuntimeExecutor

BOOTSTRAP = Path(__file__).with_name("bootstrap.mjs")
NODE_FLAGS = ["--no-experimental-require-module", "--no-experimental-detect-module"]
MAX_RESPONSE_BYTES = 6 * 1024 * 1024


class InvocationFailed(Exception):
    def __init__(self, error_type, message):
        self.payload = json.dumps({"errorType": error_type, "errorMessage": message}).encode()


class NodeExecutor(RuntimeExecutor):
    process = None
    folder = None

    def start(self, env_vars):
        self.folder = Path(tempfile.mkdtemp(prefix="environment-"))
        (self.folder / "tmp").mkdir()
        self.log = open(self.folder / "log", "a+b")
        self.log_read_bytes = 0
        self.env = {
            **{name: str(value) for name, value in env_vars.items()},
            "PATH": os.environ["PATH"],
            "TMPDIR": str(self.folder / "tmp"),
            "LAMBDA_TASK_ROOT": str(self.function_version.config.code.get_unzipped_code_location()),
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def stop(self):
        self._kill()
        if self.folder:
            self.log.close()
            shutil.rmtree(self.folder, ignore_errors=True)

    def invoke(self, payload):
        try:
            is_error, body = self._run(payload)
        except InvocationFailed as failure:
            is_error, body = True, failure.payload
        request_id = payload["invoke-id"]
        logs = f"START RequestId: {request_id}\n{self.get_logs()}END RequestId: {request_id}\n"
        return InvocationResult(request_id, body, is_error, logs)

    def get_logs(self):
        self.log.seek(self.log_read_bytes)
        text = self.log.read()
        self.log_read_bytes += len(text)
        return text.decode(errors="replace")

    def get_address(self):
        return "127.0.0.1"

    def get_endpoint_from_executor(self):
        return "127.0.0.1"

    def get_runtime_endpoint(self):
        return ""

    @classmethod
    def prepare_version(cls, function_version):
        if not str(function_version.config.runtime).startswith("nodejs"):
            raise ValueError("Without Docker, only Node.js functions run. Use the compose file for others.")
        function_version.config.code.prepare_for_execution()

    @classmethod
    def cleanup_version(cls, function_version):
        pass

    def _run(self, payload):
        if self.process is None or self.process.poll() is not None:
            self._spawn()
        process = self.process
        timeout_s = self.function_version.config.timeout
        request = {**payload, "deadlineMs": (time.time() + timeout_s) * 1000}
        prefix = f"RequestId: {payload['invoke-id']} Error:"
        process.send_signal(signal.SIGCONT)
        try:
            self.channel.settimeout(timeout_s)
            self.channel.sendall(json.dumps(request).encode() + b"\n")
            reply = self.replies.readline()
        except TimeoutError:
            self._kill()
            raise InvocationFailed("Sandbox.Timedout", f"{prefix} Task timed out after {timeout_s:.2f} seconds")
        except OSError:
            reply = b""
        if not reply.endswith(b"\n"):
            self._kill()
            code = process.returncode
            how = f"exit status {code}" if code >= 0 else f"signal: {signal.strsignal(-code).lower()}"
            raise InvocationFailed("Runtime.ExitError", f"{prefix} Runtime exited with error: {how}")

        outcome, _, body = reply[:-1].partition(b" ")
        if outcome == b"fatal":
            self._kill()
        else:
            process.send_signal(signal.SIGSTOP)
        if len(body) > MAX_RESPONSE_BYTES:
            message = f"Response payload size exceeded maximum allowed payload size ({MAX_RESPONSE_BYTES} bytes)."
            raise InvocationFailed("Function.ResponseSizeTooLarge", message)
        return outcome != b"ok", body

    def _spawn(self):
        self._kill()
        self.channel, theirs = socket.socketpair()
        self.replies = self.channel.makefile("rb")
        heap_mb = self.function_version.config.memory_size * 9 // 10
        with theirs:
            self.process = subprocess.Popen(
                ["node", *NODE_FLAGS, f"--max-old-space-size={heap_mb}", BOOTSTRAP, str(theirs.fileno())],
                cwd=self.env["LAMBDA_TASK_ROOT"],
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=self.log,
                stderr=self.log,
                pass_fds=[theirs.fileno()],
            )

    def _kill(self):
        process, self.process = self.process, None
        if process:
            process.kill()
            process.wait()
            self.replies.close()
            self.channel.close()


class NodeExecutorPlugin(RuntimeExecutorPlugin):
    name = "node-process"

    def load(self, *args, **kwargs):
        return NodeExecutor
